"""One run, from taking the lock to the closing record."""

import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sweeps._archive.census import Census
from sweeps._archive.locate import Location, locate
from sweeps._archive.place import Place
from sweeps._archive.status import Status
from sweeps._errors import RunError, stopping_on_storage_errors
from sweeps._run import progress, signals, workers
from sweeps._run.backlog import Backlog
from sweeps._run.clusters import Compute
from sweeps._run.parcels import Parcel, pack
from sweeps._run.prepare import Checkpoint, Survey
from sweeps._run.record import RunRecord
from sweeps._run.sources import Request
from sweeps._run.writer import Writer

if TYPE_CHECKING:
    from distributed import Client


@dataclass
class Summary:
    """How a run ended."""

    place: Place
    census: Census
    record: RunRecord
    notes: list[str]


def run(request: Request, location: Location, compute: Compute, quiet: bool = False) -> Summary:
    """Create, resume or grow the archive, and compute all that is pending."""
    place, started = locate(location), time.monotonic()
    record = RunRecord(recomputed=list(request.recompute))
    parcels = {name: pack(entry) for name, entry in request.spec.solvers.items() if entry.code}
    with stopping_on_storage_errors(place), ExitStack() as stack:
        stack.enter_context(place.held())
        survey, client = Survey(request, place), None
        # A local cluster starts only if there is work. Another must prove fit before any change.
        if not compute.is_local:
            client = stack.enter_context(compute.connect())
            workers.examine(client, list(parcels.values()))
        checkpoint = stack.enter_context(signals.deferred())
        writer = Writer(survey.prepare(place, checkpoint), record)
        record.reused, record.sources = survey.reused, survey.sources
        with _recorded(writer, started), ExitStack() as own_cluster:
            if survey.blocks_to_do:
                client = client or own_cluster.enter_context(compute.connect())
                _compute(client, parcels, survey, writer, checkpoint, quiet)
    notes = [*survey.notes(), *writer.oddities.notes()]
    return Summary(place, _final_census(survey, writer), record, notes)


def _compute(
    client: "Client",
    parcels: Mapping[str, Parcel],
    survey: Survey,
    writer: Writer,
    checkpoint: Checkpoint,
    quiet: bool,
) -> None:
    from sweeps._run.driver import Driver

    try:
        with progress.bar(survey.cells_to_do.total(), quiet) as bar:
            Driver(client, parcels, Backlog(survey, writer), writer, bar).run(checkpoint)
    except OSError:
        raise  # storage has failed, and has had its retries
    except BaseException:
        with suppress(OSError, RunError):
            writer.flush()  # before the cluster winds down, which may take a while
        raise
    writer.flush()


@contextmanager
def _recorded(writer: Writer, started: float) -> Iterator[None]:
    """Enter the run in the archive's journal, and say there how it ended."""

    def close() -> None:
        writer.record.seconds = round(time.monotonic() - started, 2)
        writer.flush()
        writer.archive.publish_runs()

    writer.flush()
    try:
        yield
    except BaseException as error:
        writer.record.outcome = "error" if isinstance(error, Exception) else "interrupted"
        with suppress(OSError, RunError):  # the first error is the one to report
            close()
        raise
    writer.record.outcome = "finished"
    close()


def _final_census(survey: Survey, writer: Writer) -> Census:
    census = survey.census
    for solver in survey.cells_to_do:
        cells = census.cells[solver]
        cells[Status.DONE] += writer.finished[solver]
        cells[Status.PENDING], cells[Status.FAILED] = 0, writer.failed[solver]
    census.failed = +writer.reasons
    census.lacking = writer.record.failed - writer.failed.total()
    return census
