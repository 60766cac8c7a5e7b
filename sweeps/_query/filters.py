"""Keep the points of a dataset that meet a condition."""

import numpy as np
import xarray as xr

from fluctcore._interface import COUNTS
from sweeps._archive.status import KEPT, STATUS, Status
from sweeps._errors import InputError, show
from sweeps._query.description import reference_solver, solver_named
from sweeps._query.estimates import when_done
from sweeps._query.expressions import names_in, truth_of
from sweeps._spec.expressions import Expression

# Up to this many points, a byte for each is cheaper than reading the results for every later use.
_MOST_LOADED = 100_000_000


def restrict(ds: xr.Dataset, condition: str, solver: str | None = None) -> xr.Dataset:
    """Drop the labels that the condition rules out, and skip the other cells that it does.

    A result in the condition is that of `solver`, or else of the reference. The coordinate `_kept`
    says which points met it.
    """
    if not isinstance(condition, str):
        raise InputError(f"a condition is text, such as 'tau < 10'; got {show(condition)}.")
    expression = Expression(condition)
    solver = solver_named(ds, solver) if solver else reference_solver(ds)
    results = _results_of(ds, solver)
    kept = truth_of(expression, names_in(ds) | results)
    for name in expression.names & results.keys():  # or "not p_fix > 0.1" would hold without one
        kept = kept & results[name].notnull().reset_coords(drop=True)
    if KEPT in ds.coords:
        kept = kept & ds[KEPT].reset_coords(drop=True)
    kept = kept.compute() if kept.size <= _MOST_LOADED else kept
    if not kept.any():
        whose = f" Its results are those of {solver}." * bool(
            expression.names & ds.data_vars.keys()
        )
        raise InputError(f"no cell meets {show(condition)}.{whose}")
    used = {dim: kept.any([d for d in kept.dims if d != dim]).values for dim in kept.dims}
    ds, kept = ds.isel(used), kept.isel(used)
    blanked = {name: ds[name].where(kept, _blank(ds[name])) for name in ds.data_vars}
    return ds.assign(blanked).assign_coords({KEPT: kept})


def _results_of(ds: xr.Dataset, solver: str) -> dict[str, xr.DataArray]:
    """The standard errors and counts, which have no solver, are there too."""
    own = ds.sel(solver=solver) if "solver" in ds.dims else ds
    return {
        str(name): when_done(own, str(name)) if "solver" in ds[name].coords else ds[name]
        for name in ds.data_vars
        if name != STATUS
    }


def _blank(variable: xr.DataArray) -> object:
    """What a variable holds in a cell that was skipped."""
    if variable.name == STATUS:
        return np.int8(Status.SKIPPED)
    return 0 if variable.name in COUNTS else np.nan
