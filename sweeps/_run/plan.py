"""What a run would do and cost. Nothing is written."""

from collections.abc import Sequence
from typing import Any

from sweeps._archive.archive import Location, locate
from sweeps._archive.census import Census
from sweeps._archive.status import Status
from sweeps._run.prepare import Survey, donors_for
from sweeps._spec.spec import Spec

_START_SECONDS = 2.5
_DRIVER_SECONDS_PER_CELL = 1e-6  # the one writer's share, which more workers do not shorten
_PROCESS_BYTES = 250e6
_BYTES_PER_CELL, _BYTES_PER_SIMULATED_CELL = 32, 130


def plan(
    spec: Spec, location: Location | None, reuse: Sequence[Location], workers: int
) -> tuple[Census, dict[str, Any]]:
    survey = Survey(spec, None if location is None else locate(location), donors_for(spec, reuse))
    survey.walk(None, checkpoint=lambda: None)
    census, cpu_seconds = survey.census, sum(survey.seconds.values())
    to_compute = census.unfinished
    stored = {
        solver: int(cells[[Status.PENDING, Status.DONE, Status.FAILED]].sum())
        for solver, cells in census.cells.items()
    }
    disk = 60e3 + sum(
        cells * (_BYTES_PER_SIMULATED_CELL if solver == "mc" else _BYTES_PER_CELL)
        for solver, cells in stored.items()
    )
    busy = max(cpu_seconds / workers, _DRIVER_SECONDS_PER_CELL * to_compute)
    return census, {
        "reused": census.total(Status.DONE),
        "to_compute": to_compute,
        "workers": workers,
        "seconds": _START_SECONDS + busy,
        "cpu_seconds": survey.seconds,
        "worker_memory_bytes": int(_PROCESS_BYTES + survey.memory),
        "disk_bytes": int(disk),
        "notes": survey.notes,
    }
