"""One side of a comparison: a solver's values, or the user's own, with their uncertainty."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from fluctcore._interface import COUNTS, RESULTS, Column, Floats, Result
from sweeps._archive.status import STATUS, Status
from sweeps._errors import InputError, located
from sweeps._query.description import logarithm_of, record_of, result_named, solver_named
from sweeps._query.expressions import names_in, numbers_of
from sweeps._query.other_archive import OtherArchive
from sweeps._query.selection import require_axis
from sweeps._query.sides import Side, solver_of
from sweeps._spec.expressions import Expression
from sweeps._spec.labels import find_label, label_of

_TAIL = 0.025  # of a 95% interval
_FEWEST_RUNS = 10  # from which the standard error of a mean time can be trusted
_FEWEST_RUNS_FOR_A_SPREAD = 200  # its error rests on a fourth moment, which is slow to settle
_SMALLEST_CHANCE = 1e-300  # below which a float may have underflowed


def elementwise(function: Callable[..., ArrayLike], *arrays: xr.DataArray | float) -> xr.DataArray:
    """A numpy function of floats, applied lazily and without warnings about 0/0 and the like."""

    def quietly(*values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(function(*values), np.float64)

    return xr.apply_ufunc(
        quietly, *arrays, dask="parallelized", output_dtypes=[float], keep_attrs=False
    )


@dataclass
class Estimate:
    """A result on one side.

    Attributes:
        value: The result itself.
        compared: What ratios are taken from: ln |value| for a chance, and otherwise the value.
        is_undefined: Where no run of the kind that the result is about can happen, as with the time
            to fixation when there is no mutant. None for a prediction, which may say anything.
        bounds: For a simulation, the 95% interval of `compared`.
        error, runs: For a simulation, the standard error of the value, and the number of runs.
    """

    value: xr.DataArray
    compared: xr.DataArray
    is_undefined: xr.DataArray | None = None
    bounds: tuple[xr.DataArray, xr.DataArray] | None = None
    error: xr.DataArray | None = None
    runs: xr.DataArray | None = None


def estimate(ds: xr.Dataset, name: str, side: Side, with_noise: bool = True) -> Estimate:
    result = result_named(ds, name)
    if isinstance(side, xr.DataArray | Expression):
        value = (
            numbers_of(side, names_in(ds)) if isinstance(side, Expression) else _aligned(ds, side)
        )
        return Estimate(value, elementwise(_log_size, value) if result.kind == "chance" else value)
    if isinstance(side, OtherArchive):
        with located(side.text):
            theirs = result_named(side.ds, name)
        ours = {axis: ds[axis].variable for axis in side.ds.indexes}  # which may be fewer by now
        return _of_solver(side.ds.sel(ours), theirs, side.solver, with_noise)
    solver = solver_named(ds, str(solver_of(side)))
    labels = {**(side if isinstance(side, Mapping) else {}), "solver": solver}
    return _of_solver(_selected(ds, labels), result, solver, with_noise)


def _log_size(value: Floats) -> Floats:
    return np.log(abs(value))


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
            theirs = [_as_ours(ours, label) for label in prediction[dim].values]
            if len(ours) and not np.isin(np.array(theirs), ours).any():
                raise InputError(f"the prediction shares no value of {dim} with the dataset.")
            prediction = prediction.assign_coords({dim: theirs}).reindex({dim: ours})
        elif prediction.sizes[dim] != len(ours):
            raise InputError(f"the prediction has no labels along {dim}, and another length.")
        if dim not in ds.dims:
            prediction = prediction.squeeze(dim, drop=True)
    return prediction


def _as_ours(labels: Column, label: object) -> object:
    found = find_label(labels, label) if len(labels) else None
    return label if found is None else found


def _selected(ds: xr.Dataset, labels: Mapping[str, object]) -> xr.Dataset:
    for name, value in labels.items():
        require_axis(ds, name)
        with located(name):
            label = label_of(np.atleast_1d(ds[name].values), value)
        ds = ds.sel({name: label}) if name in ds.dims else ds
    return ds


def when_done(ds: xr.Dataset, name: str) -> xr.DataArray:
    """A variable of one solver, with NaN in the cells that are not done."""
    values = ds[name].where(ds[STATUS] == Status.DONE) if STATUS in ds else ds[name]
    return values.reset_coords(drop=True)


def _of_solver(ds: xr.Dataset, result: Result, solver: str, with_noise: bool) -> Estimate:
    record, value = record_of(ds, solver), when_done(ds, result.name)
    lost, fixed = (flag.reset_coords(drop=True) for flag in _ended_at_the_start(ds))
    side = Estimate(value, value, is_undefined=xr.DataArray(False))
    if result.kind == "chance":
        if logarithm := logarithm_of(ds, result.name):
            # A formula may give a negative chance, which has no logarithm of its own.
            side.compared = elementwise(
                lambda p, log: np.where(p < 0, _log_size(p), log), value, when_done(ds, logarithm)
            )
        else:
            side.compared = elementwise(_log_size, value)
            # Where only the logarithm would tell an underflow from 0, neither gives a ratio.
            if not record.is_simulation and f"log_{result.name}" in RESULTS:
                side.compared = side.compared.where((abs(value) > _SMALLEST_CHANCE) | lost | fixed)
    if result.among != "all" and record.may_give(result.name):
        is_done = (ds[STATUS] == Status.DONE).reset_coords(drop=True) if STATUS in ds else True
        side.is_undefined = (lost if result.among == "fixations" else fixed) & is_done
    if with_noise and record.is_simulation and record.may_give(result.name):
        _add_noise(side, ds, result, solver, is_certain=lost | fixed)
    return side


def _add_noise(
    side: Estimate, ds: xr.Dataset, result: Result, solver: str, is_certain: xr.DataArray
) -> None:
    measured = result.name.removeprefix("log_") if result.kind == "logarithm" else result.name
    if not {*COUNTS, measured, f"{measured}_se"} <= set(ds.data_vars):
        raise InputError(
            f"a comparison with {solver} needs its standard errors and counts. Keep them selected."
        )
    runs, fixations = when_done(ds, "replicates"), when_done(ds, "fixations")
    mean, error = when_done(ds, measured), when_done(ds, f"{measured}_se")
    if result.kind in ("chance", "logarithm"):
        low, high = (elementwise(log_bound_of_chance, mean, runs, sign) for sign in (-1, 1))
    else:
        counted = {"all": runs, "fixations": fixations, "losses": runs - fixations}[result.among]
        fewest = _FEWEST_RUNS_FOR_A_SPREAD if result.is_spread else _FEWEST_RUNS
        counted = counted.where(counted >= fewest)
        low, high = (elementwise(_bound_of_time, mean, error, counted, sign) for sign in (-1, 1))
    side.runs = runs
    side.error = elementwise(np.divide, error, mean) if result.kind == "logarithm" else error
    side.bounds = (
        xr.where(is_certain, side.compared, low),
        xr.where(is_certain, side.compared, high),
    )


def _ended_at_the_start(ds: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Where there is no mutant, and where nobody else. A simulation of that has no noise."""
    if "x" in ds.coords:
        return ds["x"] == 0, ds["x"] == 1
    if {"mutants", "N", "M", "start"} <= set(ds.coords):
        size = xr.where(ds["start"] == "poor", ds["M"], ds["N"])
        return ds["mutants"] == 0, ds["mutants"] == size
    return xr.DataArray(False), xr.DataArray(False)


def log_bound_of_chance(chance: Floats, runs: Floats, sign: int) -> Floats:
    """The log of an end of the Clopper-Pearson interval, which holds with no successes too."""
    hits = np.rint(chance * runs)
    misses = runs - hits
    if sign < 0:
        return np.log(np.where(hits == 0, 0, special.betaincinv(hits, misses + 1, _TAIL)))
    return np.log(np.where(misses == 0, 1, special.betaincinv(hits + 1, misses, 1 - _TAIL)))


def _bound_of_time(time: Floats, error: Floats, runs: Floats, sign: int) -> Floats:
    """An end of Student's interval."""
    bound = np.maximum(time + sign * special.stdtrit(runs - 1, 1 - _TAIL) * error, 0)
    return np.where(error > 0, bound, np.nan)
