"""A thousand real dask threads, and ten thousand simulated ones."""

import logging
import resource
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import dask
import numpy as np
from distributed import Client, LocalCluster

import fluctcore as fc
import sweeps
from benchmarks.timing import Row, once
from sweeps._run import pacing
from sweeps._run.forecast import forecast

_WORKERS, _THREADS_EACH = 10, 100
_THREADS = _WORKERS * _THREADS_EACH
_MEAN_SLEEP = 0.5  # for a point
_POINTS = 360_000  # three minutes for each thread


@fc.solver(version=1)
def sleeper(points: fc.Points, *, mean: float = _MEAN_SLEEP) -> dict[str, np.ndarray]:
    """Its points take from 0 to twice the mean, and it gives no estimate of that."""
    seconds = 2 * mean * points.x
    time.sleep(seconds.sum())
    return {"t_abs": seconds}


def _sweep(client: Client, points: int, mean: float) -> tuple[float, int]:
    """The seconds that `sweeps.run` takes, and its number of tasks."""
    x = {"start": 0.01, "stop": 0.99, "num": 50}
    parameters = {"N": range(100, 100 + points // 50), "r": 0.5, "tau": 1, "x": x}
    spec = {"parameters": parameters, "solvers": {"sleeper": {"mean": mean}}}
    scheduler = client.cluster.scheduler
    before = scheduler.n_tasks
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.zarr")
        seconds = once(
            lambda: sweeps.run(spec, path, client=client, solvers=sleeper, progress=False)
        )
        assert (sweeps.open(path)["status"] == 1).all()
    return seconds, scheduler.n_tasks - before


def threads() -> Iterator[Row]:
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.ERROR}
    with (
        # dask's profiler samples every thread, which on one machine would take all its cores.
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(
            n_workers=_WORKERS, threads_per_worker=_THREADS_EACH, memory_limit=0, **local
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(exec, "import sweeps._run.task")
        with mock.patch.object(pacing, "most_cells", return_value=1):
            seconds, tasks = _sweep(client, 3000, mean=0)
        per_task = seconds / tasks
        yield Row("Tasks of one cell", None, 1 / per_task, "a second", pacing.TASKS_PER_SECOND)
        per_cell = _sweep(client, 5_000_000, mean=0)[0] / 5_000_000
        yield Row("Cells that cost nothing", None, 1e-6 / per_cell, "million a second", None)

        work = _POINTS * _MEAN_SLEEP
        seconds, tasks = _sweep(client, _POINTS, _MEAN_SLEEP)
        yield Row(
            "1,000 threads, 50 CPU-hours", seconds, 100 * work / _THREADS / seconds, "% busy", 80
        )
        yield Row("the same", None, tasks / 1000, "thousand tasks", None)
        simulated = forecast(work, _POINTS, _THREADS, _MEAN_SLEEP, per_task, per_cell)
        yield Row("the same, simulated", simulated.seconds, 100 * simulated.busy, "% busy", None)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    yield Row("All of these", None, peak, "GiB in the driver and scheduler", 2, False)

    for hours, cells in (50, _POINTS), (5000, 100 * _POINTS), (50, 1_000_000_000):
        course = forecast(3600 * hours, cells, 10_000, 0, per_task, per_cell)
        what = f"10,000 threads, {hours:,} CPU-hours in {cells:,} cells, simulated"
        yield Row(what, course.seconds, 100 * course.busy, f"% busy; {course.bottleneck}", None)
