"""Exact draws from the binomial law and from Fisher's, for many lanes at once.

Both use the ratio of uniforms (Stadlober): for u in (0, 1] and v in [-1/2, 1/2), the count
k = floor(centre + width v / u) is accepted if u**2 <= f(k) / f(mode). Attempts go in rounds over
the lanes that still need one, so that no branch depends on a random number.
"""

import math
from typing import NamedTuple

import numpy as np

from fluctcore._jit import inline, kernel
from fluctcore._mc.pool import PITCH, draw, entry, keep, stream_of
from fluctcore._mc.streams import one_to_two
from fluctcore._simd import VECTOR_LANES, Lanes, bitmask, floor, load, sqrt, store, where
from fluctcore._special import exp, log
from fluctcore._types import Floats, Ints, Words

# The fields of the scratch array. The first six describe each draw's law.
TRIALS, CHANCE, CENTRE, HAT, SLOPE, PEAK = (i * PITCH for i in range(6))
DRAWN, _U, _LEVEL, _PENDING = (i * PITCH for i in range(6, 10))
SCRATCH = 10 * PITCH

_SPREAD, _MARGIN = 2 * math.sqrt(2 / math.e), 3 - 2 * math.sqrt(3 / math.e)


class Fisher(NamedTuple):
    """Fisher's law for the survivors of each count; `hats` has its centre, width and peak."""

    N: int
    M: int
    log_odds: float
    hats: Floats


@inline
def hat_width(variance: Lanes) -> Lanes:
    """Stadlober's bound for a binomial law whose hat is centred on the mean + 1/2."""
    return _SPREAD * sqrt(variance + 0.5) + _MARGIN


@inline
def _log_weight(logs: Floats, k: int, trials: int, slope: float, N: int, M: int) -> float:
    """ln f(k) up to a constant: Fisher's law, or the binomial if N = 0. `logs` holds ln k!."""
    level = slope * k - logs[np.uint64(k)] - logs[np.uint64(trials - k)]
    if N:
        level -= logs[np.uint64(M - k)] + logs[np.uint64(N - M - trials + k)]
    return level


@kernel
def draw_binomial(words: Words, lanes: Ints, scratch: Floats, logs: Floats) -> None:
    """For each of the lanes, in order, turn TRIALS and CHANCE into DRAWN."""
    for i in range(0, len(lanes), VECTOR_LANES):
        trials, chance = load(scratch, TRIALS + i), load(scratch, CHANCE + i)
        p = where(chance > 0.5, 1 - chance, chance)
        p = where(p > 1e-300, p, 1e-300)
        store(scratch, CENTRE + i, trials * p + 0.5)
        store(scratch, HAT + i, hat_width(trials * p * (1 - p)))
        store(scratch, SLOPE + i, log(p / (1 - p)))
        store(scratch, PEAK + i, floor((trials + 1) * p))
    for i in range(len(lanes)):
        mode, trials = int(scratch[PEAK + i]), int(scratch[TRIALS + i])
        scratch[PEAK + i] = _log_weight(logs, mode, trials, scratch[SLOPE + i], 0, 0)
    _sample(words, lanes, scratch, logs, 0, 0)
    for i in range(0, len(lanes), VECTOR_LANES):
        drawn, flipped = load(scratch, DRAWN + i), load(scratch, CHANCE + i) > 0.5
        store(scratch, DRAWN + i, where(flipped, load(scratch, TRIALS + i) - drawn, drawn))


@kernel
def draw_fisher(words: Words, lanes: Ints, scratch: Floats, logs: Floats, law: Fisher) -> None:
    """For each of the lanes, in order, turn the count in TRIALS into the survivors in DRAWN."""
    hats = law.hats
    for i in range(len(lanes)):
        n = np.uint64(scratch[TRIALS + i])
        scratch[CENTRE + i], scratch[HAT + i] = hats[n, 0], hats[n, 1]
        scratch[SLOPE + i], scratch[PEAK + i] = law.log_odds, hats[n, 2]
    _sample(words, lanes, scratch, logs, law.N, law.M)


@inline
def _sample(words: Words, lanes: Ints, scratch: Floats, logs: Floats, N: int, M: int) -> None:
    left = len(lanes)
    for i in range(left):
        scratch[_PENDING + i] = i
    while left:
        for j in range(left):
            lane = entry(lanes, int(scratch[_PENDING + j]))
            scratch[_U + j], stream = one_to_two(stream_of(words, lane))
            scratch[_LEVEL + j], stream = one_to_two(stream)
            keep(words, lane, stream)
        for j in range(0, left, VECTOR_LANES):
            u = 2 - load(scratch, _U + j)
            store(scratch, _U + j, u)
            store(scratch, _LEVEL + j, (load(scratch, _LEVEL + j) - 1.5) / u)
        for j in range(left):
            at = int(scratch[_PENDING + j]) & 0xFFFF
            point = np.floor(scratch[CENTRE + at] + scratch[HAT + at] * scratch[_LEVEL + j])
            trials = scratch[TRIALS + at]
            least, most = (max(trials - (N - M), 0.0), min(trials, M)) if N else (0.0, trials)
            k = scratch[DRAWN + at] = min(max(point, least), most)
            level = _log_weight(logs, int(k), int(trials), scratch[SLOPE + at], N, M)
            scratch[_LEVEL + j] = level - scratch[PEAK + at] - 1e3 * abs(point - k)
        rejected = 0
        for j in range(0, left, VECTOR_LANES):
            u = load(scratch, _U + j)
            again = bitmask(u * u > exp(load(scratch, _LEVEL + j)))
            for i in range(min(left - j, VECTOR_LANES)):
                scratch[_PENDING + (rejected & 0xFFFF)] = scratch[_PENDING + (j + i & 0xFFFF)]
                rejected += again >> i & 1
        left = rejected


@inline
def draw_gamma(words: Words, lane: int, shape: float) -> float:
    """One draw from the Gamma law with a shape of 1 or more (Marsaglia and Tsang)."""
    d = shape - 1 / 3
    while True:
        radius = math.sqrt(-2 * log(1 - draw(words, lane)))
        z = radius * math.cos(2 * math.pi * draw(words, lane))
        cube = (1 + z / math.sqrt(9 * d)) ** 3
        if cube > 0 and log(1 - draw(words, lane)) < z * z / 2 + d * (1 - cube + log(cube)):
            return d * cube


@kernel
def fisher_hats(N: int, M: int, log_odds: float, logs: Floats) -> Floats:
    """The narrowest hat about the mode, for each count.

    On either side, distance * sqrt(f) is log-concave, so a climb from the last count's best
    point finds its maximum.
    """
    hats = np.empty((N + 1, 3))
    best = np.zeros(3, np.int64)  # the mode, then the widest points below and above it
    for n in range(N + 1):
        least, most = max(n - (N - M), 0), min(n, M)
        mode = min(max(best[0], least), most)
        peak = _log_weight(logs, mode, n, log_odds, N, M)
        while mode < most and _log_weight(logs, mode + 1, n, log_odds, N, M) > peak:
            mode += 1
            peak = _log_weight(logs, mode, n, log_odds, N, M)
        best[0], reach = mode, 0.0
        for side in 1, 2:
            low, high = (least, mode) if side == 1 else (mode, most)
            k, widest = min(max(best[side], low), high), -1.0
            for direction in -1, 1:
                trial = k
                while low <= trial <= high:
                    level = _log_weight(logs, trial, n, log_odds, N, M) - peak
                    width = (abs(trial - mode) + 0.5) * math.exp(level / 2)
                    if width < widest:
                        break
                    k, widest, trial = trial, width, trial + direction
            best[side], reach = k, max(reach, widest)
        hats[n] = mode + 0.5, 2 * reach * (1 + 1e-6), peak
    return hats
