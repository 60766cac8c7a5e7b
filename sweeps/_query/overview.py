"""The short answer to "where does the theory hold?", in data and in words."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import xarray as xr

from fluctcore._solvers import SOLVERS
from sweeps._query import tables
from sweeps._query.compare import Question, listed, theories_in
from sweeps._query.estimates import describe
from sweeps._query.regions import regions
from sweeps._query.scales import is_numeric


@dataclass
class Finding:
    """The answer for one result."""

    result: str
    shares: dict[str, int]
    regions: pd.DataFrame
    phrases: list[str]  # the largest regions in words
    theories: dict[str, int]  # empty unless there are several to choose from


def results_of(question: Question) -> list[str]:
    """The results asked for, or else all that both sides give, the logarithm apart."""
    sides = [
        SOLVERS[s] for s in (question.of, question.against) if isinstance(s, str) and s in SOLVERS
    ]
    given = [r for r in ("p_fix", "t_abs", "t_fix") if all(r in side.gives for side in sides)]
    return listed(question.results) or given


def headline(question: Question) -> str:
    over = f", at every {' and '.join(listed(question.over))}" if question.over else ""
    sides = f"{describe(question.of)} against {describe(question.against)}"
    return f"{sides}, within {100 * question.rtol:g}%{over}"


def findings(ds: xr.Dataset, question: Question, most: int = 5) -> list[Finding]:
    found = []
    for result in results_of(question):
        asked = replace(question, results=result)
        judged = asked.judge(ds)
        table = regions(judged)
        phrases = [_phrase(row, judged) for row in table.head(most).to_dict("records")]
        if len(table) > most and table["cells"].max() == 1:  # as in a sample
            phrases = ["no two agreeing cells are neighbours on a numeric axis"]
        rivals = [
            n
            for n in theories_in(ds, question.against)
            if n in SOLVERS and result in SOLVERS[n].gives
        ]
        theories = tables.theory_shares(ds, asked) if len(rivals) > 1 else {}
        found.append(Finding(result, tables.shares(judged), table, phrases, theories))
    return found


def percentages(counts: dict[str, int]) -> str:
    total = max(sum(counts.values()), 1)
    return ", ".join(f"{name} {count / total:.1%} ({count:,})" for name, count in counts.items())


def _phrase(row: dict[Any, Any], judged: xr.Dataset) -> str:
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
    size = f"{row['cells']:,} cell{'s' * (row['cells'] > 1)} (worst {row['worst']:.1%})"
    return (
        f"{size}: {where}"
        if row["box_cells"] == row["cells"]
        else f"{size}, among them all {row['box_cells']:,} with {where}"
    )
