"""The laws of the jumps, in a form that kernels can evaluate at any count.

Growth and conditioned decline take count n to count m with a chance proportional to

    C(N - M, |n - m|) e**(slope[n] m)        times C(M, m) for the decline,

so neighbouring rows read neighbouring entries of one table. The shifted decline is a binomial,
blurred by its two roundings, and is evaluated entry by entry.
"""

import math
from typing import NamedTuple

import numpy as np

from fluctcore._exact.shared import NEVER
from fluctcore._jit import inline, kernel
from fluctcore._model import Model
from fluctcore._simd import VECTOR_LANES, Lanes, load
from fluctcore._special import log, log_factorials
from fluctcore._types import Floats, Ints

# The rows of `Law.table`. Logs have a coarse and a fine part: see `log_factorials`.
_GAP, _GAP_FINE, _LANDING, _LANDING_FINE, _SLOPE, _USUAL, _OFFSET = range(7)
_FACTORIAL, _FACTORIAL_FINE = _GAP, _GAP_FINE  # for the shifted law


class Law(NamedTuple):
    """A jump from each count 0 ... rows - 1 into a state of some size."""

    rows: int
    size: int
    # Logs are measured from a usual landing of each row, so that they stay small.
    table: Floats
    bounds: Ints  # the least and the most landing of each row, and a shifted law's trials
    blur: Floats  # a shifted law's weights for 0, 1 and 2 more survivors; otherwise empty


def growth(N: int, M: int, s_g: float) -> Law:
    """The mutants gain Binomial(N - M, x + s_g x (1 - x))."""
    n = np.arange(M + 1)
    won, lost = n * (M + s_g * (M - n)), (M - n) * (M - s_g * n)
    slope = np.zeros(M + 1)
    slope[1:-1] = np.log(won[1:-1] / lost[1:-1])
    return _law(N, M, N, slope, n + np.rint((N - M) / M**2 * won), n, n + (N - M))


def conditioned_decline(N: int, M: int, log_odds: float) -> Law:
    """Fisher's noncentral hypergeometric law."""
    n = np.arange(N + 1)
    least, most = np.maximum(n - (N - M), 0), np.minimum(n, M)
    # The mode solves odds (n - m)(M - m) = m (N - M - n + m).
    odds = math.exp(log_odds)
    b, c = (odds - 1) * n + (odds * M + N - M), odds * M * n
    mode = 2 * c / np.maximum(b + np.sqrt(abs(b * b - 4 * (odds - 1) * c)), 1e-300)
    usual = np.minimum(np.maximum(np.rint(mode), least), most)
    return _law(N, M, M, np.full(N + 1, log_odds), usual, least, most)


def _law(N: int, M: int, size: int, slope: Floats, usual: Floats, least: Ints, most: Ints) -> Law:
    bounds = np.empty((len(usual), 2), np.int64)
    bounds[:, 0], bounds[:, 1] = least, most
    table = _tabulate(N, M, size, slope, usual)
    return Law(len(usual), size, table, bounds, np.empty((0, 3)))


@kernel
def _tabulate(N: int, M: int, size: int, slope: Floats, usual: Floats) -> Floats:
    """The gap n - m runs from -size to a vector's width past the last row."""
    coarse, fine = log_factorials(max(M, N - M))
    table = np.zeros((7, N + M + 2 * VECTOR_LANES))
    table[_GAP] = NEVER
    for k in range(N - M + 1):
        table[_GAP, M + k] = -coarse[k] - coarse[N - M - k]
        table[_GAP_FINE, M + k] = -fine[k] - fine[N - M - k]
    for m in range(M + 1 if size == M else 0):
        table[_LANDING, m], table[_LANDING_FINE, m] = (
            -coarse[m] - coarse[M - m],
            -fine[m] - fine[M - m],
        )
    for n in range(len(usual)):
        m = int(usual[n])
        table[_SLOPE, n], table[_USUAL, n] = slope[n], m
        table[_OFFSET, n] = table[_GAP, size + n - m] + table[_LANDING, m]
    return table


def log_unit(law: Law) -> tuple[Floats, Floats]:
    """For each row, the offset and the usual landing from which its log weights are measured."""
    return law.table[_OFFSET, : law.rows], law.table[_USUAL, : law.rows]


def some_rows(law: Law, first: int, stop: int) -> Law:
    """The law of conditioned decline from these counts only, renumbered from 0."""
    table, of_landings = np.roll(law.table, -first, axis=1), [_LANDING, _LANDING_FINE]
    table[of_landings] = law.table[of_landings]
    return law._replace(rows=stop - first, table=table, bounds=law.bounds[first:stop])


def shifted_decline(model: Model) -> Law:
    """c + Binomial(t, r), with c and t rounded at random. Landings beyond an end count as it."""
    N, M, r = model.N, model.M, model.M / model.N
    n = np.arange(N + 1)
    t, t_extra = np.divmod(n * (N - n), N)
    c = (n * n * float(M) + model.s_d * M * (n * (N - n))) / N**2
    c = np.where(abs(c - np.rint(c)) <= 1e-15 * n, np.rint(c), c)
    c[-1] = M
    first, second = c - np.floor(c), r * t_extra / N  # chances of one more survivor
    odds = M / (N - M)
    one = first * (1 - second) + second * (1 - first)
    blur = np.stack([(1 - first) * (1 - second), one / odds, first * second / odds**2], axis=1)
    least, usual = np.floor(c).astype(np.int64), np.rint(r * t).astype(np.int64)
    table = np.zeros((7, N + 3))
    table[:2] = coarse, _ = log_factorials(N + 2)
    table[_SLOPE], table[_USUAL, : N + 1] = math.log(odds), usual
    table[_OFFSET, : N + 1] = -coarse[usual] - coarse[t + 2 - usual]
    bounds = np.stack([least, least + t + (first > 0) + (second > 0), t + 2], axis=1)
    return Law(N + 1, M, table, bounds, blur)


@inline
def support(law: Law, n: int) -> tuple[int, int]:
    """The least and the most that count n can land on."""
    return law.bounds[n, 0], law.bounds[n, 1]


@inline
def log_weight(law: Law, n: int, m: int) -> float:
    """The log chance of landing on m from count n, up to a term that depends on n alone."""
    table, row = law.table, np.uint64(n)
    if len(law.blur):
        if not law.bounds[row, 0] <= m <= law.bounds[row, 1]:
            return NEVER
        # Binomial(t) blurred by 0, 1 or 2 is Binomial(t + 2) times a quadratic.
        m -= law.bounds[row, 0]
        k, j = np.uint64(m), np.uint64(law.bounds[row, 2] - m)
        none, one, two = law.blur[row, 0], law.blur[row, 1], law.blur[row, 2]
        coarse = -table[_FACTORIAL, k] - table[_FACTORIAL, j]
        fine = -table[_FACTORIAL_FINE, k] - table[_FACTORIAL_FINE, j]
        fine += log(none * j * (j - 1.0) + one * k * j + two * k * (k - 1.0))
    elif 0 <= m <= law.size:
        gap, landing = np.uint64(law.size + n - m), np.uint64(m)
        coarse = table[_GAP, gap] + table[_LANDING, landing]
        fine = table[_GAP_FINE, gap] + table[_LANDING_FINE, landing]
    else:
        return NEVER
    coarse -= table[_OFFSET, row]
    return float(coarse + table[_SLOPE, row] * (m - table[_USUAL, row]) + fine)


@inline
def log_weights(law: Law, n: int, m: int, scratch: Floats, at: int) -> Lanes:
    """`log_weight` for a vector of counts from n on. It may write one vector to `scratch`."""
    if len(law.blur):
        for lane in range(VECTOR_LANES):
            scratch[at + lane] = log_weight(law, min(n + lane, law.rows - 1), m)
        return load(scratch, at)
    table, pitch, gap = law.table, law.table.shape[1], law.size + n - m
    coarse = load(table, _GAP * pitch + gap) + table[_LANDING, m] - load(table, _OFFSET * pitch + n)
    fine = load(table, _GAP_FINE * pitch + gap) + table[_LANDING_FINE, m]
    return coarse + load(table, _SLOPE * pitch + n) * (m - load(table, _USUAL * pitch + n)) + fine
