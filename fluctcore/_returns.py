"""Check what a solver's function returned, in words that its author can act on."""

from collections.abc import Collection, Mapping

import numpy as np

from fluctcore._fate import Fate
from fluctcore._results import LOGARITHMS, Results, with_logarithms
from fluctcore._tallies import COUNTS
from fluctcore._types import Column


class WrongShapeError(ValueError):
    """A result does not have one value for each point."""


def checked(returned: object, size: int, allowed: Collection[str]) -> Results:
    """An array of this size for each result that was returned, each chance with its logarithm."""
    if isinstance(returned, Fate):
        returned = {name: values for name, values in vars(returned).items() if name in allowed}
    if not isinstance(returned, Mapping) or not returned:
        raise TypeError(
            "a solver must return a dict of results, such as {'p_fix': ...}; "
            f"this one returned {'an empty one' if isinstance(returned, dict) else type(returned)}"
        )
    for name in returned:
        if name not in allowed:
            raise ValueError(
                f"it returned the unknown result {name!r}; choose from {', '.join(allowed)}"
            )
    results = {name: _one_for_each_point(name, values, size) for name, values in returned.items()}
    for chance, logarithm in LOGARITHMS.items():
        if logarithm in results:
            with np.errstate(over="ignore"):
                implied = np.exp(results[logarithm])
            if chance in results:
                _require_agreement(chance, results[chance], implied)
            results.setdefault(chance, implied)
    return with_logarithms(results)


def _one_for_each_point(name: str, values: object, size: int) -> Column:
    array = np.asanyarray(values)
    if array.dtype.kind not in "fiub":
        what = "None" if values is None else f"of type {array.dtype}"
        raise TypeError(f"{name} must be real numbers, but it is {what}")
    if array.shape not in ((), (size,)):
        raise WrongShapeError(
            f"{name} has shape {array.shape} in a call with points.shape = ({size},); "
            "return an array of points.shape, or a single number"
        )
    if name in COUNTS:
        return array
    numbers = np.ma.filled(array.astype(np.float64), np.nan)  # a masked value is no value
    return np.asarray(numbers) if numbers.ndim else np.full(size, numbers)


def _require_agreement(name: str, chance: Column, implied: Column) -> None:
    """Queries read the logarithm, so one that belies its chance would mislead them unseen."""
    differs = ~np.isclose(chance, implied, rtol=1e-6, atol=1e-15, equal_nan=True) & ~(chance < 0)
    if differs.any():
        raise ValueError(f"{name} and log_{name} disagree; return only one of them")
