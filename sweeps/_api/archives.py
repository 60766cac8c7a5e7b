"""Open archives, look after them, and join them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import overload

import xarray as xr

from sweeps._api.arguments import as_list, warn_caller
from sweeps._archive.archive import Archive
from sweeps._archive.locate import Location, locate
from sweeps._merge import joining
from sweeps._open import open_dataset
from sweeps._output.answers import Catalog, Catalogs, Closing, Info, Verification
from sweeps._output.page import announce
from sweeps._run import verify as verifying
from sweeps._spec import catalogs as ready_made


def open(archive: Location) -> xr.Dataset:
    """Open an archive as a lazy dataset. It may be unfinished, or still being written.

    Every value is checked as it is read. Reading raises `RunError` if the archive is damaged there,
    or has grown since it was opened.

    Args:
        archive: A folder, a zip file, a netCDF export, or an `s3://` or `http(s)://` address.

    Raises:
        InputError: If there is no archive, or it has a newer format.
        RunError: If its root or an axis is damaged.

    >>> sweeps.open(example).p_fix.dims
    ('solver', 'tau', 'Ns', 'x')
    """
    return open_dataset(archive)


def info(archive: Location) -> Info:
    """Describe an archive: its axes, how far it has got, its failures and its runs.

    Args:
        archive: Anything that `open` takes.

    >>> sweeps.info(example).status["done"]
    90
    """
    return Info(Archive(locate(archive)))


def verify(archive: Location, *, repair: bool = False) -> Verification:
    """Read a whole archive, and find any data that are missing, cut short or altered.

    Args:
        archive: Anything that `open` takes.
        repair: Whether to make the damaged cells pending, so that the next run computes them.

    Raises:
        OSError: If the archive cannot be read. That is never taken for damage.

    >>> sweeps.verify(example).ok
    True
    """
    place = locate(archive)
    return Verification(place, (verifying.repair if repair else verifying.verify)(place), repair)


def merge(
    archives: Sequence[Location],
    output: Location,
    *,
    prefer: Location | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Join archives into a new one, over the union of their axes and solvers. Nothing is computed.

    Cells that none of them holds are pending, and `run(output, output)` computes those.

    Args:
        archives: The archives to join, each anything that `open` takes. They are only read.
        output: A new folder, or a new `s3://` address.
        prefer: The one of them whose cells are kept where they disagree, on a value or on a
            solver's seed, settings or version. Without it, any disagreement is an error.
        progress: Whether to show a closing summary.

    Returns:
        The new archive, as `open` gives it.

    Raises:
        InputError: If they disagree, or their grids cannot be joined. Nothing is written then.

    >>> part = sweeps.export(example, folder / "part.zip", select={"tau": 1})
    >>> sweeps.merge([part, example], folder / "all.zarr", progress=False).sizes["tau"]
    5
    """
    summary = joining.merge(as_list(archives), output, prefer)
    if progress:
        announce(Closing(replace(summary, notes=[])))  # which come as warnings
    warn_caller(summary.notes)
    return open_dataset(output)


@overload
def catalogs(name: None = None) -> Catalogs: ...
@overload
def catalogs(name: str) -> Catalog: ...
def catalogs(name: str | None = None) -> Catalogs | Catalog:
    """List the ready-made specs, or give one of them to edit.

    Args:
        name: The catalog to give. Without it, all are listed.

    >>> "validity" in sweeps.catalogs()
    True
    >>> sweeps.catalogs("validity").to_dict()["derived"]
    {'s': 'Ns / N'}
    """
    if name is None:
        return Catalogs(ready_made.descriptions())
    return Catalog(ready_made.path_of(name).read_text("utf-8"))
