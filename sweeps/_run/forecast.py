"""How long a sweep takes on many threads, found by simulating the driver's own rules.

Dividing the work by the threads would promise too much. One process hands out every task and stores
every cell, and beyond some number of threads it is all that counts.
"""

import heapq
from dataclasses import dataclass
from typing import Literal

from sweeps._run import pacing

# What the driver spends on a cell: from half of this with few threads, to twice with a thousand.
SECONDS_PER_CELL = 2e-6
# Beyond this many tasks, the steady middle of a sweep is worked out rather than simulated.
_MOST_STEPS = 100_000


@dataclass(frozen=True)
class Forecast:
    """The course of a sweep, from its first task to its last."""

    seconds: float
    tasks: int
    busy: float  # the share of the threads' time
    bottleneck: Literal["workers", "tasks", "writer"]


def forecast(
    work: float,
    cells: int,
    threads: int,
    longest_solve: float = 0.0,
    seconds_per_task: float = 1 / pacing.TASKS_PER_SECOND,
    seconds_per_cell: float = SECONDS_PER_CELL,
) -> Forecast:
    """For `work` seconds, spread evenly over the cells. No task is shorter than one solve."""
    if not cells or work <= 0:
        return Forecast(0.0, 0, 0.0, "workers")
    per_cell = work / cells
    most_work = per_cell * pacing.most_cells(threads)

    def next_task(left: float) -> float:
        aim = min(pacing.task_seconds(threads, left, work), most_work)
        return min(max(aim, longest_solve), left)

    def driver_seconds(task: float) -> float:
        return seconds_per_task + seconds_per_cell * task / per_cell

    usual = next_task(work)
    tasks = max(int(work / usual) - _MOST_STEPS, 0)
    skipped = tasks * max(usual / threads, driver_seconds(usual))
    left, driver, ends = work - tasks * usual, 0.0, [0.0] * min(threads, 2 * _MOST_STEPS)
    while left > 0:
        task = next_task(left)
        # The driver is ahead of the threads by the tasks that wait, or else they wait for it.
        driver = max(driver, ends[0] - task) + driver_seconds(task)
        heapq.heapreplace(ends, max(ends[0], driver) + task)
        left, tasks = left - task, tasks + 1
    seconds = skipped + max(ends)
    loads: dict[Literal["workers", "tasks", "writer"], float] = {
        "workers": max(work / threads, longest_solve),
        "tasks": tasks * seconds_per_task,
        "writer": cells * seconds_per_cell,
    }
    return Forecast(seconds, tasks, work / threads / seconds, max(loads, key=loads.__getitem__))
