"""Which names a spec set itself, and the values that they have in some cells."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from fluctcore._interface import IMPLIED, MODEL, PARAMETERS, Column
from sweeps._archive.status import KEPT
from sweeps._query.description import attribute
from sweeps._spec.expressions import Expression
from sweeps._spec.names import CASE

Range = tuple[float, float] | tuple[str, ...]  # the least and the greatest number, or the choices


def _derived(ds: xr.Dataset) -> dict[str, str]:
    return dict(attribute(ds, "spec").get("derived", {}))


def given_names(ds: xr.Dataset) -> list[str]:
    """Those whose values the spec lists, or leaves at a default. The others follow from them."""
    left_out = {"solver", CASE, KEPT, *IMPLIED, *_derived(ds)}
    return [
        name
        for name in map(str, ds.coords)
        if name not in left_out and not _follows_its_leader(ds, name)
    ]


def _follows_its_leader(ds: xr.Dataset, name: str) -> bool:
    leader = PARAMETERS[name].follows if name in PARAMETERS else None
    return (
        leader in ds.coords
        and name not in ds.dims
        and ds[name].variable.equals(ds[leader].variable)
    )


def own_names(ds: xr.Dataset) -> list[str]:
    """The user's given names, less those from which the initial condition is derived."""
    initial = {name for name in PARAMETERS if name not in MODEL}
    derived = _derived(ds)
    for _ in derived:  # a name may feed it through others
        initial = initial.union(*(Expression(derived[n]).names for n in initial & derived.keys()))
    return [name for name in given_names(ds) if name not in (*PARAMETERS, *initial)]


def ranges(columns: Mapping[str, Column]) -> dict[str, Range]:
    """A parameter that stays at its default is left out."""
    found: dict[str, Range] = {}
    order = [*PARAMETERS, *sorted(columns)]
    for name in sorted(columns, key=order.index):
        values = columns[name]
        if name in PARAMETERS and np.all(values == PARAMETERS[name].default):
            continue
        if values.dtype.kind in "fiu":
            found[name] = float(np.nanmin(values)), float(np.nanmax(values))
        else:
            found[name] = tuple(sorted(set(map(str, values.ravel()))))
    return found
