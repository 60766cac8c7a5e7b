"""Results that are over a parameter of the question, and rise along it towards a limit."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from fluctcore._interface import QUESTION, RESULTS, Floats
from sweeps._archive.status import KEPT
from sweeps._query.description import is_declared, result_named, results_in
from sweeps._query.estimates import elementwise, estimate
from sweeps._query.other_archive import OtherArchive
from sweeps._query.selection import axes_of
from sweeps._query.sides import Side, is_prediction

# A chance is right to about 1e-8, so what it lacks of 1 is known to 1% only above this.
_SMALLEST_REST = 1e-6


@dataclass(frozen=True)
class Limit:
    """What a result reaches at the far end of its parameter, such as `p_fix` for `p_fix_by`.

    Attributes:
        name: The result that it is, whether or not the dataset holds that.
        compared: Its values as in an `Estimate`: for a chance, their logarithms.
    """

    name: str
    value: xr.DataArray
    compared: xr.DataArray


def limit_of(ds: xr.Dataset, result: str, side: Side) -> Limit | None:
    """None if the result has no limit, or the dataset does not tell it."""
    name = result_named(ds, result).tends_to
    held = results_in(side.ds if isinstance(side, OtherArchive) else ds)
    if name is None or is_prediction(side):
        return None
    if name in held:
        found = estimate(ds, name, side, with_noise=False)
        return Limit(name, found.value, found.compared)
    complement = RESULTS[name].complement if name in RESULTS else None
    if complement not in held:
        return None
    value = elementwise(_rest, estimate(ds, complement, side, with_noise=False).compared)
    return Limit(name, value, elementwise(np.log, value))


def _rest(log_chance: Floats) -> Floats:
    rest = -np.expm1(log_chance)
    return np.where(rest >= _SMALLEST_REST, rest, np.nan)


def axis_of(ds: xr.Dataset, result: str) -> str | None:
    """The axis of the question along which a result is a distribution, if that has one."""
    over = result_named(ds, result).over
    if over not in ds.coords:
        return None
    return next((axis for axis in _question_axes(ds) if axis in ds[over].dims), None)


def idle_axes(ds: xr.Dataset, results: Iterable[str]) -> list[str]:
    """The axes of the question along which these results only repeat themselves."""
    used = {result_named(ds, name).over for name in results}
    names = (name for name in ds.coords if name not in QUESTION.keys() - used and name != KEPT)
    needed = {dim for name in names for dim in ds[name].dims}
    return [axis for axis in _question_axes(ds) if axis not in needed]


def _question_axes(ds: xr.Dataset) -> list[str]:
    """Those with several values, along which nothing varies but the question and its sources."""
    declared = [str(name) for name, values in ds.coords.items() if is_declared(values)]
    asked = {dim for name in declared if name in QUESTION for dim in ds[name].dims}
    others = {dim for name in declared if name not in QUESTION for dim in ds[name].dims}
    return [axis for axis in axes_of(ds) if axis in asked - others and ds.sizes[axis] > 1]
