"""Runs before they start and after they end."""

from typing import NamedTuple

import numpy as np

from fluctcore._jit import kernel
from fluctcore._mc.pool import POOR, RICH
from fluctcore._mc.streams import open_stream, uniform
from fluctcore._mc.tally import HALF, TICKS
from fluctcore._types import Bools, Floats, Ints, Words


class Queue(NamedTuple):
    """Runs that are ready to start, and their results once they end."""

    streams: Words
    counts: Floats
    starts: Ints  # RICH or POOR
    times: Floats
    fixed: Bools


@kernel
def enqueue(keys: Words, chance_rich: Floats, counts: Floats, points: Ints, numbers: Ints) -> Queue:
    """Open each run's stream, and draw its start. `counts` has each point's mean in each state."""
    runs = len(points)
    streams, initial = np.empty((runs, 4), np.uint64), np.empty(runs)
    starts = np.empty(runs, np.int64)
    for run in range(runs):
        point = points[run]
        u, stream = uniform(open_stream(keys[point], numbers[run]))
        v, streams[run] = uniform(stream)
        starts[run] = RICH if u < chance_rich[point] else POOR
        mean = counts[starts[run], point]
        initial[run] = np.floor(mean) + (v < mean - np.floor(mean))
    return Queue(streams, initial, starts, np.zeros(runs), np.zeros(runs, np.bool_))


@kernel
def add_to_tallies(tallies: Ints, points: Ints, queue: Queue) -> None:
    for run in range(len(points)):
        ticks = int(np.rint(queue.times[run] * TICKS))
        digits = ticks & 0xFFFF, ticks >> 16 & 0xFFFF, ticks >> 32 & 0xFFFF, ticks >> 48
        for start in range(0, HALF * (1 + queue.fixed[run]), HALF):
            tallies[points[run], start] += 1
            for i in range(4):
                tallies[points[run], start + 1 + i] += digits[i]
                for j in range(4):
                    tallies[points[run], start + 5 + i + j] += digits[i] * digits[j]
