"""Answers as tables, worked out a piece at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from numbers import Integral

import numpy as np
import pandas as pd
import xarray as xr

from fluctcore._interface import COUNTS, Column
from sweeps._archive.chunks import chunk_shape, regions
from sweeps._archive.status import KEPT, STATUS, STATUS_NAMES, Status
from sweeps._errors import InputError, show
from sweeps._query import compare
from sweeps._query.compare import Question, as_names
from sweeps._query.description import record_of, results_in, solvers_in, statistics_in
from sweeps._query.distributions import idle_axes
from sweeps._query.estimates import estimate
from sweeps._query.selection import case_columns, pieces
from sweeps._query.theories import best_theory
from sweeps._spec.names import CASE

VERDICTS = "agree", "disagree", "unknown"
_SEVERITY = "_severity"
_ROWS_AT_ONCE = 1 << 17  # with every parameter, a row takes many times the memory of a cell


def rows(data: xr.Dataset, extra: tuple[str, ...] = ()) -> Iterator[pd.DataFrame]:
    """A row for each cell that a filter has kept: its axes, `extra` coordinates, and variables."""
    dims = [str(dim) for dim in max(data.data_vars.values(), key=lambda v: v.ndim).dims]
    wanted = [*dims, *extra, *map(str, data.data_vars)]
    data = data.drop_vars([name for name in data.coords if name not in (*wanted, KEPT)])
    for _, piece in pieces(data, dims):
        shape = [piece.sizes[dim] for dim in dims]
        for region in regions(shape, chunk_shape(shape, _ROWS_AT_ONCE)):
            part = piece.isel(dict(zip(dims, region, strict=True)))
            sizes = {dim: part.sizes[dim] for dim in dims}
            table = pd.DataFrame({name: _column(part[name].variable, sizes) for name in wanted})
            yield table[_column(part[KEPT].variable, sizes)] if KEPT in part else table


def _column(variable: xr.Variable, sizes: dict[str, int]) -> Column | pd.Series:
    """A value for each cell. Text is converted before it is repeated, which is much quicker."""
    if variable.dtype.kind in "fiub":
        return variable.set_dims(sizes).values.ravel()
    places = xr.Variable(variable.dims, np.arange(variable.size).reshape(variable.shape))
    return _repeated(variable.values.ravel(), places.set_dims(sizes).values.ravel())


def _repeated(labels: Column, places: Column) -> pd.Series:
    return pd.Series(labels).take(places).reset_index(drop=True)


def _verdicts(agreement: pd.Series) -> Column:
    return np.select([agreement == 1, agreement == 0], VERDICTS[:2], VERDICTS[2])


def cells(
    ds: xr.Dataset, question: Question, kind: str = "relative", ranked: bool = False
) -> Iterator[pd.DataFrame]:
    """Each cell's deviation and verdict. Without a reduction, each result has its own rows.

    If they are to be `ranked`, they also have the column `_severity`.
    """
    results = as_names(question.results)
    if as_names(question.over) and kind != "relative":
        raise InputError(
            f"the question is over {' and '.join(as_names(question.over))}, which keeps the worst "
            "relative deviation, so it takes no other kind. "
            'To ask without that, give over=[], or --over "".'
        )
    for names in [results] if as_names(question.over) else [[name] for name in results]:
        asked = replace(question, results=names)
        judged = asked.judge(ds)
        values = {"deviation": judged["worst"]}
        if not as_names(question.over):
            sides = {"of": question.of, "against": question.against}
            values = {key: estimate(ds, names[0], side).value for key, side in sides.items()}
            values["deviation"] = compare.deviation(ds, names[0], asked.of, asked.against, kind)
        values["agreement"] = judged["agreement"]
        if ranked and kind in ("relative", "log_ratio"):
            values[_SEVERITY], relative = asked.most_severe(ds)
            if as_names(question.over):
                values["deviation"] = relative
        elif ranked:
            values[_SEVERITY] = abs(values["deviation"])
        columns = case_columns(ds) if CASE in judged.dims else []
        for table in rows(judged.assign(values)[list(values)], tuple(columns)):
            table.insert(len(table.columns) - len(values), "result", " ".join(names))
            yield table.assign(agreement=_verdicts(table["agreement"]))


def worst(ds: xr.Dataset, question: Question, count: int, kind: str = "relative") -> pd.DataFrame:
    """The cells that deviate most, of those that can be judged. Ratios rank by `severity`.

    Of cells that only repeat each other, as `p_fix` does along `horizon`, one stands for all.
    """
    if isinstance(count, bool) or not isinstance(count, Integral) or count < 1:
        raise InputError(f"count must be a whole number, 1 or more; got {show(count)}.")
    best: list[pd.DataFrame] = []
    for table in cells(ds, question, kind, ranked=True):
        known = table["deviation"].notna() & ((table["agreement"] != VERDICTS[2]) | (kind == "z"))
        if kind == "log_ratio":  # a negative ratio has none, and is among the worst all the same
            known |= table["agreement"] == VERDICTS[1]
        pool = _without_repeats(ds, pd.concat([*best, table[known]], ignore_index=True))
        best = [pool.loc[pool[_SEVERITY].nlargest(count).index]]
    return best[0].drop(columns=_SEVERITY).reset_index(drop=True) if best else pd.DataFrame()


def _without_repeats(ds: xr.Dataset, table: pd.DataFrame) -> pd.DataFrame:
    is_repeat = pd.Series(False, table.index)
    for results in table["result"].unique():
        if idle := idle_axes(ds, results.split()):
            is_repeat |= (table["result"] == results) & table.duplicated(
                table.columns.difference(idle)
            )
    return table[~is_repeat]


def tidy(ds: xr.Dataset) -> Iterator[pd.DataFrame]:
    """A row for each cell, with every parameter. Only a cell that is done has results."""
    if STATUS not in ds.data_vars:
        raise InputError("a table of cells needs their status. Keep it selected.")
    statistics = statistics_in(ds)
    simulations = [name for name in solvers_in(ds) if record_of(ds, name).is_simulation]
    others = tuple(sorted(str(name) for name in ds.coords if name not in (*ds.dims, KEPT)))
    for table in rows(ds[[STATUS, *results_in(ds), *statistics]], others):
        status = table[STATUS].fillna(Status.SKIPPED).astype(np.int8)  # xarray's `where` gives NaN
        is_done = status == Status.DONE
        values = {name: table[name].where(is_done) for name in results_in(ds)}
        simulated = table["solver"].isin(simulations) & is_done
        values |= {name: table[name].where(simulated) for name in statistics}
        values |= {name: values[name].astype("Int64") for name in COUNTS if name in statistics}
        names = _repeated(np.array(STATUS_NAMES, object), status.to_numpy())
        yield table.assign(status=names.set_axis(table.index), **values)


def whole(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(list(tables) or [pd.DataFrame()], ignore_index=True)


def shares(judged: xr.Dataset) -> dict[str, int]:
    """The number of cells with each verdict."""
    counts, agreement = Counter[str](), judged["agreement"]
    bare = agreement.drop_vars(agreement.coords.keys() - {KEPT})
    for _, piece in pieces(bare, list(map(str, bare.dims))):
        kept = piece[KEPT].variable.set_dims(piece.sizes).values if KEPT in piece.coords else ...
        values = piece.values[kept]
        agree, disagree = (int(np.sum(values == value)) for value in (1, 0))
        counts.update(agree=agree, disagree=disagree, unknown=values.size - agree - disagree)
    return {verdict: int(counts[verdict]) for verdict in VERDICTS}


def theory_shares(ds: xr.Dataset, question: Question) -> dict[str, int]:
    """The number of cells in which each theory is the best."""
    counts = Counter[str]()
    for table in rows(best_theory(ds, question).to_dataset()):
        counts.update(table["best_theory"].value_counts().to_dict())
    return dict(counts.most_common())
