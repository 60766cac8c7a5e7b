"""The short answer to "where does the theory hold?", in data and in words."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import pandas as pd
import xarray as xr

from sweeps._errors import InputError, plural
from sweeps._json import Json
from sweeps._query import tables
from sweeps._query.compare import Question, as_names
from sweeps._query.description import main_results, record_of, solver_named
from sweeps._query.estimates import describe, solver_of
from sweeps._query.regions import regions
from sweeps._query.scales import is_numeric
from sweeps._query.theories import rivals


@dataclass
class Finding:
    """The answer for one result."""

    result: str
    shares: dict[str, int]
    regions: pd.DataFrame
    phrases: list[str]  # the largest regions in words
    theories: dict[str, int]  # empty unless there are several to choose from


def results_of(ds: xr.Dataset, question: Question) -> list[str]:
    """The results asked for, or else all that both sides give, logarithms apart."""
    solvers = filter(None, map(solver_of, (question.of, question.against)))
    records = [record_of(ds, solver_named(ds, name)) for name in solvers]
    given = [r for r in main_results(ds) if all(record.may_give(r) for record in records)]
    if not (results := as_names(question.results) or given):
        raise InputError(
            f"{describe(question.of)} and {describe(question.against)} share no result."
        )
    return results


def headline(question: Question) -> str:
    over = f", at every {' and '.join(as_names(question.over))}" if question.over else ""
    sides = f"{describe(question.of)} against {describe(question.against)}"
    return f"{sides}, within {100 * question.rtol:g}%{over}"


def findings(ds: xr.Dataset, question: Question, most: int = 5) -> list[Finding]:
    found = []
    for result in results_of(ds, question):
        asked = replace(question, results=result)
        judged = asked.judge(ds)
        table = regions(judged)
        phrases = [_phrase(row, judged) for row in table.head(most).to_dict("records")]
        if len(table) > most and table["cells"].max() == 1:  # as in a sample
            phrases = ["no two agreeing cells are neighbours on a numeric axis"]
        theories = tables.theory_shares(ds, asked) if len(rivals(ds, asked)) > 1 else {}
        found.append(Finding(result, tables.shares(judged), table, phrases, theories))
    return found


def percentages(counts: dict[str, int]) -> str:
    total = max(sum(counts.values()), 1)
    return ", ".join(f"{name} {count / total:.1%} ({count:,})" for name, count in counts.items())


def _phrase(row: Mapping[Hashable, Json], judged: xr.Dataset) -> str:
    """A region by its box, in which every cell agrees."""
    limits, free = [], []
    for dim in map(str, judged["agreement"].dims):
        if not is_numeric(judged[dim]):
            limits.append(f"{dim} = {row[dim]}")
            continue
        low, high, labels = row[f"box_{dim}_min"], row[f"box_{dim}_max"], judged[dim].values
        from_first, to_last = low == labels.min(), high == labels.max()
        if low == high:
            limits.append(f"{dim} = {low:.4g}")
        elif from_first and to_last:
            free.append(dim)
        elif from_first or to_last:
            limits.append(f"{dim} <= {high:.4g}" if from_first else f"{dim} >= {low:.4g}")
        else:
            limits.append(f"{low:.4g} <= {dim} <= {high:.4g}")
    where = ", ".join(limits + [f"any {dim}" for dim in free]) or "the one point"
    size = f"{plural(row['cells'], 'cell')} (worst {row['worst']:.1%})"
    return (
        f"{size}: {where}"
        if row["box_cells"] == row["cells"]
        else f"{size}, among them all {row['box_cells']:,} with {where}"
    )
