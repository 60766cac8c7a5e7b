"""Parts of a dataset: by label, by condition, and in pieces that fit in memory."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np
import xarray as xr

from fluctcore._interface import IMPLIED, Bools, Column
from sweeps._archive.chunks import Region, chunk_shape, regions
from sweeps._archive.status import Status
from sweeps._errors import InputError, listing, located, show, unknown
from sweeps._spec import numbers
from sweeps._spec.expressions import Expression
from sweeps._spec.names import CASE

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

Label = float | str

PIECE = 1 << 20  # cells


def label_of(labels: Column, wanted: object, strict: bool = True) -> Label:
    """The label that a typed or computed value stands for."""
    narrow = np.asarray(wanted).dtype in (np.float32, np.float16)
    value = float(str(np.asarray(wanted))) if narrow else np.asarray(wanted).item()
    if labels.dtype.kind in "fiu":
        number = numbers.parse(value)
        close = np.flatnonzero(np.isclose(labels, number, rtol=1e-10, atol=0))
    else:
        texts = labels.astype(object).astype(str)
        close = np.flatnonzero(texts == str(value))
        close = close if len(close) else np.flatnonzero(np.char.lower(texts) == str(value).lower())
    if len(close):
        return labels[close[0]]
    if not strict:
        return value
    choices = listing([show(label) for label in labels[:100].tolist()])
    raise InputError(f"there is no {show(value)}. Choose from: {choices}.")


def select(ds: xr.Dataset, wanted: Mapping[str, Sequence[object]]) -> xr.Dataset:
    """Only these values of these axes, which stay axes."""
    for name, values in wanted.items():
        if name not in ds.coords or ds[name].dims not in ((), (name,)):
            raise unknown("axis", name, ds.dims)
        with located(name):
            labels = [label_of(np.atleast_1d(ds[name].values), value) for value in values]
        if name in ds.dims:
            ds = ds.isel({name: ds.indexes[name].isin(labels)})
    return ds


def case_columns(ds: xr.Dataset) -> list[str]:
    """The names that the cases set, as against those that follow from them."""
    on_cases = [
        str(n) for n, c in ds.coords.items() if c.dims == (CASE,) and n not in (CASE, "_kept")
    ]
    if "spec" not in ds.attrs:
        return [name for name in on_cases if name not in IMPLIED]
    return [name for name in on_cases if name in json.loads(ds.attrs["spec"])["cases"][0]]


def holds(ds: xr.Dataset, condition: str) -> xr.DataArray:
    """Where a condition on the coordinates is true."""
    expression = Expression(condition)
    names = sorted(expression.names)
    for name in names:
        if name not in ds.coords or name == "solver":
            raise unknown("name", name, [name for name in ds.coords if name != "solver"])

    def evaluate(*values: Column) -> Bools:
        truth = expression.condition(dict(zip(names, values, strict=True)).__getitem__)
        return np.broadcast_to(truth, np.broadcast_shapes(*map(np.shape, values)))

    if not names:
        return xr.DataArray(evaluate())
    columns = [ds[name].reset_coords(drop=True) for name in names]
    # One cell shows any fault in the condition now, rather than when the answer is computed.
    evaluate(*(np.ravel(column[(0,) * column.ndim].values) for column in columns))
    return xr.apply_ufunc(evaluate, *columns, dask="parallelized", output_dtypes=[bool])


def restrict(ds: xr.Dataset, condition: str) -> xr.Dataset:
    """Drop the labels that the condition rules out, and skip the other cells that it does.

    The coordinate `_kept` says which cells met it.
    """
    kept = holds(ds, condition)
    if not kept.any():
        raise InputError(f"no cell meets {show(condition)}.")
    used = {dim: kept.any([d for d in kept.dims if d != dim]).values for dim in kept.dims}
    ds, kept = ds.isel(used), kept.isel(used)
    status = ds["status"].where(kept, np.int8(Status.SKIPPED))
    return ds.assign(status=status).assign_coords(_kept=kept)


def pieces(data: Data, dims: Sequence[str], least: int = 1) -> Iterator[tuple[Region, Data]]:
    """Loaded boxes that tile these dimensions in order, each of at least `least` cells."""
    shape = [data.sizes[dim] for dim in dims]
    if all(shape):
        for region in regions(shape, chunk_shape(shape, max(PIECE, least))):
            yield region, data.isel(dict(zip(dims, region, strict=True))).compute()
