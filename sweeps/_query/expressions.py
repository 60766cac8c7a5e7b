"""Expressions in the spec's language, evaluated lazily on a dataset."""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from fluctcore._interface import Column
from sweeps._archive.status import KEPT
from sweeps._errors import InputError, unknown
from sweeps._spec.expressions import Expression, Lookup


def names_in(ds: xr.Dataset) -> dict[str, xr.DataArray]:
    """What an expression may use: the parameters, and all that follows from them."""
    return {str(name): ds[name] for name in ds.coords if name not in ("solver", KEPT)}


def numbers_of(expression: Expression, names: Mapping[str, xr.DataArray]) -> xr.DataArray:
    return _lazily(expression, expression.unrounded, names, float)


def truth_of(expression: Expression, names: Mapping[str, xr.DataArray]) -> xr.DataArray:
    return _lazily(expression, expression.condition, names, bool)


def values_of(expression: Expression, names: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """Numbers, truths or text, whichever it gives."""
    _require_known(expression, names)
    kind = expression.as_it_is(lambda name: np.empty(0, names[name].dtype)).dtype.kind
    if kind in "fiu":
        return numbers_of(expression, names)
    return _lazily(expression, expression.as_it_is, names, bool if kind == "b" else object)


def _require_known(expression: Expression, names: Mapping[str, xr.DataArray]) -> None:
    for name in sorted(expression.names):
        if name in ("solver", "status") and name not in names:
            raise InputError(
                f"{name} cannot be used in an expression, which is about points and not cells. "
                "To keep some solvers, select them as you would the values of an axis."
            )
        if name not in names:
            raise unknown("name", name, names)


def _lazily(
    expression: Expression,
    method: Callable[[Lookup], Column],
    names: Mapping[str, xr.DataArray],
    dtype: type,
) -> xr.DataArray:
    _require_known(expression, names)
    used = sorted(expression.names)

    def evaluate(*values: Column) -> Column:
        found = method(dict(zip(used, values, strict=True)).__getitem__)
        return np.broadcast_to(found, np.broadcast_shapes(*map(np.shape, values)))

    if not used:
        return xr.DataArray(evaluate())
    columns = [names[name].reset_coords(drop=True) for name in used]
    # Without a single value, this shows any fault now rather than when the answer is computed.
    evaluate(*(np.empty(0, column.dtype) for column in columns))
    return xr.apply_ufunc(
        evaluate, *columns, dask="parallelized", output_dtypes=[dtype], keep_attrs=False
    ).rename(None)
