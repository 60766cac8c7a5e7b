"""Plan a sweep, run it, and refine a boundary."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from fluctcore._interface import Solver
from sweeps import _refine
from sweeps._api.arguments import Selection, as_list, part_of, warn_caller
from sweeps._archive.census import Census
from sweeps._archive.locate import Location
from sweeps._archive.status import Status
from sweeps._errors import InputError, plural
from sweeps._open import open_dataset
from sweeps._output.answers import Closing, Plan
from sweeps._output.page import announce
from sweeps._query.asking import AGAINST, OF, RESULT, RTOL, ask
from sweeps._query.compare import Names
from sweeps._query.sides import GivenSide
from sweeps._run import plan as planning
from sweeps._run import run as running
from sweeps._run.clusters import Compute, cores
from sweeps._run.sources import Request, request
from sweeps._spec.load import Source
from sweeps._spec.names import spelled

if TYPE_CHECKING:
    from distributed import Client

Archives = Location | Sequence[Location] | None
Solvers = Solver | Sequence[Solver] | None
SolverNames = str | Solver | Sequence[str | Solver] | None

_MOST_REASONS = 3  # in a warning


def plan(
    spec: Source,
    archive: Location | None = None,
    *,
    workers: int | None = None,
    reuse: Archives = None,
    solvers: Solvers = None,
    recompute: SolverNames = None,
) -> Plan:
    """Check a spec, and say what `run` would compute and what that would cost. Nothing is written.

    Args:
        spec: The name of a catalog, the path of a spec file or of an archive, or a dict.
        archive: The archive that the run would resume or grow.
        workers: The number of workers to plan for. By default, one for each core.
        reuse: Other archives, whose matching cells need not be computed.
        solvers: Functions of your own, decorated with `fluctcore.solver`.
        recompute: The solvers whose stored cells would be replaced.

    Raises:
        InputError: If `run` would refuse the same arguments.

    >>> sweeps.plan({"parameters": {"N": [100, 200], "r": 0.5, "tau": 1, "x": 0.25}}).to_compute
    4
    """
    count = Compute(workers).workers or cores()
    asked = request_for(spec, archive, reuse, solvers, recompute)
    warn_caller(asked.spec.warnings())
    return Plan(*planning.plan(asked, archive, int(count)))


def run(
    spec: Source,
    archive: Location,
    *,
    workers: int | None = None,
    client: "Client | None" = None,
    scheduler: str | None = None,
    cluster: str | None = None,
    reuse: Archives = None,
    solvers: Solvers = None,
    recompute: SolverNames = None,
    progress: bool = True,
) -> xr.Dataset:
    """Run a sweep into an archive, or resume or grow the one that is there.

    Cells that fail are marked in `status`, and raise a warning rather than an error. So do invalid
    points, and a solver that covers less than half of its cells.

    Args:
        spec: The name of a catalog, the path of a spec file or of an archive, or a dict.
        archive: A folder, or an `s3://` address.
        workers: The number of workers to start. By default, one for each core.
        client: A `dask.distributed.Client` to use instead. Its cluster is left running.
        scheduler: The address of a running dask scheduler, or its scheduler file, to use instead.
        cluster: Where to start the workers: "local", or "slurm" as set up in dask's configuration.
        reuse: Other archives, whose matching cells are copied rather than computed.
        solvers: Functions of your own, decorated with `fluctcore.solver`. They are sent to the
            workers. One that the spec does not name is added to it, with its default settings.
        recompute: The solvers whose stored cells are to be replaced. The others' are kept.
        progress: Whether to show progress and a closing summary: under the cell in a notebook, and
            elsewhere on standard error.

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
    compute = Compute(workers, client, scheduler, cluster)
    asked = request_for(spec, archive, reuse, solvers, recompute)
    summary = running.run(asked, archive, compute, quiet=not progress)
    if progress:
        announce(Closing(replace(summary, notes=[])))  # which come as warnings
    warn_caller([*summary.notes, *_why_results_are_missing(summary.census, summary.record.failed)])
    return open_dataset(archive)


def request_for(
    spec: Source,
    archive: Location | None,
    reuse: Archives,
    solvers: Solvers,
    recompute: SolverNames,
) -> Request:
    replaced = [getattr(each, "name", each) for each in as_list(recompute)]
    return request(spec, archive, as_list(reuse), as_list(solvers), replaced)


def _why_results_are_missing(census: Census, failed: int) -> Iterator[str]:
    """A NaN that the user did not ask for never comes in silence."""

    def reasons(counts: Counter[str]) -> str:
        return "; ".join(f"{why} ({count:,})" for why, count in counts.most_common(_MOST_REASONS))

    if failed:
        yield f"{failed:,} cells failed, most often with: {reasons(census.failed)}"
    if invalid := census.invalid.total():
        points = plural(census.spec.size, "point")
        yield f"{invalid:,} of {points} are invalid, and have no results: {reasons(census.invalid)}"
    if census.unsupported_results:
        yield f"Some results are unsupported: {reasons(census.unsupported_results)}"
    for solver, cells in census.cells.items():
        if cells[Status.UNSUPPORTED] > cells[Status.DONE]:
            yield (
                f"{solver} does not support {plural(cells[Status.UNSUPPORTED], 'cell')}, which "
                f"have no results. The reasons, over all solvers: {reasons(census.unsupported)}"
            )


def refine(
    archive: Location | xr.Dataset,
    output: Location,
    *,
    along: str,
    result: str | Sequence[str] = RESULT,
    of: GivenSide = OF,
    against: GivenSide = AGAINST,
    rtol: float = RTOL,
    over: Names = None,
    precision: float = 0.01,
    where: str | None = None,
    select: Selection = None,
    workers: int | None = None,
    client: "Client | None" = None,
    scheduler: str | None = None,
    cluster: str | None = None,
    solvers: Solvers = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Locate each crossing of the tolerance by bisection, and store the new points.

    The new archive remembers the question, so its queries and figures need not repeat it.

    Args:
        archive: The archive whose boundary is to be refined, or a selection of its dataset.
        output: A folder for the new archive, which has a case for each point.
        along: The axis to bisect.
        result: A result, or several that must all agree.
        of: The side that is tested: a solver, an expression, or labels.
        against: The side that it is compared with.
        rtol: The tolerance on of / against - 1.
        over: Axes along which all cells must agree.
        precision: The relative width of the final brackets.
        where: A condition in the spec's language. Only the cells that meet it are looked at.
        select: For some axes, the values to look at.
        workers: The number of workers to start. By default, one for each core.
        client: A `dask.distributed.Client` to use instead.
        scheduler: The address of a running dask scheduler, or its scheduler file, to use instead.
        cluster: Where to start the workers: "local" or "slurm".
        solvers: Functions of your own, if a side is one.
        progress: Whether to show progress and a closing summary.

    Returns:
        The crossings, as `ds.sweep.boundary` gives them.

    >>> edge = sweeps.refine(
    ...     example, folder / "edge.zarr", along="tau", over="x", precision=0.9, progress=False
    ... )
    >>> (edge.upper / edge.lower < 1.9).tolist()
    [True, True]
    """
    compute = Compute(workers, client, scheduler, cluster)
    ds = part_of(archive, where, select, against)
    if "place" not in ds.encoding:
        raise InputError("this dataset does not lead back to its archive. Give the archive's path.")
    question = ask(ds, result, of, against, rtol, over)
    found = _refine.refine(
        ds,
        output,
        question,
        spelled(along),
        precision,
        compute,
        as_list(solvers),
        not progress,
    )
    if progress:
        announce(found)
    warn_caller(found.notes())
    return found.crossings
