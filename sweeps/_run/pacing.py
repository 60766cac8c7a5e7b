"""How long a task should be, and how many points a solver should get in one call.

All times here are on the wall, since a solver may spend them waiting for another program.
"""

import math
from dataclasses import dataclass

# The driver and the scheduler together pass about this many tasks a second.
TASKS_PER_SECOND = 100
# Tasks are long enough to need only this share of that: in a sweep's middle, and towards its end.
_SHARE_OF_THE_RATE, _SHARE_AT_THE_END = 0.5, 0.8
# A kill loses the tasks that are running, so they are no longer than the rate demands.
_USUAL_SECONDS, _LONGEST_SECONDS = 1.5, 300.0
_SHORTEST_SECONDS = 0.02  # below which a task is mostly overhead
# Towards the end, a task gets this part of a thread's share of what is left.
_PART_OF_WHAT_IS_LEFT = 1 / 3
# How much of the past a solver's pace remembers at each report.
_MEMORY = 0.8
# A task looks at the clock between calls of its solver. A call should take at least this long,
# in seconds and as a share of the task's allowance, since each has an overhead.
_CALL_SECONDS, _CALL_SHARE = 0.2, 0.15
_NEARLY_TWICE, _ALIKE = 1.9, 1.25  # ratios of the times of two calls
# A block stays in the driver's memory until all its batches are back. Beside its stored values, a
# cell then takes up room in batches and reports, and may have parameters of its own.
OPEN_BYTES, BATCH_BYTES = 600e6, 80
_OPEN_CELLS = 5_000_000  # which is what that comes to, with the usual results
# With this many cells each, tasks still bring in cells faster than the writer can store them.
_ENOUGH_CELLS = 16_384


def longest_task(threads: int) -> float:
    """The seconds at which this many threads finish tasks no faster than they can be handed out."""
    needed = threads / (_SHARE_OF_THE_RATE * TASKS_PER_SECOND)
    return min(max(needed, _USUAL_SECONDS), _LONGEST_SECONDS)


def task_seconds(threads: int, left: float, total: float) -> float:
    """The length of the next task, when `left` of `total` seconds of work are not yet handed out.

    Tasks shorten towards the end, so that the threads finish together. But n tasks take n / rate
    to hand out, and total / n to run. The sum is least for a length of sqrt(total / rate), so
    shorter ones would only slow a sweep that is too small for its cluster.
    """
    keeping_up = threads / (_SHARE_AT_THE_END * TASKS_PER_SECOND)
    shortest = max(min(math.sqrt(total / TASKS_PER_SECOND), keeping_up), _SHORTEST_SECONDS)
    return min(max(_PART_OF_WHAT_IS_LEFT * left / threads, shortest), longest_task(threads))


def seconds_allowed(expected: float) -> float:
    """When a task should hand back what it has not reached: late enough that few ever do."""
    return max(min(3 * expected, 1.5 * expected + 2.5), 0.25)


def tasks_in_flight(threads: int) -> int:
    """One for each thread, and enough waiting to cover the time that a report takes to answer."""
    return threads + min(threads + 1, TASKS_PER_SECOND)


def most_cells(threads: int) -> int:
    """In one task, so that the open blocks have work for all the threads."""
    return max(_OPEN_CELLS // tasks_in_flight(threads), _ENOUGH_CELLS)


@dataclass
class Stride:
    """The groups of cells in one call of a solver: one at first, and more while calls are quick.

    A solver that starts a program pays for that at each call, however few its points. So a call
    also counts as quick if it takes less than twice the quickest.
    """

    groups: int = 1
    quickest_call: float = math.inf

    def adapt(self, groups: int, seconds: float, allowed: float) -> None:
        """Learn from a call that succeeded, in a task that is allowed so many seconds."""
        self.quickest_call = min(self.quickest_call, seconds)
        usual = max(_CALL_SECONDS, _CALL_SHARE * allowed)
        quick = max(usual, _NEARLY_TWICE * self.quickest_call)
        if seconds >= quick:
            self.groups = max(groups // 2, 1)
        elif seconds < usual / 8 or (groups > 1 and seconds < _ALIKE * self.quickest_call):
            self.groups = max(self.groups, 8 * groups)
        else:
            self.groups = max(self.groups, 2 * groups)


class Pace:
    """What a run has learnt about one solver, whose own estimates may be far off."""

    def __init__(self, estimate: float) -> None:
        self.total = self.unsent = self.unfinished = estimate  # in the solver's estimated seconds
        self._taken = self._estimated = 0.0  # by recent tasks, with the past fading
        self.call_size = 0.0  # the estimated seconds of a good stride
        self.quickest_call = math.inf

    @property
    def slowness(self) -> float:
        """Real seconds for each estimated one."""
        return self._taken / self._estimated if self._taken and self._estimated else 1.0

    @property
    def has_overhead(self) -> bool:
        """Whether even the smallest call is slow, so that a task should be at least a stride."""
        return _CALL_SECONDS / 2 < self.quickest_call < math.inf

    def stride(self, seconds_per_group: float) -> Stride:
        return Stride(max(round(self.call_size / seconds_per_group), 1), self.quickest_call)

    def learn(self, estimated: float, taken: float, stride: Stride, per_group: float) -> None:
        self._taken = _MEMORY * self._taken + taken
        self._estimated = _MEMORY * self._estimated + estimated
        self.call_size = stride.groups * per_group
        self.quickest_call = min(self.quickest_call, stride.quickest_call)
