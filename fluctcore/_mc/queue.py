"""Runs before they start and after they end."""

from typing import NamedTuple

import numpy as np

from fluctcore._jit import kernel
from fluctcore._mc.pool import POOR, RICH
from fluctcore._mc.streams import open_stream, uniform
from fluctcore._mc.tally import HALF, TICKS
from fluctcore._types import Bools, Floats, Ints, Words


class Origins(NamedTuple):
    """How the runs of each of some initial conditions begin."""

    keys: Words
    chance_rich: Floats
    counts: Floats  # the mean in the rich state, and in the poor
    phases: Floats


class Queue(NamedTuple):
    """Runs that are ready to start, and their results once they end."""

    streams: Words
    counts: Floats
    starts: Ints  # RICH or POOR
    phases: Floats
    times: Floats
    fixed: Bools


@kernel
def enqueue(origins: Origins, owners: Ints, numbers: Ints) -> Queue:
    """Open each run's stream, and draw its start. A run has the origin that owns it."""
    runs = len(owners)
    streams, initial = np.empty((runs, 4), np.uint64), np.empty(runs)
    starts, phases = np.empty(runs, np.int64), np.empty(runs)
    for run in range(runs):
        owner = owners[run]
        u, stream = uniform(open_stream(origins.keys[owner], numbers[run]))
        v, streams[run] = uniform(stream)
        starts[run] = RICH if u < origins.chance_rich[owner] else POOR
        mean = origins.counts[starts[run], owner]
        initial[run] = np.floor(mean) + (v < mean - np.floor(mean))
        phases[run] = origins.phases[owner]
    return Queue(streams, initial, starts, phases, np.zeros(runs), np.zeros(runs, np.bool_))


@kernel
def add_to_tallies(tallies: Ints, owners: Ints, queue: Queue) -> None:
    for run in range(len(owners)):
        ticks = int(np.rint(queue.times[run] * TICKS))
        digits = ticks & 0xFFFF, ticks >> 16 & 0xFFFF, ticks >> 32 & 0xFFFF, ticks >> 48
        for start in range(0, HALF * (1 + queue.fixed[run]), HALF):
            tallies[owners[run], start] += 1
            for i in range(4):
                tallies[owners[run], start + 1 + i] += digits[i]
                for j in range(4):
                    tallies[owners[run], start + 5 + i + j] += digits[i] * digits[j]
