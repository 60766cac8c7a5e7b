"""Carry a queue of runs through the chain, in a pool of vector lanes.

In each round all lanes duel for a while. Then those that are due to jump do so together, and runs
from the queue take the places of those that have ended. A round has the same number of duels for
every lane, so what a run draws from its stream never depends on its lane or on the other runs.
"""

from typing import NamedTuple

import numpy as np

from fluctcore._chain import State
from fluctcore._jit import inline, kernel
from fluctcore._mc import pool
from fluctcore._mc.draws import SCRATCH
from fluctcore._mc.jumps import Jumps, decline, grow
from fluctcore._mc.pool import COUNT, LANES, LEFT, PITCH, POOR, RICH, RUN, SIZE, STATE, TAKEN, TIME
from fluctcore._mc.queue import Queue
from fluctcore._mc.stays import begin_stay, duel
from fluctcore._mc.stretches import SHORTEST, begin_thinned, begin_whole, end_thinned
from fluctcore._types import Floats, Ints, Words

# Lists of lanes: those that enter the rich and the poor state, all that go on, and the rest.
_GOING, _ENDED = 2, 3
_BUDGET = 50_000_000  # duels between returns to Python, which is when Ctrl-C is seen


class Engine(NamedTuple):
    """A pool, and how far the work has come."""

    words: Words
    reals: Floats
    progress: Ints  # lanes in use, and runs started


def new_engine() -> Engine:
    words, reals = np.zeros(pool.WORD_FIELDS * PITCH, np.uint64), np.ones(pool.REAL_FIELDS * PITCH)
    return Engine(words, reals, np.zeros(2, np.int64))


@kernel
def advance(
    engine: Engine, queue: Queue, states: tuple[State, State], jumps: Jumps, periodic: bool
) -> float:
    """Work for a moment. Returns the age of the oldest run in the pool, or -1 if all have ended."""
    words, reals, progress = engine
    scratch, logs = np.ones(SCRATCH), jumps.log_factorials
    lists, counts = np.empty((5, LANES), np.int64), np.zeros(4, np.int64)
    done = lists[4]
    (duels, thinned), tilted = _pace(states), states[RICH].tilt != 0 or states[POOR].tilt != 0
    work = 0
    while work < _BUDGET:
        found = duel(words, reals, progress[0], duels, tilted, done)
        work += progress[0] * duels + found * (jumps.N if jumps.gradual else 100) + 1000
        if thinned:
            end_thinned(words, reals, done[:found], lists[_ENDED], scratch, logs)
        _sort(engine, queue, states, done[:found], lists, counts)
        if counts[RICH] and jumps.M < jumps.N:
            grow(words, reals, lists[RICH, : counts[RICH]], jumps, scratch)
        if counts[POOR] and jumps.M < jumps.N:
            decline(words, reals, lists[POOR, : counts[POOR]], jumps, scratch)

        # New runs take the lanes of those that have ended, and then any that are free.
        while progress[1] < len(queue.starts) and (counts[_ENDED] or progress[0] < LANES):
            if counts[_ENDED]:
                counts[_ENDED] -= 1
                lane = lists[_ENDED, counts[_ENDED]]
            else:
                lane, progress[0] = progress[0], progress[0] + 1
            state = _admit(engine, queue, states, lane)
            lists[state, counts[state]] = lists[_GOING, counts[_GOING]] = lane
            counts[state] += 1
            counts[_GOING] += 1

        for state in RICH, POOR:
            lanes = lists[state, : counts[state]]
            begin_stay(words, reals, lanes, states[state], periodic, scratch)
            if not thinned:
                begin_whole(reals, lanes, states[state])
        if thinned:
            begin_thinned(words, reals, lists[_GOING, : counts[_GOING]], states, scratch, logs)
        for i in range(counts[_ENDED] - 1, -1, -1):
            _vacate(engine, lists[_ENDED, i])
        if not progress[0]:
            return -1.0
    return float(reals[TIME : TIME + progress[0]].max())


@inline
def _pace(states: tuple[State, State]) -> tuple[int, bool]:
    """The duels in a round, and whether stays are long enough for thinning to pay.

    A round is short enough that lanes seldom idle, and long against its overhead.
    """
    rich, poor = states
    steps = (rich.size * rich.tau + poor.turnover * poor.size * poor.tau) / 2
    thinned = steps > 128
    played = 0.2 * min(steps, max(rich.size, SHORTEST)) if thinned else steps
    return int(2.5 * np.sqrt(min(played, 1e4))) + 1, thinned


@inline
def _admit(engine: Engine, queue: Queue, states: tuple[State, State], lane: int) -> int:
    """Put the next run in this lane, and return the state that it starts in."""
    words, reals, progress = engine
    run, streams = progress[1], queue.streams
    pool.keep(words, lane, (streams[run, 0], streams[run, 1], streams[run, 2], streams[run, 3]))
    words[RUN + lane], words[STATE + lane] = run, queue.starts[run]
    reals[COUNT + lane], reals[SIZE + lane] = queue.counts[run], states[queue.starts[run]].size
    reals[TIME + lane], reals[pool.AHEAD + lane] = 0, 1 - queue.phases[run]
    progress[1] = run + 1
    return int(queue.starts[run])


@inline
def _sort(
    engine: Engine, queue: Queue, states: tuple[State, State], done: Ints, lists: Ints, counts: Ints
) -> None:
    """Book the stretches that are over, and list their lanes by what comes next."""
    words, reals, _ = engine
    rich, poor, going, ended = np.int64(0), np.int64(0), 0, 0
    for i in range(len(done)):
        lane = pool.entry(done, i)
        n, size, taken = reals[COUNT + lane], reals[SIZE + lane], reals[TAKEN + lane]
        state = np.int64(words[STATE + lane])
        step = 1 / (size * (states[POOR].turnover if state else states[RICH].turnover))
        if n * (size - n) == 0:
            queue.times[words[RUN + lane]] = reals[TIME + lane] + taken * step
            queue.fixed[words[RUN + lane]] = n > 0
            lists[_ENDED, ended] = lane
            ended += 1
            continue
        reals[LEFT + lane] -= taken
        jumps = np.int64(reals[LEFT + lane] == 0)
        reals[TIME + lane] += (taken + jumps) * step
        words[STATE + lane] = state ^ jumps
        # Writing to every list, and counting in only some, avoids branches that are hard to guess.
        lists[RICH, rich & 0xFFFF] = lists[POOR, poor & 0xFFFF] = lane
        lists[_GOING, going & 0xFFFF] = lane
        rich, poor, going = rich + (jumps & state), poor + (jumps & ~state), going + 1
    counts[RICH], counts[POOR], counts[_GOING], counts[_ENDED] = rich, poor, going, ended


@inline
def _vacate(engine: Engine, lane: int) -> None:
    """Move the last run in the pool into this lane."""
    words, reals, progress = engine
    last = progress[0] = progress[0] - 1
    for field in range(pool.WORD_FIELDS):
        words[field * PITCH + lane] = words[field * PITCH + last]
    for field in range(pool.REAL_FIELDS):
        reals[field * PITCH + lane] = reals[field * PITCH + last]
