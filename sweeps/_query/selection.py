"""Parts of a dataset: by label, and in pieces that fit in memory."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np
import xarray as xr

from fluctcore._interface import IMPLIED
from sweeps._archive.chunks import Region, chunk_shape, regions
from sweeps._archive.status import KEPT
from sweeps._errors import InputError, located, unknown
from sweeps._query.scales import is_numeric
from sweeps._spec.labels import label_of
from sweeps._spec.names import CASE

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

PIECE = 1 << 20  # cells
_MOST_SEPARATE_CASES = 20


def select(ds: xr.Dataset, wanted: Mapping[str, Sequence[object]]) -> xr.Dataset:
    """Only these values of these axes, which stay axes."""
    for name, values in wanted.items():
        require_axis(ds, name)
        with located(name):
            if not len(values):
                raise InputError("give at least one value.")
            labels = [label_of(np.atleast_1d(ds[name].values), value) for value in values]
        if name in ds.dims:
            ds = ds.isel({name: ds.indexes[name].isin(labels)})
    return ds


def require_axis(ds: xr.Dataset, name: str) -> None:
    """A name with one fixed value counts as an axis of that one value."""
    if name not in ds.coords or name == KEPT:
        raise unknown("axis", name, ds.dims)
    if ds[name].dims not in ((), (name,)):
        raise InputError(
            f"{name} is not an axis, but varies along {' and '.join(map(str, ds[name].dims))}. "
            f"Use that, or a condition on {name}."
        )


def axes_of(ds: xr.Dataset) -> list[str]:
    """In the order of the results' dimensions."""
    widest = max(ds.data_vars.values(), key=lambda variable: variable.ndim)
    return [str(dim) for dim in widest.dims if dim != "solver"]


def case_columns(ds: xr.Dataset) -> list[str]:
    """The names that the cases set, as against those that follow from them."""
    on_cases = [str(n) for n, c in ds.coords.items() if c.dims == (CASE,) and n not in (CASE, KEPT)]
    if "spec" not in ds.attrs:
        return [name for name in on_cases if name not in IMPLIED]
    columns = json.loads(ds.attrs["spec"])["cases"][0]
    return [name for name in on_cases if name in columns]


def sampled_columns(ds: xr.Dataset) -> list[str]:
    """The columns of the cases that could be the axes of a scatter plot."""
    columns = case_columns(ds) if CASE in ds.dims else []
    return [n for n in columns if is_numeric(ds[n]) and len(np.unique(ds[n].values)) > 1]


def is_a_sample(ds: xr.Dataset) -> bool:
    """Whether the cases are better taken as a scatter than one by one."""
    return len(sampled_columns(ds)) > 1 and ds.sizes[CASE] > _MOST_SEPARATE_CASES


def pieces(data: Data, dims: Sequence[str], least: int = 1) -> Iterator[tuple[Region, Data]]:
    """Loaded boxes that tile these dimensions in order, each of at least `least` cells."""
    shape = [data.sizes[dim] for dim in dims]
    if all(shape):
        for region in regions(shape, chunk_shape(shape, max(PIECE, least))):
            yield region, data.isel(dict(zip(dims, region, strict=True))).compute()
