"""Arguments that several public functions share."""

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sweeps._archive.locate import Location
from sweeps._errors import InputError, located, show
from sweeps._open import open_for_queries
from sweeps._query import filters, selection
from sweeps._query.asking import reference_in
from sweeps._query.sides import GivenSide
from sweeps._spec.names import spelled

Selection = Mapping[str, ArrayLike] | None


def part_of(
    archive: Location | xr.Dataset,
    where: str | None,
    select: Selection,
    against: GivenSide | None = None,
) -> xr.Dataset:
    """The cells that `select` and `where` ask for. Results in `where` are those of `against`."""
    ds = archive if isinstance(archive, xr.Dataset) else open_for_queries(archive)
    if not isinstance(select, Mapping | None):
        raise InputError(f"select is a dict, such as {{'r': [0.1, 0.3]}}; got {show(select)}.")
    chosen = {spelled(name): list(np.ravel(values)) for name, values in (select or {}).items()}
    with located("select"):
        ds = selection.select(ds, chosen)
    if where is None:
        return ds
    with located("where"):
        return filters.restrict(ds, where, reference_in(ds, against))


def as_list(given: object) -> list[Any]:
    """An argument that may be one thing, several, or none."""
    if given is None:
        return []
    if isinstance(given, str | os.PathLike | xr.Dataset) or not isinstance(given, Iterable):
        return [given]
    return list(given)


def as_path(file: object) -> Path:
    if not isinstance(file, str | os.PathLike) or "://" in os.fspath(file):
        raise InputError(f"the output is a file on this machine; got {show(file)}.")
    return Path(file)


def warn_caller(notes: Iterable[str]) -> None:
    """From within a public function, so that each warning points at the line that called it."""
    for note in notes:
        warnings.warn(note, stacklevel=3)
