"""The sums that only a long tally has, from a queue of runs that have ended."""

import numpy as np

from fluctcore._jit import inline, kernel
from fluctcore._mc.queue import Queue
from fluctcore._mc.tally import CUBE_DIGITS, FOURTH_DIGITS, HIGHER, TALLY_LENGTH, TICKS
from fluctcore._parameters import JUST_ABOVE
from fluctcore._types import Floats, Ints, Words

_BITS, _MASK = np.uint64(32), np.uint64(2**32 - 1)  # of a digit


@kernel
def add_higher_powers(tallies: Ints, owners: Ints, queue: Queue) -> None:
    """Add each run's third and fourth power to the tally that owns it."""
    powers = np.zeros((4, FOURTH_DIGITS), np.uint64)
    time, square, cube, fourth = powers[0], powers[1], powers[2], powers[3]
    for run in range(len(owners)):
        ticks = np.uint64(np.rint(queue.times[run] * TICKS))
        time[0], time[1] = ticks & _MASK, ticks >> _BITS
        _multiply(time, 2, time, square)
        _multiply(square, 4, time, cube)
        _multiply(cube, CUBE_DIGITS, time, fourth)
        for start in range(TALLY_LENGTH, TALLY_LENGTH + HIGHER * (1 + queue.fixed[run]), HIGHER):
            for i in range(CUBE_DIGITS):
                tallies[owners[run], start + i] += np.int64(cube[i])
            for i in range(FOURTH_DIGITS):
                tallies[owners[run], start + CUBE_DIGITS + i] += np.int64(fourth[i])


@inline
def _multiply(number: Words, length: int, factor: Words, product: Words) -> None:
    """Long multiplication, of a number with `length` digits by a factor with two."""
    for i in range(length):
        product[i] = 0
    for j in range(2):
        carry = np.uint64(0)
        for i in range(length):
            carry += number[i] * factor[j] + product[i + j]
            product[i + j], carry = carry & _MASK, carry >> _BITS
        product[length + j] = carry


class Endings:
    """Counts the runs that end by each point's horizon, for points that may share their runs.

    A run is counted once, at the first horizon that it meets. So its cost hardly grows with the
    number of horizons.
    """

    def __init__(self, owners: Ints, horizons: Floats) -> None:
        """`owners` numbers the sets of runs from 0, and gives the set of each point."""
        self._order = np.lexsort((horizons, owners))
        self._owners = owners[self._order]
        self._bounds = np.searchsorted(self._owners, np.arange(owners.max() + 2))
        with np.errstate(over="ignore"):
            self._horizons = horizons[self._order] * JUST_ABOVE
        self._counts = np.zeros((len(owners), 2), np.int64)

    def add(self, owners: Ints, queue: Queue) -> None:
        _count_at_first_horizon(self._counts, self._horizons, self._bounds, owners, queue)

    def totals(self) -> Ints:
        """For each point, the runs that had fixed by its horizon, and those that had been lost."""
        running = np.cumsum(self._counts, axis=0)
        of_earlier_sets = (running - self._counts)[self._bounds[self._owners]]
        return (running - of_earlier_sets)[np.argsort(self._order)]


@kernel
def _count_at_first_horizon(
    counts: Ints, horizons: Floats, bounds: Ints, owners: Ints, queue: Queue
) -> None:
    for run in range(len(owners)):
        start, stop = bounds[owners[run]], bounds[owners[run] + 1]
        first = start + np.searchsorted(horizons[start:stop], queue.times[run])
        if first < stop:
            counts[first, 0 if queue.fixed[run] else 1] += 1
