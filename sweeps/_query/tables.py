"""Answers as tables, worked out a piece at a time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from fluctcore._interface import Column
from sweeps._errors import InputError
from sweeps._query import compare
from sweeps._query.compare import Question, as_names
from sweeps._query.description import record_of, solvers_in
from sweeps._query.estimates import estimate
from sweeps._query.selection import case_columns, pieces
from sweeps._query.theories import best_theory
from sweeps._spec.names import CASE

VERDICTS = "agree", "disagree", "unknown"


def default_sides(ds: xr.Dataset) -> tuple[str, str] | None:
    """The comparison that the solvers at hand suggest: a theory against the chain if possible."""
    records = {name: record_of(ds, name) for name in solvers_in(ds)}
    of_the_chain = [name for name, record in records.items() if not record.theory]
    of_the_chain.sort(key=lambda name: (name != "exact", not records[name].is_simulation))
    against = of_the_chain[0] if of_the_chain else list(records)[-1]
    others = [name for name in records if name != against]
    others.sort(key=lambda name: (name != "diffusion", not records[name].theory))
    return (others[0], against) if others else None


def rows(data: xr.Dataset, extra: tuple[str, ...] = ()) -> Iterator[pd.DataFrame]:
    """A row for each cell that a filter has kept: its axes, `extra` coordinates, and variables."""
    dims = [str(dim) for dim in max(data.data_vars.values(), key=lambda v: v.ndim).dims]
    wanted = [*dims, *extra, *map(str, data.data_vars)]
    data = data.drop_vars([name for name in data.coords if name not in (*wanted, "_kept")])
    for _, piece in pieces(data, dims):
        sizes = {dim: piece.sizes[dim] for dim in dims}
        columns = {n: piece[n].variable.set_dims(sizes).values.ravel() for n in piece.variables}
        table = pd.DataFrame({name: columns[name] for name in wanted})
        yield table[columns["_kept"]] if "_kept" in columns else table


def _verdicts(agreement: pd.Series) -> Column:
    return np.select([agreement == 1, agreement == 0], VERDICTS[:2], VERDICTS[2])


def cells(ds: xr.Dataset, question: Question, kind: str = "relative") -> Iterator[pd.DataFrame]:
    """Each cell's deviation and verdict. Without a reduction, each result has its own rows."""
    if as_names(question.over):
        if kind != "relative":
            raise InputError("over keeps the worst relative deviation, so it takes no other kind.")
        groups = {
            " ".join(as_names(question.results)): question.judge(ds).rename(worst="deviation")
        }
    else:
        groups = {}
        for result in as_names(question.results):
            judged = replace(question, results=result).judge(ds)
            sides = {"of": question.of, "against": question.against}
            values = {key: estimate(ds, result, side).value for key, side in sides.items()}
            values["deviation"] = compare.deviation(ds, result, question.of, question.against, kind)
            groups[result] = judged.assign(values)
    for result, group in groups.items():
        names = [name for name in ("of", "against", "deviation", "agreement") if name in group]
        columns = case_columns(ds) if CASE in group.dims else []
        for table in rows(group[names], tuple(columns)):
            table.insert(len(table.columns) - len(names), "result", result)
            yield table.assign(agreement=_verdicts(table["agreement"]))


def worst(ds: xr.Dataset, question: Question, count: int, kind: str = "relative") -> pd.DataFrame:
    """The cells with the largest deviations, of those that can be judged."""
    best: list[pd.DataFrame] = []
    for table in cells(ds, question, kind):
        known = table["deviation"].notna() & ((table["agreement"] != VERDICTS[2]) | (kind == "z"))
        pool = pd.concat([*best, table[known]], ignore_index=True)
        best = [pool.loc[pool["deviation"].abs().nlargest(count).index]]
    return best[0].reset_index(drop=True) if best else pd.DataFrame()


def shares(judged: xr.Dataset) -> dict[str, int]:
    """The number of cells with each verdict."""
    counts = Counter[str]()
    for table in rows(judged[["agreement"]]):
        agree, disagree = ((table["agreement"] == value).sum() for value in (1, 0))
        counts.update(agree=agree, disagree=disagree, unknown=len(table) - agree - disagree)
    return {verdict: int(counts[verdict]) for verdict in VERDICTS}


def theory_shares(ds: xr.Dataset, question: Question) -> dict[str, int]:
    """The number of cells in which each theory is the best."""
    counts = Counter[str]()
    for table in rows(best_theory(ds, question).to_dataset()):
        counts.update(table["best_theory"].value_counts().to_dict())
    return dict(counts.most_common())
