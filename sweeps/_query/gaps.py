"""Why a solver lacks a result in cells that are done."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from fluctcore._interface import (
    BUILT_IN_SOLVERS,
    PARAMETERS,
    USUAL_RESULTS,
    Bools,
    Column,
    Points,
    Requirement,
    first_unmet,
)
from sweeps._archive.status import STATUS, Status
from sweeps._errors import plural
from sweeps._query.description import is_declared, record_of, solver_named
from sweeps._query.estimates import estimate
from sweeps._query.sides import Side, solver_of


def unsupported(ds: xr.Dataset, solver: str, result: str) -> xr.DataArray | None:
    """The done cells that lack a result because of a limit that a built-in solver has for it.

    None if it has no such limit.
    """
    masks = [is_beyond for _, is_beyond in _beyond_limits(ds, solver, result)]
    return sum(masks[1:], masks[0]).astype(bool) if masks else None


def gaps(ds: xr.Dataset, side: Side, result: str) -> Iterator[str]:
    """In words, for a summary. Cells that are not done have a status to speak for them."""
    if not (name := solver_of(side)):
        return
    solver = solver_named(ds, name)
    if not record_of(ds, solver).may_give(result):
        yield f"{solver} does not give {result}"
    elif result not in USUAL_RESULTS:
        others = _missing(ds, solver, result)
        for limit, is_beyond in _beyond_limits(ds, solver, result):
            if count := int((others & is_beyond).sum()):
                yield f"{result} is unsupported in {plural(count, 'cell')}: {limit.message}"
            others = others & ~is_beyond
        # Too few runs may leave a simulation without a value, which is noise and no gap.
        if not record_of(ds, solver).is_simulation and (count := int(others.sum())):
            yield f"{solver} has no {result} in {plural(count, 'cell')} with its other results"


def _missing(ds: xr.Dataset, solver: str, result: str) -> xr.DataArray:
    side = estimate(ds, result, solver)
    assert side.is_undefined is not None
    if STATUS not in ds:
        return xr.DataArray(False)
    status = ds[STATUS].sel(solver=solver) if "solver" in ds.dims else ds[STATUS]
    is_done = (status == Status.DONE).reset_coords(drop=True)
    return is_done & side.value.isnull() & ~side.is_undefined


def _beyond_limits(
    ds: xr.Dataset, solver: str, result: str
) -> Iterator[tuple[Requirement, xr.DataArray]]:
    code = BUILT_IN_SOLVERS.get(solver) if record_of(ds, solver).origin == "built-in" else None
    names = [name for name in PARAMETERS if name in ds.coords and is_declared(ds[name])]
    if not code or not {"N", "r", "tau"} <= set(names):  # a selection may have dropped them
        return
    for limit in (each for each in code.requires if result in each.results):

        def is_unmet(*columns: Column, limit: Requirement = limit) -> Bools:
            points = Points(dict(zip(names, map(_as_in_a_sweep, columns), strict=True)))
            return first_unmet(points, [limit]) >= 0

        columns = (ds[name].reset_coords(drop=True) for name in names)
        is_beyond = xr.apply_ufunc(is_unmet, *columns, dask="parallelized", output_dtypes=[bool])
        yield limit, _missing(ds, solver, result) & is_beyond


def _as_in_a_sweep(labels: ArrayLike) -> Column:
    """Counts as floats, whose powers cannot overflow, and text of a fixed width."""
    values = np.asarray(labels)
    return values.astype(float) if values.dtype.kind in "fiu" else np.array(values.tolist())
