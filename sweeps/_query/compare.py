"""Deviations between two sides, and the verdict on each cell."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import xarray as xr

from fluctcore._interface import Floats, Result
from sweeps._archive.status import KEPT
from sweeps._errors import InputError, show, unknown
from sweeps._query.description import result_named
from sweeps._query.estimates import Estimate, elementwise, estimate
from sweeps._query.selection import axes_of, require_axis
from sweeps._query.sides import Side, describe, solver_of

Names = str | Sequence[str] | None

KINDS = "relative", "absolute", "log_ratio", "z"
_BELOW_ONE = 2.0**-512  # times any finite log ratio. As a power of two, it rounds nothing


def as_names(names: Names) -> list[str]:
    if names is None:
        return []
    if not isinstance(names, Iterable):
        raise InputError(f"expected a name, or a list of names; got {show(names)}.")
    return [names] if isinstance(names, str) else list(names)


def deviation(ds: xr.Dataset, result: str, of: Side, against: Side, kind: str) -> xr.DataArray:
    if kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    a, b = estimate(ds, result, of), estimate(ds, result, against)
    if kind == "absolute":
        values = elementwise(
            lambda x, y: np.where((x == y) & (x < np.inf), 0, x - y), a.value, b.value
        )
    elif kind == "z":
        values = _z(result_named(ds, result), a, b)
    else:
        values = ratio_of(
            result_named(ds, result), a, b, a.compared, b.compared, log=kind == "log_ratio"
        )
    about = (
        f"{kind.replace('_', ' ')} deviation in {result} of {describe(of)} from {describe(against)}"
    )
    units = ds[result].attrs.get("units", "1") if kind == "absolute" else "1"
    return labelled(ds, values, "deviation", long_name=about, units=units)


def ratio_of(
    result: Result,
    a: Estimate,
    b: Estimate,
    top: xr.DataArray,
    bottom: xr.DataArray,
    log: bool = False,
) -> xr.DataArray:
    """top / bottom - 1, or the log of that ratio. 0 against 0 is no deviation."""

    def of_logs(top: Floats, bottom: Floats, one: Floats, other: Floats) -> Floats:
        gap = np.where((top == bottom) & (top < np.inf), 0, top - bottom)
        opposed = (one < 0) != (other < 0)  # a formula may give a negative chance
        return np.where(opposed, np.nan if log else -np.exp(gap) - 1, gap if log else np.expm1(gap))

    def of_values(top: Floats, bottom: Floats) -> Floats:
        excess = np.where((top == bottom) & (top < np.inf), 0, top / bottom - 1)
        return np.where(excess == 0, 0, np.log(top / bottom)) if log else excess

    if result.kind == "chance":
        return elementwise(of_logs, top, bottom, a.value, b.value)
    return elementwise(of_values, top, bottom)


def severity(log_ratio: Floats, relative: Floats) -> Floats:
    """A number by which the worst cells are ranked. It is NaN where there is no deviation.

    A ratio that is zero, negative or infinite has no finite logarithm. Those come first, by the
    size of their relative deviation, which is at least 1. The others follow by |log ratio|.
    """
    by_log = np.isfinite(log_ratio) & (abs(relative) > 0)
    return np.where(by_log, abs(log_ratio) * _BELOW_ONE, abs(relative))


def _z(result: Result, a: Estimate, b: Estimate) -> xr.DataArray:
    def variance(error: Floats, runs: Floats, other: Floats) -> Floats:
        # When all runs end alike, the scatter that the other side predicts stands in for theirs.
        stand_in = other * (1 - other) / runs if result.kind == "chance" else 0
        return np.where(error == 0, stand_in, error**2)

    pairs = (a, b), (b, a)
    parts = [
        elementwise(variance, s.error, s.runs, other.value)
        for s, other in pairs
        if s.error is not None and s.runs is not None
    ]
    if not parts:
        raise InputError("kind='z' counts standard errors, so one side must be a simulation.")
    return elementwise(
        lambda x, y, v: np.where(x == y, 0, (x - y) / np.sqrt(v)),
        a.value,
        b.value,
        sum(parts[1:], parts[0]),
    )


def labelled(ds: xr.Dataset, values: xr.DataArray, name: str, **attributes: str) -> xr.DataArray:
    """In the dataset's order of axes, with every coordinate that still applies."""
    order = [dim for dim in axes_of(ds) if dim in values.dims]
    coordinates = {
        key: coordinate.variable
        for key, coordinate in ds.coords.items()
        if key != "solver" and set(coordinate.dims) <= set(order)
    }
    return xr.DataArray(values.transpose(*order).data, coordinates, order, name, attributes)


@dataclass(frozen=True)
class Question:
    """Do two sides agree in these results, to this tolerance, at every value of `over`?"""

    results: Names = "p_fix"
    of: Side = "diffusion"
    against: Side = "exact"
    rtol: float = 0.05
    over: Names = None

    def __post_init__(self) -> None:
        if (
            isinstance(self.rtol, bool)
            or not isinstance(self.rtol, Real)
            or not 0 <= self.rtol < np.inf
        ):
            raise InputError(f"rtol must be a number, 0 or more; got {show(self.rtol)}.")

    def judge(self, ds: xr.Dataset) -> xr.Dataset:
        """For each cell: `agreement`, the `worst` relative deviation, and whether it is `complete`,
        that is, whether every value that bears on it is there.

        The worst is the largest in size, which is what decides the agreement.
        """
        if not as_names(self.results):
            raise InputError("name at least one result.")
        ds = ds if all(ds.sizes.values()) else ds.compute()  # dask cannot reduce an empty array
        pairs = (self._verdict_and_deviation(ds, name) for name in as_names(self.results))
        verdicts, deviations = zip(*pairs, strict=True)
        verdict, relative = (xr.concat(list(parts), "_result") for parts in (verdicts, deviations))
        dims = ["_result", *self._reduced(ds, verdicts[0].dims)]
        unsure = xr.where(verdict.isnull().any(dims), np.nan, 1.0)
        high, low = (relative.fillna(0).max(dims), relative.fillna(0).min(dims))
        parts = {
            "agreement": xr.where((verdict == 0).any(dims), 0.0, unsure),
            "worst": xr.where(high >= -low, high, low).where(relative.notnull().any(dims)),
            "complete": relative.notnull().all(dims),
        }
        return xr.Dataset({name: labelled(ds, part, name) for name, part in parts.items()})

    def most_severe(self, ds: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
        """For each cell, the largest `severity`, and the relative deviation that has it.

        Unlike in the `worst` of `judge`, a tenth counts for more than double.
        """
        severities, deviations = [], []
        for name in as_names(self.results):
            log_ratio = deviation(ds, name, self.of, self.against, "log_ratio")
            _, relative = self._verdict_and_deviation(ds, name)
            severities.append(elementwise(severity, log_ratio.reset_coords(drop=True), relative))
            deviations.append(relative)
        each, relative = (xr.concat(parts, "_result") for parts in (severities, deviations))
        dims = ["_result", *self._reduced(ds, deviations[0].dims)]
        largest = each.fillna(0).max(dims)
        its_own = relative.where(each == largest, -np.inf).max(dims)
        return largest, its_own.where(relative.notnull().any(dims))

    @property
    def paired_axes(self) -> list[str]:
        """The axes on which both sides have a label, and which the answers therefore lack."""
        of, against = (s if isinstance(s, Mapping) else {} for s in (self.of, self.against))
        return [name for name in of if name in against and name != "solver"]

    def _verdict_and_deviation(
        self, ds: xr.Dataset, name: str
    ) -> tuple[xr.DataArray, xr.DataArray]:
        result = result_named(ds, name)
        a, b = estimate(ds, name, self.of), estimate(ds, name, self.against)
        relative = one = other = ratio_of(result, a, b, a.compared, b.compared)
        if a.bounds or b.bounds:
            (a_low, a_high), (b_low, b_high) = (
                s.bounds or (s.compared, s.compared) for s in (a, b)
            )
            one, other = (
                ratio_of(result, a, b, a_low, b_high),
                ratio_of(result, a, b, a_high, b_low),
            )
        verdict = elementwise(self._verdict, one, other)
        undefined = [side.is_undefined for side in (a, b) if side.is_undefined is not None]
        if result.among != "all" and undefined:
            # Without a mutant there is no time to fixation, and so nothing to disagree on.
            vacuous = undefined[0] & undefined[-1]
            verdict, relative = xr.where(vacuous, 1.0, verdict), xr.where(vacuous, 0.0, relative)
        if KEPT in ds.coords and not (solver_of(self.of) or solver_of(self.against)):
            kept = ds[KEPT].reset_coords(drop=True)  # our solvers' cells are skipped there already
            verdict, relative = verdict.where(kept), relative.where(kept)
        return verdict, relative

    def _verdict(self, one: Floats, other: Floats) -> Floats:
        """From the two ends of the interval for the deviation."""
        low, high = np.minimum(one, other), np.maximum(one, other)
        inside = (low >= -self.rtol) & (high <= self.rtol)
        return np.where(inside, 1, np.where((low > self.rtol) | (high < -self.rtol), 0, np.nan))

    def _reduced(self, ds: xr.Dataset, dims: Iterable[Hashable]) -> list[str]:
        for name in as_names(self.over):
            if name in self.paired_axes or name == "solver":
                raise InputError(f"the two sides choose {name}, so it cannot be in over as well.")
            if name not in dims:
                require_axis(ds, name)
            if not ds[name].size:
                raise InputError(f"the selection has no value of {name}.")
        return [name for name in dict.fromkeys(as_names(self.over)) if name in dims]
