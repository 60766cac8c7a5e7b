"""Give each axis of a dataset a part in a figure, and fix those that are left over."""

from collections.abc import Iterable, Iterator

import xarray as xr

from fluctcore._interface import MODEL, PARAMETERS
from sweeps._errors import InputError, unknown
from sweeps._plot import style
from sweeps._query.scales import is_numeric
from sweeps._query.selection import Data

MOST_PANELS = 12  # along one side, when asked for


class Roles:
    """The axes that have no part yet, and notes on what was done with those that get none."""

    def __init__(self, ds: xr.Dataset, dims: Iterable[str], claimed: Iterable[str | None]) -> None:
        self.ds, self.free = ds, list(dims)
        self.notes: list[str] = []
        if not all(ds.sizes.values()):
            raise InputError("the selection is empty.")
        known = list(self.free)
        for name in filter(None, claimed):
            if name not in known:
                raise unknown("axis", name, known)
            if name not in self.free:
                raise InputError(f"{name} can have only one part in a plot.")
            self.free.remove(name)

    def varying(self, *, numeric: bool | None = None, initial: bool | None = None) -> list[str]:
        """The free axes with several values, of a kind, the longest first."""
        fitting = (
            dim
            for dim in self.free
            if self.ds.sizes[dim] > 1
            and numeric in (None, is_numeric(self.ds[dim]))
            and initial in (None, self._is_initial(dim))
        )
        return sorted(fitting, key=lambda dim: -self.ds.sizes[dim])

    def _is_initial(self, dim: str) -> bool:
        """Whether an axis belongs to the initial condition rather than to the model."""
        return dim in PARAMETERS and dim not in MODEL and style.is_declared(self.ds[dim])

    def take(self, candidates: Iterable[str], most: float = float("inf")) -> str | None:
        """The first candidate that is free, varies, and has at most so many values."""
        for dim in candidates:
            if dim in self.free and 1 < self.ds.sizes[dim] <= most:
                self.free.remove(dim)
                return dim
        return None

    def fix_the_rest(self) -> xr.Dataset:
        """Numbers at their middle value, and choices at their first."""
        sizes = self.ds.sizes
        index = {dim: sizes[dim] // 2 if is_numeric(self.ds[dim]) else 0 for dim in self.free}
        fixed = self.ds.isel(index)
        for dim in self.free:
            value = fixed[dim].item()
            text = (
                f"{dim} = {style.literal(value)}"
                if isinstance(value, str)
                else style.caption(fixed[dim])
            )
            self.notes.append(f"fixed {text}")
        return fixed


def count(ds: xr.Dataset, dim: str | None) -> int:
    """The number of panels along a facet."""
    if dim and ds.sizes[dim] > MOST_PANELS:
        raise InputError(f"{dim} has {ds.sizes[dim]} values, too many for panels. Select fewer.")
    return ds.sizes[dim] if dim else 1


def each(data: Data, dim: str | None) -> Iterator[tuple[int, Data, str]]:
    """The position, the data and the caption for each value of an axis; or just the data."""
    if dim is None or dim not in data.dims:
        yield 0, data, ""
        return
    for i in range(data.sizes[dim]):
        yield i, data.isel({dim: i}), style.caption(data[dim][i])
