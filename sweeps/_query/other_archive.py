"""Another archive as one side of a comparison, with its points matched to ours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from fluctcore._interface import IMPLIED, PARAMETERS, Ints, edition_of
from sweeps._archive.status import KEPT, STATUS, Status
from sweeps._errors import InputError, listing
from sweeps._query.description import attribute, is_declared
from sweeps._query.selection import axes_of, case_columns
from sweeps._spec.labels import label_text
from sweeps._spec.names import CASE

_NOT_COMPARED = "solver", CASE, KEPT, *IMPLIED  # mere labels, and what follows from the others


@dataclass(frozen=True, eq=False)
class OtherArchive:
    """One solver's cells of another archive, on our axes. Points that it lacks are pending.

    Attributes:
        text: The side as it is printed and typed, such as "exact@other.zarr".
        differences: Its fixed parameters that are not ours, such as "r = 0.3".
    """

    ds: xr.Dataset
    solver: str
    text: str
    differences: tuple[str, ...]


def matched(ds: xr.Dataset, other: xr.Dataset, solver: str, name: str) -> OtherArchive:
    """Two points match if they agree in all that either archive varies.

    What both hold fixed may differ, since that is often the point of the comparison.
    """
    other = other.sel(solver=solver) if "solver" in other.dims else other
    if STATUS not in other:
        raise InputError(f"{name} has no status, so its finished cells are not known. Keep it.")
    if not all(other.sizes.values()):
        raise InputError(f"the selection from {name} is empty.")
    if ("x" in ds.coords) != ("x" in other.coords):
        raise InputError("one archive gives x and the other mutants, so no points match.")
    ds, other = _with_defaults(ds, other), _with_defaults(other, ds)
    names = [str(key) for key in ds.coords if key in other.coords and key not in _NOT_COMPARED]
    fixed = [key for key in names if _is_fixed(ds, key) and _is_fixed(other, key)]
    differences = [
        f"{key} = {label_text(other[key].item())}"
        for key in fixed
        if ds[key].item() != other[key].item()
    ]
    positions = {axis: _positions(ds, other, axis, name) for axis in axes_of(other)}
    is_shared = xr.Variable((), True)
    for found in positions.values():
        is_shared = is_shared & (found >= 0)
    bare = other.drop_indexes(list(other.indexes)).drop_vars(KEPT, errors="ignore")
    aligned = _taken(bare, {axis: found.clip(0) for axis, found in positions.items()})
    # A derived name may differ through a fixed one, as s = Ns / N does through N.
    may_differ = _derived_in_both(ds, other) if differences else set()
    for key in sorted(set(names) - set(fixed), key=may_differ.__contains__):
        is_same = _plain(ds[key]) == _plain(aligned[key])
        if key not in may_differ:
            is_shared = is_shared & is_same
        elif (is_shared & ~is_same).any():
            differences.append(f"other values of {key}")
    if not is_shared.any():
        raise InputError(
            f"{name} has no point in common with this dataset. A parameter may differ only if "
            "both hold it fixed, in their specs or through .sel with a single value."
        )
    status = aligned[STATUS].variable.where(is_shared, np.int8(Status.PENDING))
    ours = {axis: ds[axis].variable for axis in status.dims if axis in ds.indexes}
    aligned = aligned.drop_vars(
        [key for key in aligned.coords if key in ds.dims and key != "solver"]
    )
    aligned = aligned.assign({STATUS: status}).assign_coords(ours)
    return OtherArchive(aligned, solver, f"{solver}@{name}", tuple(differences))


def _with_defaults(ds: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    """An archive of an earlier edition has the other's newer parameters at their defaults."""
    newer = (p for name, p in PARAMETERS.items() if edition_of(name) > 1 and p.default is not None)
    lacked = (p for p in newer if p.name not in ds.coords and p.name in other.coords)
    return ds.assign_coords({p.name: p.default for p in lacked if is_declared(other[p.name])})


def _is_fixed(ds: xr.Dataset, name: str) -> bool:
    """An axis of which a filter happens to leave one value is not fixed."""
    spec = attribute(ds, "spec")
    written = spec.get("parameters", {}) | {CASE: spec.get("cases")}
    return all(np.size(written.get(axis, ())) == 1 for axis in ds[name].dims)


def _plain(values: xr.DataArray) -> xr.Variable:
    """In memory, and with one type for text whichever file it came from."""
    variable = values.variable.to_base_variable().compute()
    return variable.astype(object) if variable.dtype.kind in "TU" else variable


def _positions(ds: xr.Dataset, other: xr.Dataset, axis: str, name: str) -> xr.Variable:
    """For each of our points, its place along one of the other's axes, or -1."""
    keys = case_columns(other) if axis == CASE else [axis]
    shared = [key for key in keys if key in ds.coords]
    if other.sizes[axis] == 1:  # the check of every name then says whether it matches
        return xr.Variable((), 0)
    theirs = pd.MultiIndex.from_arrays([_plain(other[key]).values for key in shared or [axis]])
    if not shared or (theirs.has_duplicates and len(shared) < len(keys)):
        lacking = listing([key for key in keys if key not in shared])
        raise InputError(
            f"{name} varies {lacking}, which this dataset does not have. Select one value of it."
        )
    ours = xr.broadcast(*(xr.DataArray(_plain(ds[key])) for key in shared))
    first = np.flatnonzero(~theirs.duplicated())
    found: Ints = theirs[first].get_indexer(
        pd.MultiIndex.from_arrays([column.values.ravel() for column in ours])
    )
    return xr.Variable(ours[0].dims, np.where(found < 0, -1, first[found]).reshape(ours[0].shape))


def _taken(other: xr.Dataset, positions: dict[str, xr.Variable]) -> xr.Dataset:
    """Its dimensions get names of their own first, since ours may have the same."""
    private = {axis: f"_{axis}" for axis in positions}
    return other.rename_dims(private).isel({private[a]: found for a, found in positions.items()})


def _derived_in_both(ds: xr.Dataset, other: xr.Dataset) -> set[str]:
    """The names that both compute from axes that they share."""

    def derived(one: xr.Dataset) -> set[str]:
        given = {*axes_of(one), *(case_columns(one) if CASE in one.dims else ())}
        if not given - {CASE} <= ds.coords.keys() & other.coords.keys():
            return set()
        return {str(key) for key in one.coords if one[key].ndim and key not in given}

    return derived(ds) & derived(other)
