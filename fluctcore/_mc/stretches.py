"""Stretches of duels, and how to skip most of those that change nothing.

While the count stays within a window, a duel changes it with a chance below some bound c. So each
duel of a stretch is first made a candidate with chance c, and only the candidates, a binomial
number, are played, with their chances divided by c. If the run ends or leaves the window at some
candidate, that candidate's place among the duels is drawn, and the stretch is cut there. The law
of the run, its time included, is unchanged.
"""

import math

from fluctcore._chain import State
from fluctcore._jit import inline, kernel
from fluctcore._mc import pool
from fluctcore._mc.draws import CHANCE, DRAWN, TRIALS, draw_binomial, draw_gamma
from fluctcore._mc.pool import CAP, COUNT, LEFT, LENGTH, QUOTA, SIZE, STATE, TAKEN, entry
from fluctcore._types import Floats, Ints, Words

SHORTEST = 512  # a stretch is one generation of duels, or this many if that is more


@inline
def _set_chances(reals: Floats, lane: int, state: State, bound: float) -> None:
    size = reals[SIZE + lane]
    scale = 1 / (size * size * bound)
    reals[pool.GAIN + lane] = state.gain * scale
    reals[pool.EITHER + lane] = (state.gain + state.loss) * scale
    reals[pool.TILT + lane], reals[TAKEN + lane] = state.tilt * size * bound * scale, 0


@inline
def begin_whole(reals: Floats, lanes: Ints, state: State) -> None:
    """Play every duel that is left of the stay, which is quicker if stays are short."""
    for i in range(len(lanes)):
        lane = entry(lanes, i)
        _set_chances(reals, lane, state, 1.0)
        reals[QUOTA + lane], reals[CAP + lane] = reals[LEFT + lane], math.inf


@kernel
def begin_thinned(
    words: Words,
    reals: Floats,
    lanes: Ints,
    states: tuple[State, State],
    scratch: Floats,
    logs: Floats,
) -> None:
    """Choose each lane's window, which its count will seldom leave, and draw its candidates."""
    for i in range(len(lanes)):
        lane = entry(lanes, i)
        state = states[1] if words[STATE + lane] else states[0]
        n, size = reals[COUNT + lane], reals[SIZE + lane]
        length = reals[LENGTH + lane] = min(reals[LEFT + lane], max(size, SHORTEST))
        span, near = length / size, min(n, size - n)
        moves = 2 * span * near * (size - near) / size
        reach = 1 + 8 * span + 2.5 * math.sqrt(moves) + abs(state.gain - state.loss) * moves / 2
        far = min(near + reach, size / 2)
        cap = far * (size - far) + 0.25  # the window: n (K - n) < cap
        bound = cap * (state.gain + state.loss) / (size * size * min(1 + state.tilt, 1))
        reals[CAP + lane] = cap if bound < 1 else math.inf
        _set_chances(reals, lane, state, min(bound, 1))
        scratch[TRIALS + i], scratch[CHANCE + i] = length, min(bound, 1)
    draw_binomial(words, lanes, scratch, logs)
    for i in range(len(lanes)):
        reals[QUOTA + entry(lanes, i)] = scratch[DRAWN + i]


@kernel
def end_thinned(
    words: Words, reals: Floats, lanes: Ints, cut: Ints, scratch: Floats, logs: Floats
) -> None:
    """Turn TAKEN from the candidates played into the duels gone by. `cut` is scratch space."""
    cuts = 0
    for i in range(len(lanes)):
        lane = entry(lanes, i)
        n, taken, quota = reals[COUNT + lane], reals[TAKEN + lane], reals[QUOTA + lane]
        if 0 < n * (reals[SIZE + lane] - n) < reals[CAP + lane]:
            reals[TAKEN + lane] = reals[LENGTH + lane]
        elif taken:
            # Give all duels uniform positions. That of this candidate is Beta distributed.
            before = draw_gamma(words, lane, taken)
            after = draw_gamma(words, lane, quota - taken + 1)
            scratch[TRIALS + cuts] = reals[LENGTH + lane] - quota
            scratch[CHANCE + cuts], cut[cuts] = before / (before + after), lane
            cuts += 1
    if cuts:
        draw_binomial(words, cut[:cuts], scratch, logs)
    for i in range(cuts):
        reals[TAKEN + cut[i]] += scratch[DRAWN + i]
