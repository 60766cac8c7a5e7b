"""What a run would do and cost. Nothing is written."""

from dataclasses import dataclass

from sweeps._archive.census import Census
from sweeps._archive.chunks import Chunks
from sweeps._archive.layout import count_files
from sweeps._archive.locate import Location, locate
from sweeps._archive.status import Status
from sweeps._run.forecast import forecast
from sweeps._run.prepare import Survey
from sweeps._run.sources import Request

# Measured on the benchmark machine.
_START_SECONDS = 3.0
_PROCESS_BYTES = 250e6
_METADATA_BYTES = 60e3
_BYTES_PER_RESULT, _BYTES_PER_SUM = 8, 4  # compressed


@dataclass(frozen=True)
class Cost:
    """Its fields are keys of `sweeps plan --json`."""

    reused: int  # cells
    to_compute: int
    workers: int
    seconds: float
    cpu_seconds: dict[str, float]  # by solver
    tasks: int
    bottleneck: str
    worker_memory_bytes: int
    disk_bytes: int
    files: int
    notes: list[str]


def plan(request: Request, location: Location | None, workers: int) -> tuple[Census, Cost]:
    survey = Survey(request, None if location is None else locate(location))
    survey.look()
    to_compute = survey.cells_to_do.total()
    course = forecast(sum(survey.seconds.values()), to_compute, workers, survey.longest_solve)
    return survey.census, Cost(
        reused=survey.reused,
        to_compute=to_compute,
        workers=workers,
        seconds=_START_SECONDS + course.seconds,
        cpu_seconds=survey.seconds,
        tasks=course.tasks,
        bottleneck=course.bottleneck,
        worker_memory_bytes=int(_PROCESS_BYTES + survey.memory),
        disk_bytes=int(_METADATA_BYTES + _bytes_of_cells(survey.census)),
        files=count_files(Chunks.choose(request.spec)),
        notes=survey.notes(),
    )


def _bytes_of_cells(census: Census) -> int:
    spec, total = census.spec, 0
    for solver, cells in census.cells.items():
        each = _BYTES_PER_RESULT * len(spec.results)
        each += _BYTES_PER_SUM * spec.solvers[solver].record.sums
        total += each * int(cells[[Status.PENDING, Status.DONE, Status.FAILED]].sum())
    return total
