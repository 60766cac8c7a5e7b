"""Growth and decline, for some lanes of a pool."""

from typing import NamedTuple

import numpy as np

from fluctcore._jit import inline, kernel
from fluctcore._mc.draws import CHANCE, DRAWN, TRIALS, Fisher, draw_binomial, draw_fisher
from fluctcore._mc.pool import COUNT, PITCH, SIZE, draw, entry, keep, stream_of
from fluctcore._mc.streams import uniform
from fluctcore._types import Floats, Ints, Words

CONDITIONED, BINOMIAL, SHIFTED = range(3)


class Jumps(NamedTuple):
    """What a model says about its jumps."""

    N: int
    M: int
    s_g: float
    s_d: float
    gradual: bool
    decline: int
    fisher: Fisher
    log_factorials: Floats


@inline
def _wins_slot(x: float, s_g: float) -> float:
    return x + s_g * x * (1 - x)


@kernel
def grow(words: Words, reals: Floats, lanes: Ints, jumps: Jumps, scratch: Floats) -> None:
    if jumps.gradual:
        _grow_gradually(words, reals, lanes, jumps.N, jumps.s_g)
        return
    for i in range(len(lanes)):
        n, size = reals[COUNT + entry(lanes, i)], reals[SIZE + entry(lanes, i)]
        scratch[TRIALS + i], scratch[CHANCE + i] = jumps.N - size, _wins_slot(n / size, jumps.s_g)
    draw_binomial(words, lanes, scratch, jumps.log_factorials)
    for i in range(len(lanes)):
        reals[COUNT + entry(lanes, i)] += scratch[DRAWN + i]
        reals[SIZE + entry(lanes, i)] = jumps.N


@kernel
def _grow_gradually(words: Words, reals: Floats, lanes: Ints, N: int, s_g: float) -> None:
    """Fill the slots one at a time, on a packed copy of the lanes so that the loop vectorises."""
    streams, counts, sizes = (
        np.empty(4 * PITCH, np.uint64),
        reals[COUNT + lanes],
        reals[SIZE + lanes],
    )
    for i in range(len(lanes)):
        keep(streams, i, stream_of(words, lanes[i]))
    for size in range(int(sizes.min()), N):
        for i in range(len(lanes)):
            n, stream = counts[i], stream_of(streams, i)
            u, advanced = uniform(stream)
            # A run that starts from a larger size waits, and its stream with it.
            fills = sizes[i] <= size
            counts[i] = n + 1 if fills & (u < _wins_slot(n / size, s_g)) else n
            keep(streams, i, advanced if fills else stream)
    for i in range(len(lanes)):
        keep(words, lanes[i], stream_of(streams, i))
        reals[COUNT + lanes[i]], reals[SIZE + lanes[i]] = counts[i], N


@kernel
def decline(words: Words, reals: Floats, lanes: Ints, jumps: Jumps, scratch: Floats) -> None:
    N, M = jumps.N, jumps.M
    if jumps.decline == BINOMIAL:
        _survive_independently(words, reals, lanes, jumps, scratch)
        return
    if jumps.decline == CONDITIONED:
        for i in range(len(lanes)):
            scratch[TRIALS + i] = reals[COUNT + entry(lanes, i)]
        draw_fisher(words, lanes, scratch, jumps.log_factorials, jumps.fisher)
        for i in range(len(lanes)):
            reals[COUNT + entry(lanes, i)] = scratch[DRAWN + i]
    else:
        for i in range(len(lanes)):
            lane = entry(lanes, i)
            x = reals[COUNT + lane] / N
            reals[COUNT + lane] = _round(M * x * (x + jumps.s_d * (1 - x)), draw(words, lane))
            scratch[TRIALS + i] = _round(N * x * (1 - x), draw(words, lane))
            scratch[CHANCE + i] = M / N
        draw_binomial(words, lanes, scratch, jumps.log_factorials)
        for i in range(len(lanes)):
            at = COUNT + entry(lanes, i)
            reals[at] = min(max(reals[at] + scratch[DRAWN + i], 0), M)
    for i in range(len(lanes)):
        reals[SIZE + entry(lanes, i)] = M


@inline
def _round(value: float, u: float) -> float:
    low = np.floor(value)
    return float(low + (u < value - low))


@kernel
def _survive_independently(
    words: Words, reals: Floats, lanes: Ints, jumps: Jumps, scratch: Floats
) -> None:
    """Two binomial draws, repeated for the runs in which nobody survives."""
    r = jumps.M / jumps.N
    pending, left, mutants = lanes.copy(), len(lanes), np.empty(len(lanes))
    while left:
        for i in range(left):
            scratch[TRIALS + i] = reals[COUNT + entry(pending, i)]
            scratch[CHANCE + i] = r * (1 + jumps.s_d)
        draw_binomial(words, pending[:left], scratch, jumps.log_factorials)
        for i in range(left):
            mutants[i] = scratch[DRAWN + i]
            scratch[TRIALS + i], scratch[CHANCE + i] = jumps.N - scratch[TRIALS + i], r
        draw_binomial(words, pending[:left], scratch, jumps.log_factorials)
        extinct = 0
        for i in range(left):
            lane, size = entry(pending, i), mutants[i] + scratch[DRAWN + i]
            if size:
                reals[COUNT + lane], reals[SIZE + lane] = mutants[i], size
            else:
                pending[extinct] = lane
                extinct += 1
        left = extinct
