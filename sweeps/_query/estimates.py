"""One side of a comparison: a solver's values, or the user's own, with their uncertainty."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from fluctcore._fate import RESULTS
from sweeps._archive.status import Status
from sweeps._errors import InputError, show, unknown
from sweeps._query.selection import label_of

# A solver's name, labels such as {"solver": "mc", "competition": "global"}, or a prediction.
Side = str | Mapping[str, Any] | xr.DataArray

_TAIL = 0.025  # of a 95% interval
_FEWEST_RUNS = 10  # from which the standard error of a mean time can be trusted


def elementwise(function: Callable[..., Any], *arrays: Any) -> xr.DataArray:
    """A numpy function of floats, applied lazily and without warnings about 0/0 and the like."""

    def quietly(*values: Any) -> Any:
        with np.errstate(all="ignore"):
            return np.asarray(function(*values), np.float64)

    return xr.apply_ufunc(
        quietly, *arrays, dask="parallelized", output_dtypes=[float], keep_attrs=False
    )


@dataclass
class Estimate:
    """A result on one side. For `p_fix`, `level` and its bounds are logarithms."""

    value: xr.DataArray
    level: xr.DataArray
    bounds: tuple[xr.DataArray, xr.DataArray] | None = None  # for a simulation
    error: xr.DataArray | None = None
    runs: xr.DataArray | None = None
    absent: Any = True  # where the side has an answer, and there is no mutant at the start


def solvers_in(ds: xr.Dataset) -> list[str]:
    if "solver" not in ds.coords:
        raise InputError("this dataset has no `solver` coordinate, so it is not a sweep.")
    return [str(name) for name in np.atleast_1d(ds["solver"].values)]


def describe(side: Side) -> str:
    if isinstance(side, Mapping):
        return ", ".join(
            str(v) if name == "solver" else f"{name} = {v}" for name, v in side.items()
        )
    return side if isinstance(side, str) else "the prediction"


def estimate(ds: xr.Dataset, result: str, side: Side) -> Estimate:
    if not isinstance(result, str) or result not in RESULTS or result not in ds:
        raise unknown("result", result, [name for name in RESULTS if name in ds])
    if isinstance(side, xr.DataArray):
        value = _aligned(ds, side)
        return Estimate(
            value, elementwise(lambda v: np.log(abs(v)), value) if result == "p_fix" else value
        )
    if not isinstance(side, str | Mapping):
        raise InputError(
            f"expected a solver's name, a dict of labels or a DataArray; got {show(side)}."
        )
    labels = {"solver": side} if isinstance(side, str) else {"solver": "exact", **side}
    return _of_solver(_selected(ds, labels), result, labels["solver"] == "mc")


def _aligned(ds: xr.Dataset, prediction: xr.DataArray) -> xr.DataArray:
    """The prediction on the dataset's own labels. Where it has none, it is unknown."""
    prediction = prediction.reset_coords(drop=True).astype(float)
    for dim in map(str, prediction.dims):
        if dim == "solver" or not (dim in ds.dims or (dim in ds.coords and not ds[dim].ndim)):
            raise InputError(
                f"the prediction varies along {dim}, which is not an axis to compare on."
            )
        ours = np.atleast_1d(ds[dim].values)
        if dim in prediction.indexes:
            theirs = [label_of(ours, v, strict=False) for v in prediction[dim].values]
            if len(ours) and not np.isin(theirs, ours).any():
                raise InputError(f"the prediction shares no value of {dim} with the dataset.")
            prediction = prediction.assign_coords({dim: theirs}).reindex({dim: ours})
        elif prediction.sizes[dim] != len(ours):
            raise InputError(f"the prediction has no labels along {dim}, and another length.")
        if dim not in ds.dims:
            prediction = prediction.squeeze(dim, drop=True)
    return prediction


def _selected(ds: xr.Dataset, labels: Mapping[str, Any]) -> xr.Dataset:
    if labels["solver"] not in solvers_in(ds):
        raise unknown("solver", labels["solver"], solvers_in(ds))
    for name, value in labels.items():
        if name not in ds.coords or ds[name].dims not in ((), (name,)):
            raise unknown("axis", name, ds.dims)
        try:
            label = label_of(np.atleast_1d(ds[name].values), value)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        ds = ds.sel({name: label}) if name in ds.dims else ds
    return ds


def _of_solver(ds: xr.Dataset, result: str, simulated: bool) -> Estimate:
    def get(name: str) -> xr.DataArray:
        values = ds[name].where(ds["status"] == Status.DONE) if "status" in ds else ds[name]
        return values.reset_coords(drop=True)

    absent, whole = (flag.reset_coords(drop=True) for flag in _ended_at_the_start(ds))
    value = level = get(result)
    if result == "p_fix":
        level = get("log_p_fix") if "log_p_fix" in ds else elementwise(np.log, value)
        if "log_p_fix" not in ds and not simulated:
            level = level.where((value > 1e-300) | absent)  # an underflow says nothing of a ratio
    side = Estimate(value, level, absent=absent & (get("t_abs") == 0) if "t_abs" in ds else False)
    if not simulated:
        return side
    if "replicates" not in ds or "fixations" not in ds:
        raise InputError(
            "a comparison with mc needs its standard errors and counts. Keep them selected."
        )

    side.runs, fixations = get("replicates"), get("fixations")
    if result in ("p_fix", "log_p_fix"):
        bounds = [elementwise(_binomial_bound, fixations, side.runs, sign) for sign in (-1, 1)]
        side.error = (
            get("p_fix_se")
            if result == "p_fix"
            else elementwise(np.divide, get("p_fix_se"), get("p_fix"))
        )
    else:
        side.error = get(f"{result}_se")
        runs = fixations if result == "t_fix" else side.runs
        bounds = [elementwise(_mean_bound, value, side.error, runs, sign) for sign in (-1, 1)]
    low, high = (xr.where(absent | whole, level, bound) for bound in bounds)
    side.bounds = low, high
    return side


def _ended_at_the_start(ds: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Where there is no mutant, and where nobody else. A simulation of that has no noise."""
    if "x" in ds.coords:
        return ds["x"] == 0, ds["x"] == 1
    if {"mutants", "N", "M", "start"} <= set(ds.coords):
        return ds["mutants"] == 0, ds["mutants"] == xr.where(
            ds["start"] == "poor", ds["M"], ds["N"]
        )
    return xr.DataArray(False), xr.DataArray(False)


def _binomial_bound(fixations: Any, runs: Any, sign: int) -> Any:
    """The log of an end of the Clopper-Pearson interval, which holds with no fixations too."""
    losses = runs - fixations
    if sign < 0:
        return np.log(np.where(fixations == 0, 0, special.betaincinv(fixations, losses + 1, _TAIL)))
    return np.log(np.where(losses == 0, 1, special.betaincinv(fixations + 1, losses, 1 - _TAIL)))


def _mean_bound(mean: Any, error: Any, runs: Any, sign: int) -> Any:
    bound = np.maximum(mean + sign * special.stdtrit(runs - 1, 1 - _TAIL) * error, 0)
    return np.where((runs >= _FEWEST_RUNS) & (error > 0), bound, np.nan)
