"""One run, from taking the lock to the closing record."""

import platform
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from sweeps._archive.archive import Archive, Location, locate
from sweeps._archive.census import Census
from sweeps._archive.place import Place, now
from sweeps._archive.status import Status
from sweeps._errors import RunError
from sweeps._run import progress, signals, workers
from sweeps._run.clusters import Compute
from sweeps._run.prepare import Survey, donors_for
from sweeps._run.writer import Writer
from sweeps._spec.spec import Spec

_LIBRARIES = "fluctsweep", "numpy", "scipy", "numba", "distributed", "zarr"


@dataclass
class Summary:
    """How a run ended."""

    place: Place
    census: Census
    record: dict[str, Any]
    notes: list[str]


def run(
    spec: Spec,
    location: Location,
    compute: Compute,
    reuse: Sequence[Location] = (),
    quiet: bool = False,
) -> Summary:
    """Create, resume or grow the archive, and compute all that is pending."""
    place, started, record = locate(location), time.monotonic(), _new_record()
    donors = donors_for(spec, reuse)
    if not place.is_free():
        Archive(place)  # refuse anything else before so much as a lock file appears beside it
    try:
        with place.held(), ExitStack() as stack:
            client = None
            if not compute.is_local:
                client = stack.enter_context(compute.connect())
                workers.examine(client)
            survey = Survey(spec, place, donors)
            del donors
            checkpoint = stack.enter_context(signals.deferred())
            writer = Writer(survey.prepare(place, checkpoint), record)
            stack.enter_context(_Recording(writer, survey, started))
            if survey.unfinished:
                with ExitStack() as cluster:
                    client = client or cluster.enter_context(compute.connect())
                    _compute(client, survey, writer, checkpoint, quiet)
    except OSError as error:
        raise RunError(
            f"{place}: {error.strerror or error}. What was stored is safe: "
            "once that is mended, run the same command again."
        ) from error
    return Summary(place, _final_census(survey.census, writer), record, survey.notes)


def _compute(
    client: Any, survey: Survey, writer: Writer, checkpoint: Callable[[], None], quiet: bool
) -> None:
    from sweeps._run.driver import Driver

    try:
        with progress.bar(sum(survey.seconds.values()), survey.census.unfinished, quiet) as bar:
            Driver(client, survey, writer, bar).run(checkpoint)
    finally:
        writer.flush()  # before the cluster winds down, which may take a while


def _new_record() -> dict[str, Any]:
    versions = {name: metadata.version(name) for name in _LIBRARIES}
    counts = "workers", "cpu_seconds", "computed", "reused", "failed", "replicates"
    return {
        "started": now(),
        "seconds": None,
        "outcome": "running",
        "versions": versions | {"python": platform.python_version()},
        **dict.fromkeys(counts, 0),
    }


class _Recording:
    """Enters the run in the archive's records, and says there how it ended."""

    def __init__(self, writer: Writer, survey: Survey, started: float) -> None:
        self.writer, self.started = writer, started
        writer.record["reused"] = survey.census.total(Status.DONE)

    def __enter__(self) -> None:
        runs = self.writer.archive.records["runs"]
        if runs and runs[-1]["outcome"] == "running":
            runs[-1]["outcome"] = "killed"
        runs.append(self.writer.record)
        self.writer.flush()

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        stopped = "error" if isinstance(error, Exception) else "interrupted"
        self.writer.record["outcome"] = stopped if error else "finished"
        self.writer.record["seconds"] = round(time.monotonic() - self.started, 2)
        try:
            self.writer.flush()
        except (OSError, RunError):
            if not error:  # otherwise the first error is the one to report
                raise


def _final_census(census: Census, writer: Writer) -> Census:
    for solver, cells in census.cells.items():
        cells[Status.DONE] += writer.computed[solver]
        cells[Status.PENDING], cells[Status.FAILED] = 0, writer.failed[solver]
    census.failed = +writer.reasons
    return census
