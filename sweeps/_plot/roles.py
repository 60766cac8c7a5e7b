"""Give each axis of a dataset a role in a figure, and fix those that are left over."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from fluctcore._interface import MODEL, PARAMETERS, Column
from sweeps._archive.status import KEPT
from sweeps._errors import InputError, unknown
from sweeps._plot import words
from sweeps._plot.ticks import Ruler
from sweeps._query.description import is_declared
from sweeps._query.scales import is_numeric
from sweeps._spec import numbers
from sweeps._spec.labels import Label

MOST_PANELS = 12  # along one side, when asked for


@dataclass(frozen=True)
class Layout:
    """Which name goes where. None leaves the choice open."""

    x: str | None = None
    y: str | None = None
    col: str | None = None
    row: str | None = None
    hue: str | None = None
    marks: Sequence[str] = ()
    along: str | None = None


def require_drawable(ds: xr.Dataset, names: Sequence[str], dims: Sequence[str]) -> None:
    """Each name must be one of these axes, or a coordinate that follows from them alone."""
    if not all(ds.sizes.values()):
        raise InputError("the selection is empty.")
    known = [str(n) for n, c in ds.coords.items() if c.ndim and n not in ("solver", KEPT, *dims)]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{name} can have only one part in a plot.")
        if name not in (*dims, *known):
            is_constant = name in ds.coords and not ds[name].ndim
            why = f" Here {name} has only one value." * is_constant
            raise InputError(f"{unknown('axis', name, [*dims, *known])}{why}")
        if gone := [str(dim) for dim in ds[name].dims if dim not in dims]:
            which = "it" if gone == [name] else f"it varies along {gone[0]}, which"
            raise InputError(
                f"{name} cannot be an axis of this plot, because {which} is in over or is chosen "
                "by the two sides."
            )


def tidied(values: Column) -> Column:
    """Computed values without their rounding errors, so that equal ones fall together."""
    if values.dtype.kind != "f":
        return values
    distinct, index = np.unique(values, return_inverse=True)
    rounded = np.array([float(f"{value:.{numbers.DIGITS}g}") for value in distinct])
    return np.where(np.isfinite(rounded), rounded, np.nan)[index].reshape(values.shape)


class Roles:
    """The axes that have no role yet, and notes on what was done with those that get none.

    A coordinate that is not an axis, such as `s_eff`, takes the place of the axis along which it
    varies most. `placed` are the names whose values give positions, and `grouped` those whose
    values split the cells into curves or panels.
    """

    def __init__(
        self,
        ds: xr.Dataset,
        dims: Iterable[str],
        placed: Iterable[str | None] = (),
        grouped: Iterable[str | None] = (),
    ) -> None:
        self.ds, self.free, self.captions = ds, list(dims), words.Captions(ds)
        self.notes: list[str] = []
        groups = list(filter(None, grouped))
        self._names = [*filter(None, placed), *groups]
        require_drawable(ds, self._names, self.free)
        self.free = [dim for dim in self.free if dim not in self._names]
        self.followed: set[str] = set()  # the axes along which those coordinates vary
        self._held: set[str] = set()  # which stay fixed if they can, so that groups stay whole
        for name in self._names:
            if name not in ds.dims:
                sources = _sources(ds[name])
                self.followed.update(ds[name].dims)  # type: ignore[arg-type]
                self._held.update(sources if name in groups else ())
                if source := next((dim for dim in sources if dim in self.free), None):
                    self.free.remove(source)

    def varying(self, *, numeric: bool | None = None, initial: bool | None = None) -> list[str]:
        """The free axes with several values, of a kind, the longest first."""
        fitting = (
            dim
            for dim in self.free
            if self.ds.sizes[dim] > 1
            and numeric in (None, is_numeric(self.ds[dim]))
            and initial in (None, is_initial(self.ds[dim]))
        )
        return sorted(fitting, key=lambda dim: (dim in self._held, -self.ds.sizes[dim]))

    def take(self, candidates: Iterable[str], most: int | None = None) -> str | None:
        """The first candidate that is free and varies. With `most`, the role is an optional one."""
        for dim in candidates:
            if dim in self.free and self.ds.sizes[dim] > 1:  # noqa: SIM102
                if most is None or (self.ds.sizes[dim] <= most and dim not in self._held):
                    self.free.remove(dim)
                    self._names.append(dim)
                    return dim
        return None

    def set_aside(self, idle: Iterable[str]) -> None:
        """Fix axes along which nothing that is drawn changes, unless no other axis is left."""
        spare = [dim for dim in idle if dim in self.free and dim not in self.followed]
        if self._names or set(self.varying()) - set(spare):
            self.ds = self.ds.isel({dim: self.ds.sizes[dim] // 2 for dim in spare})
            self.free = [dim for dim in self.free if dim not in spare]

    def use(self, *names: str) -> None:
        """Give roles to coordinates of an axis that has been taken."""
        self._names += [name for name in names if name not in self._names]

    def fix_the_rest(self) -> xr.Dataset:
        """Numbers at their middle value, and choices at their first."""
        sizes = self.ds.sizes
        index = {dim: sizes[dim] // 2 if is_numeric(self.ds[dim]) else 0 for dim in self.free}
        self.ds = self.ds.isel(index)
        self.notes += [f"fixed {self.captions.equation(d, self.ds[d].item())}" for d in self.free]
        self.free = []
        for name in self._names:
            if not len(self.values(name)):
                raise InputError(f"{name} has no value in this part of the sweep.")
        return self.ds

    def _coordinate(self, name: str) -> xr.Variable:
        coordinate = self.ds[name].variable
        if name in self.ds.dims:
            return coordinate
        return xr.Variable(coordinate.dims, tidied(coordinate.values))

    def values(self, name: str) -> Column:
        """The distinct ones: in the order of the axis, or else numbers in their own."""
        values = pd.Series(self._coordinate(name).values.ravel()).dropna().unique()
        is_sorted = name not in self.ds.dims and is_numeric(self.ds[name])
        return np.sort(values) if is_sorted else np.asarray(values)

    def ruler(self, name: str) -> Ruler:
        return Ruler.of(self.captions, name, self.values(name))

    def count(self, name: str | None) -> int:
        """The number of panels along a facet."""
        return require_few(name, len(self.values(name))) if name else 1

    def table(self, arrays: Mapping[str, xr.DataArray]) -> pd.DataFrame:
        """A row for each cell, with these arrays and each name that has a role and applies."""
        loaded = xr.Dataset({key: array.variable for key, array in arrays.items()}).compute()
        sizes = dict(loaded.sizes)
        names = [name for name in self._names if set(self.ds[name].dims) <= sizes.keys()]
        columns = {name: self._coordinate(name) for name in names} | dict(loaded.variables)
        table = pd.DataFrame({k: v.set_dims(sizes).values.ravel() for k, v in columns.items()})
        return table.dropna(subset=names)

    def each(self, table: pd.DataFrame, name: str | None) -> Iterator[tuple[pd.DataFrame, str]]:
        """The rows and the caption for each of a name's values; or just all the rows."""
        if name is None or name not in table:
            yield table, ""
        else:
            yield from split(table, name, self.values(name).tolist(), self.captions)


def split(
    table: pd.DataFrame, name: str, values: Sequence[Label], captions: words.Captions
) -> Iterator[tuple[pd.DataFrame, str]]:
    for value in values:
        yield table[table[name] == value], captions.caption(name, value)


def require_few(name: str, count: int) -> int:
    if count > MOST_PANELS:
        raise InputError(f"{name} has {count} values, too many for panels. Select fewer.")
    return count


def is_initial(labels: xr.DataArray) -> bool:
    """Whether an axis belongs to the initial condition or the question, and not to the model."""
    return labels.name in PARAMETERS and labels.name not in MODEL and is_declared(labels)


def _sources(coordinate: xr.DataArray) -> list[str]:
    """The axes along which a coordinate varies, first those that are long and spread it widely."""
    values = tidied(coordinate.values)
    if values.dtype.kind not in "fiu":
        values = pd.factorize(values.ravel())[0].reshape(values.shape)
    spreads = {}
    for axis, dim in enumerate(coordinate.dims):
        ranges = np.fmax.reduce(values, axis) - np.fmin.reduce(values, axis)
        spreads[str(dim)] = np.nansum(ranges) / np.size(ranges) * (values.shape[axis] - 1)
    return sorted((dim for dim in spreads if spreads[dim] > 0), key=lambda dim: -spreads[dim])
