"""The public functions."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from fluctcore._interface import Solver
from sweeps import _refine
from sweeps._archive.archive import Archive, Location, locate
from sweeps._errors import located
from sweeps._open import open_dataset, open_for_queries
from sweeps._query import selection
from sweeps._query.compare import Names, Question
from sweeps._query.estimates import Side
from sweeps._run import run as running
from sweeps._run.clusters import Compute
from sweeps._run.sources import request
from sweeps._spec.load import Source

if TYPE_CHECKING:
    from distributed import Client


def run(
    spec: Source,
    archive: Location,
    *,
    workers: int | None = None,
    client: "Client | None" = None,
    reuse: Location | Sequence[Location] | None = None,
    solvers: Solver | Sequence[Solver] | None = None,
    recompute: str | Solver | Sequence[str | Solver] | None = None,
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
        solvers: Functions of your own, decorated with `fluctcore.solver`. They are sent to the
            workers. One that the spec does not name is added to it, with its default settings.
        recompute: The solvers whose stored cells are to be replaced. The others' are kept.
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
    compute = Compute(workers=workers, client=client)
    replaced = [getattr(each, "name", each) for each in _as_list(recompute)]
    asked = request(spec, archive, _as_list(reuse), _as_list(solvers), replaced)
    summary = running.run(asked, archive, compute, quiet=not progress)
    for note in summary.notes:
        warnings.warn(note, stacklevel=2)
    if failed := summary.record.failed:
        reasons = "; ".join(reason for reason, _ in summary.census.failed.most_common(3))
        warnings.warn(f"{failed:,} cells failed, most often with: {reasons}", stacklevel=2)
    return open(archive)


def open(archive: Location) -> xr.Dataset:
    """Open an archive as a lazy dataset. It may be unfinished, or still being written.

    Every value is checked as it is read. Reading raises `RunError` if the archive is damaged there,
    or has grown since it was opened.

    Raises:
        InputError: If there is no archive, or it has a newer format.
        RunError: If its root or an axis is damaged.

    >>> sweeps.open(example).p_fix.dims
    ('solver', 'tau', 'Ns', 'x')
    """
    return open_dataset(archive)


def refine(
    archive: Location,
    output: Location,
    *,
    along: str,
    result: str | Sequence[str] = "p_fix",
    of: Side = "diffusion",
    against: Side = "exact",
    rtol: float = 0.05,
    over: Names = None,
    precision: float = 0.01,
    where: str | None = None,
    select: Mapping[str, ArrayLike] | None = None,
    workers: int | None = None,
    client: "Client | None" = None,
    solvers: Solver | Sequence[Solver] | None = None,
) -> pd.DataFrame:
    """Locate each crossing of the tolerance by bisection, and store the new points.

    Args:
        archive: The archive whose boundary is to be refined. It is only read.
        output: A folder for the new archive, which has a case for each point.
        along: The axis to bisect.
        result, of, against, rtol, over: The comparison, as for `ds.sweep.boundary`.
        precision: The relative width of the final brackets.
        where: A condition in the spec's language. Only the cells that meet it are looked at.
        select: For some axes, the values to look at.
        workers, client, solvers: As for `run`.

    Returns:
        The crossings, as `ds.sweep.boundary` gives them.

    >>> edge = sweeps.refine(example, folder / "edge.zarr", along="tau", over="x", precision=0.9)
    >>> (edge.upper / edge.lower < 1.9).tolist()
    [True, True]
    """
    compute = Compute(workers=workers, client=client)
    chosen = {name: np.atleast_1d(values).tolist() for name, values in (select or {}).items()}
    ds = selection.select(open_for_queries(Archive(locate(archive))), chosen)
    if where is not None:
        with located("where"):
            ds = selection.restrict(ds, where)
    question = Question(result, of, against, rtol, over)
    functions = _as_list(solvers)
    found = _refine.refine(ds, archive, output, question, along, precision, compute, functions)
    for note in found.notes():
        warnings.warn(note, stacklevel=2)
    return found.crossings


def _as_list(given: object) -> list[Any]:
    """An argument that may be one thing, several, or none."""
    if given is None:
        return []
    if isinstance(given, str | os.PathLike) or not isinstance(given, Iterable):
        return [given]
    return list(given)
