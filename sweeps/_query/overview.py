"""The short answer to "where does the theory hold?", in data and in words."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from sweeps._errors import InputError, plural
from sweeps._json import Json
from sweeps._query import tables
from sweeps._query.asking import remembered
from sweeps._query.compare import Question, as_names
from sweeps._query.description import main_results, record_of, solver_named
from sweeps._query.gaps import gaps
from sweeps._query.holding import held
from sweeps._query.noise import Noise, noise_in
from sweeps._query.other_archive import OtherArchive
from sweeps._query.regions import regions
from sweeps._query.rules.explanation import Explanation, explain
from sweeps._query.scales import is_numeric
from sweeps._query.selection import is_a_sample
from sweeps._query.sides import Side, describe, is_prediction, solver_of
from sweeps._query.theories import rivals
from sweeps._spec.labels import bound_text, equality
from sweeps._spec.names import CASE

_MOST_PHRASES = 5
_FEASIBLE_REPLICATES = 500_000_000  # the most that a cell may have
_SPECK = 0.001  # a region that is this small against the largest gets no phrase
_MOST_AXES_OF_A_MAP = 4  # with its rows and columns of panels


@dataclass
class Finding:
    """The answer for one result, or for several that must all agree."""

    results: list[str]
    shares: dict[str, int]
    regions: pd.DataFrame
    conditions: list[str]  # for each of the largest regions, a box in it, in the spec's language
    phrases: list[str]  # those regions in words
    theories: dict[str, int]  # empty unless there are several to choose from
    noise: Noise | None
    gaps: list[str]  # why a side lacks the result in cells that are done
    rule: Explanation | None = None

    @property
    def result(self) -> str:
        return " and ".join(self.results)

    def advice(self) -> str | None:
        """What to do about cells that are too noisy to judge."""
        if not self.noise:
            return None
        fault = f"the simulation is too noisy to judge {plural(self.noise.cells, 'cell')}"
        if self.noise.replicates is None:
            return fault
        if self.noise.replicates > _FEASIBLE_REPLICATES:
            return f"{fault}; most of them would take more runs than can be made"
        return f"{fault}; about replicates = {self.noise.replicates} would do for most of them"


def results_of(ds: xr.Dataset, question: Question) -> list[str]:
    """The results asked for, or else all that both sides give, logarithms apart."""
    sides = question.of, question.against
    if asked := as_names(question.results):
        return list(dict.fromkeys(asked))
    if any(map(is_prediction, sides)):
        return ["p_fix"]
    shared = [name for name in main_results(ds) if all(_gives(ds, side, name) for side in sides)]
    if not shared:
        raise InputError(
            f"{describe(question.of)} and {describe(question.against)} share no result."
        )
    return shared


def _gives(ds: xr.Dataset, side: Side, result: str) -> bool:
    if isinstance(side, OtherArchive):
        return result in side.ds and record_of(side.ds, side.solver).may_give(result)
    return record_of(ds, solver_named(ds, str(solver_of(side)))).may_give(result)


def headline(question: Question) -> str:
    def with_differences(side: Side) -> str:
        differences = side.differences if isinstance(side, OtherArchive) else ()
        return describe(side) + f" (which has {', '.join(differences)})" * bool(differences)

    over = f", at every {' and '.join(as_names(question.over))}" if question.over else ""
    sides = " against ".join(map(with_differences, (question.of, question.against)))
    return f"{sides}, within {100 * question.rtol:g}%{over}"


def findings(ds: xr.Dataset, question: Question, with_rules: bool = False) -> list[Finding]:
    """One for each result. If several were asked for, one more says where they all agree.

    `with_rules`, each has a rule too if its regions would say too little.
    """
    results = results_of(ds, question)
    together = [results] if question.results and len(results) > 1 else []
    groups = [*([result] for result in results), *together]
    questions, found = [replace(question, results=group) for group in groups], []
    for asked, judged in zip(questions, held([each.judge(ds) for each in questions]), strict=True):
        found.append(finding := _finding(ds, asked, judged))
        if with_rules and (_is_scattered(ds, finding) or _is_unlike_a_box(judged, finding)):
            _add_rule(finding, explain(ds, asked, judged=judged), _is_scattered(ds, finding))
    return found


def _finding(ds: xr.Dataset, question: Question, judged: xr.Dataset) -> Finding:
    results, table, shares = as_names(question.results), regions(judged), tables.shares(judged)
    largest = table.head(_MOST_PHRASES).to_dict("records")
    conditions = [_box_as_condition(row, judged) for row in largest]
    phrases = [
        _phrase(row, condition)
        for row, condition in zip(largest, conditions, strict=True)
        if row["cells"] >= _SPECK * largest[0]["cells"]
    ]
    if len(table) > _MOST_PHRASES and table["cells"].max() == 1:  # as in a sample
        conditions, phrases = [], ["no two agreeing cells are neighbours on a numeric axis"]
    has_rivals = isinstance(question.of, str) and len(rivals(ds, question)) > 1
    theories = tables.theory_shares(ds, question) if has_rivals else {}
    noise, lacks = None, []
    if shares["unknown"] and len(results) == 1:
        noise, sides = noise_in(ds, question), (question.of, question.against)
        lacks = list(dict.fromkeys(gap for side in sides for gap in gaps(ds, side, results[0])))
    return Finding(results, shares, table, conditions, phrases, theories, noise, lacks)


def _is_scattered(ds: xr.Dataset, finding: Finding) -> bool:
    """Whether the points lie apart, as in a sample, so that a region is at most one model."""
    are_isolated = bool(finding.phrases) and not finding.conditions
    return are_isolated or (is_a_sample(ds) and CASE in finding.regions and not remembered(ds))


def _is_unlike_a_box(judged: xr.Dataset, finding: Finding) -> bool:
    """Whether there are too many axes for a map, and the boxes miss most cells that agree."""
    axes = sum(size > 1 for size in judged["agreement"].shape)
    in_boxes = finding.regions["box_cells"].head(_MOST_PHRASES).sum()
    return axes > _MOST_AXES_OF_A_MAP and bool(in_boxes < finding.shares["agree"] / 2)


def _add_rule(finding: Finding, rule: Explanation, replaces_regions: bool) -> None:
    """That there is no rule is worth saying only if there are no regions either."""
    if not (rule.why_none and (finding.regions["cells"] > 1).any()):
        finding.rule = rule
        finding.phrases = [] if replaces_regions else finding.phrases


def percentages(counts: dict[str, int]) -> str:
    total = max(sum(counts.values()), 1)
    return ", ".join(f"{name} {count / total:.1%} ({count:,})" for name, count in counts.items())


def _box_as_condition(row: Mapping[Hashable, Json], judged: xr.Dataset) -> str:
    """The cells of a region's box, in all of which the sides agree, and no others."""
    parts = []
    for dim in map(str, judged["agreement"].dims):
        if not is_numeric(judged[dim]):
            parts.append(equality(dim, row[dim]))
            continue
        low, high, labels = row[f"box_{dim}_min"], row[f"box_{dim}_max"], judged[dim].values
        below, above = labels[labels < low], labels[labels > high]
        least = bound_text(low, np.max(below)) if len(below) else None
        most = bound_text(high, np.min(above)) if len(above) else None
        if low == high:
            parts.append(equality(dim, low))
        elif least and most:
            parts.append(f"{least} <= {dim} <= {most}")
        elif least or most:
            parts.append(f"{dim} >= {least}" if least else f"{dim} <= {most}")
    return " and ".join(parts) or "True"


def _phrase(row: Mapping[Hashable, Json], condition: str) -> str:
    size = f"{plural(row['cells'], 'cell')} (worst {row['worst']:.1%})"
    if condition == "True":
        return f"{size}, which is all of them"
    if row["box_cells"] == row["cells"]:
        return f"{size}: {condition}"
    return f"{size}, among them all {row['box_cells']:,} with: {condition}"
