"""A stay: drawing its length, and its duels."""

import numpy as np

from fluctcore._chain import State
from fluctcore._jit import inline, kernel
from fluctcore._mc.pool import (
    AHEAD,
    CAP,
    COUNT,
    EITHER,
    GAIN,
    LEFT,
    PITCH,
    QUOTA,
    SIZE,
    TAKEN,
    TILT,
    draw,
    entry,
)
from fluctcore._mc.streams import one_to_two
from fluctcore._simd import VECTOR_LANES, bitmask, floor, fma, load, lowest_bit, store, where
from fluctcore._special import log
from fluctcore._types import Floats, Ints, Words


@inline
def begin_stay(
    words: Words, reals: Floats, lanes: Ints, state: State, periodic: bool, scratch: Floats
) -> None:
    """Draw these lanes' numbers of duels before the jump."""
    for i in range(len(lanes)):
        lane = entry(lanes, i)
        scratch[i], scratch[PITCH + i] = draw(words, lane), reals[SIZE + lane] * reals[AHEAD + lane]
        reals[AHEAD + lane] = 1
    for i in range(0, len(lanes), VECTOR_LANES):
        u, steps = load(scratch, i), load(scratch, PITCH + i) * state.turnover * state.tau
        if periodic:
            duels = floor(steps + u) - 1
        else:
            stays = 1 - 1 / steps
            # This is ln(1 - 1/steps), with the rounding of the subtraction divided out.
            rate = where(steps < 1e15, log(stays) / (steps * (1 - stays)), -1 / steps)
            duels = where(steps > 1, floor(log(1 - u) / rate), 0.0)
        store(scratch, i, where(steps < np.inf, where(duels > 0, duels, 0.0), np.inf))
    for i in range(len(lanes)):
        reals[LEFT + entry(lanes, i)] = scratch[i]


@kernel
def duel(words: Words, reals: Floats, lanes: int, duels: int, tilted: bool, done: Ints) -> int:
    """Give the first lanes this many duels, or as many as each has left in its stretch.

    Writes to `done` the lanes whose stretch is over, and returns their number.
    """
    found = 0
    for first in range(0, lanes, VECTOR_LANES):
        if tilted:
            over = _duel(words, reals, first, duels, True)
        else:
            over = _duel(words, reals, first, duels, False)
        over &= (1 << min(lanes - first, VECTOR_LANES)) - 1
        while over:
            done[found & 0xFFFF] = first + lowest_bit(over)
            found += 1
            over &= over - 1
    return found


@inline
def _duel(words: Words, reals: Floats, i: int, duels: int, tilted: bool) -> int:
    """The duels of one vector of lanes, without a branch. A lane that is over meets nobody."""
    a, b = load(words, i), load(words, PITCH + i)
    stream = a, b, load(words, 2 * PITCH + i), load(words, 3 * PITCH + i)
    # Counted from the middle, n (K - n) = half**2 - m**2 takes one instruction, and is exact.
    half = load(reals, SIZE + i) * 0.5
    m, most = load(reals, COUNT + i) - half, half * half
    taken, quota, cap = load(reals, TAKEN + i), load(reals, QUOTA + i), load(reals, CAP + i)
    gain, either, tilt = load(reals, GAIN + i), load(reals, EITHER + i), load(reals, TILT + i)
    for _ in range(duels):
        u, stream = one_to_two(stream)
        if tilted:
            u = fma((u - 1) * tilt, m + half, u)
        pairs = fma(m * -1.0, m, most)
        pairs = where((taken < quota) & (pairs < cap), pairs, 0.0)
        taken = where(pairs > 0, taken + 1, taken)
        m = where(u < fma(pairs, gain, 1), m + 1, where(u < fma(pairs, either, 1), m - 1, m))
    for field in range(4):
        store(words, field * PITCH + i, stream[field])
    store(reals, COUNT + i, m + half)
    store(reals, TAKEN + i, taken)
    pairs = most - m * m
    return int(~bitmask((taken < quota) & (pairs < cap) & (pairs > 0)))
