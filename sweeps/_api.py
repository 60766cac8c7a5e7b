"""The public functions."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import xarray as xr

from sweeps._archive.archive import Archive, Location, locate
from sweeps._archive.status import Status
from sweeps._errors import RunError
from sweeps._run import run as running
from sweeps._run.clusters import Compute
from sweeps._run.sources import spec_from
from sweeps._spec.load import Source


def run(
    spec: Source,
    archive: Location,
    *,
    workers: int | None = None,
    client: Any = None,
    reuse: Location | Sequence[Location] | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Run a sweep into an archive, or resume or grow the one that is there.

    Cells that fail are marked in `status`, and raise a warning rather than an error.

    Args:
        spec: The name of a catalog, the path of a spec file or of an archive, or a dict.
        archive: A folder, or an `s3://` address.
        workers: The size of the local dask cluster. By default, one worker for each core.
        client: A `dask.distributed.Client` to use instead. Its cluster is left running.
        reuse: Other archives, whose matching cells are copied rather than computed.
        progress: Whether to show progress on standard error.

    Returns:
        The archive, as `open` gives it.

    Raises:
        InputError: If the spec or an argument is at fault, or the run would drop stored results.
        RunError: If the run could not go on. What was stored is safe.

    >>> spec = {"parameters": {"N": [100, 200], "r": 0.5, "tau": 1, "x": 0.25}}
    >>> ds = sweeps.run(spec, folder / "neutral.zarr", workers=1, progress=False)
    >>> ds.p_fix.sel(solver="exact").values.round(6)
    array([0.25, 0.25])
    """
    others = [reuse] if isinstance(reuse, str | os.PathLike) else list(reuse or ())
    compute = Compute(workers=workers, client=client)
    summary = running.run(spec_from(spec), archive, compute, others, quiet=not progress)
    for note in summary.notes:
        warnings.warn(note, stacklevel=2)
    if failed := summary.census.total(Status.FAILED):
        reason = summary.census.failed.most_common(1)[0][0]
        warnings.warn(f"{failed:,} cells failed, most often with: {reason}", stacklevel=2)
    return open(archive)


def open(archive: Location) -> xr.Dataset:
    """Open an archive as a lazy dataset. It may be unfinished, or still being written.

    Raises:
        InputError: If there is no archive, or it has a newer format.
        RunError: If its root is damaged.

    >>> sweeps.open(example).p_fix.dims
    ('solver', 'tau', 'Ns', 'x')
    """
    place = locate(archive)
    if not Archive(place).root.intact:
        raise RunError(f"{place}: zarr.json is damaged. To mend it: sweeps verify {place} --repair")
    ds = xr.open_zarr(place.store(), zarr_format=3)
    # Without an axis, no change of chunks could warn a lazy reader that the archive has grown.
    return ds if ds["status"].ndim > 1 else ds.load().chunk()
