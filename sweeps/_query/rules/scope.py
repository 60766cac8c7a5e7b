"""What a dataset says of its names, and of the part of all models that it covers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from fluctcore._interface import IMPLIED, MODEL, PARAMETERS, Column
from sweeps._archive.status import KEPT
from sweeps._query.description import attribute, is_declared
from sweeps._spec.expressions import Expression
from sweeps._spec.names import CASE

Range = tuple[float, float] | tuple[str, ...]  # the least and the greatest number, or the choices


@dataclass(frozen=True)
class Scope:
    """How a sweep's points were chosen.

    Attributes:
        given: The names whose values the spec lists, or leaves at a default.
        derived: The expressions for those that it computes.
        by_case: The names whose values differ from case to case, and along no other axis.
        where: The spec's condition.
        parameters: The model's and the others, less any that a name of the user's own hides.
    """

    given: list[str]
    derived: Mapping[str, str]
    by_case: list[str]
    where: str | None
    is_filtered: bool
    parameters: frozenset[str]

    @classmethod
    def of(cls, ds: xr.Dataset) -> "Scope":
        spec, names = attribute(ds, "spec"), list(map(str, ds.coords))
        derived = spec.get("derived", {})
        others = {"solver", CASE, KEPT, *IMPLIED, *derived}
        given = [name for name in names if name not in others and not _follows(ds, name)]
        by_case = [name for name in names if ds[name].dims == (CASE,)]
        parameters = frozenset(n for n in PARAMETERS if n not in names or is_declared(ds[n]))
        return cls(given, derived, by_case, spec.get("where"), KEPT in names, parameters)

    def own_names(self) -> list[str]:
        """The user's given names, less those from which the initial condition is derived."""
        initial = self.parameters - MODEL.keys()
        for _ in self.derived:  # a name may feed it through others
            sources = (self.derived[name] for name in initial & self.derived.keys())
            initial = initial.union(*(Expression(source).names for source in sources))
        return [name for name in self.given if name not in (*self.parameters, *initial)]

    def ranges(self, columns: Mapping[str, Column]) -> dict[str, Range]:
        """Those of the given names. A parameter that stays at its default is left out."""
        found: dict[str, Range] = {}
        order = [*PARAMETERS, *sorted(columns)]
        for name in sorted(columns.keys() & self.given, key=order.index):
            values = columns[name]
            if name in self.parameters and np.all(values == PARAMETERS[name].default):
                continue
            if values.dtype.kind in "fiu":
                found[name] = float(np.nanmin(values)), float(np.nanmax(values))
            else:
                found[name] = tuple(sorted(set(map(str, values.ravel()))))
        return found


def _follows(ds: xr.Dataset, name: str) -> bool:
    """Whether a parameter such as `s_poor` only repeats the one that is its default."""
    leader = PARAMETERS[name].follows if name in PARAMETERS else None
    if leader not in ds.coords or name in ds.dims:
        return False
    return ds[name].variable.equals(ds[leader].variable)
