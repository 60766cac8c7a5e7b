"""A jump as a sparse matrix, with a few dozen entries a row however large the population.

Two things keep rows short. A row is cut where it is negligible *for the goal*: under strong
selection that is far out in the tail of the law itself. And the sum of a smooth, bell-shaped
term over all counts equals h times its sum over every h-th count, to within
exp(-variance (1 - cos(2 pi / h))), so only those counts are kept.

Rows come in blocks that share their counts, so that products run across a block in vector lanes.
"""

import math
from functools import cached_property

import numpy as np

from fluctcore._exact.every_count.laws import Law, log_weight, log_weights, support
from fluctcore._exact.every_count.stage import (
    Averaging,
    Final,
    Moments,
    TooCoarseError,
    highest_below,
    per_chance,
)
from fluctcore._exact.shared import NEVER
from fluctcore._jit import inline, kernel
from fluctcore._simd import VECTOR_LANES, aligned, fma, load, spread, store, where
from fluctcore._special import exp, log
from fluctcore._types import Floats, Ints, SolveError

_ROWS = VECTOR_LANES  # in a block
_CUT = 38.0  # entries below e**-38 of a row's largest are dropped
_ALIASING = 36.0  # and the error of sampling is at most e**-36
_MOST_ENTRIES = 400_000_000
_LARGEST_CHANGE = 2e-11  # of a sum, when it is taken again at other counts
_NO_KINK = -(2**40)


class Jump:
    """Growth or decline. `spacing` scales the gaps between the counts kept; 0 keeps all."""

    def __init__(self, law: Law, spacing: float) -> None:
        self.law, self.spacing = law, spacing

    @cached_property
    def plain(self) -> "ConditionedJump":
        """The jump of all runs."""
        return ConditionedJump(self, np.zeros(self.law.size + 1), None)

    def toward(self, after: Floats) -> "ConditionedJump":
        return ConditionedJump(self, after, self.plain.log_total) if after.any() else self.plain

    def below(self, level: float, after: Floats) -> Averaging:
        if after.max() < NEVER / 2:
            return Final(np.full(self.law.rows, NEVER))
        kink = highest_below(level, self.law.size)
        return ConditionedJump(self, after, self.plain.log_total, kink)


class ConditionedJump:
    """`log_norm` is the log of each row's sum in the law. No sum skips counts across `kink`."""

    def __init__(
        self, jump: Jump, after: Floats, log_norm: Floats | None, kink: int = _NO_KINK
    ) -> None:
        self.law, self.after = jump.law, after
        self.blocks = _lay_out(self.law, after, jump.spacing, kink)
        entries = int(self.blocks[:, 2].sum())
        if entries * _ROWS > _MOST_ENTRIES:
            raise SolveError("the jumps of this model need more than 3 GiB")
        self.weights = aligned(entries * _ROWS)
        self.log_total = _fill(self.law, after, self.blocks, self.weights)
        self.before = self.log_total - (self.log_total if log_norm is None else log_norm)
        self.before[0], self.before[-1] = after[0], after[-1]

    def mean(self, v: Floats) -> Floats:
        out = np.empty(len(self.before) + _ROWS)
        _multiply(self.blocks, self.weights, v, out)
        return out[:-_ROWS]

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        return self.mean(y), self._audited_mean(q)

    def spread(self, after: Moments) -> Moments:
        chance = self.mean(after.chance)
        mean = per_chance(self.mean(after.chance * after.mean), chance)
        self._audited_mean(after.chance * (after.variance + after.mean**2))
        squares = np.empty(len(chance) + _ROWS)
        _squares(self.blocks, self.weights, after, np.append(mean, np.zeros(_ROWS)), squares)
        return Moments(chance, mean, per_chance(squares[:-_ROWS], chance))

    def _audited_mean(self, v: Floats) -> Floats:
        mean = self.mean(v)
        if _audit(self.law, self.after, self.blocks, self.log_total, v, mean) > _LARGEST_CHANGE:
            raise TooCoarseError("a jump was sampled too coarsely")
        return mean


@inline
def _at(v: Floats, count: int) -> float:
    """v at a count, or at the end beyond which the count lies."""
    return v[np.uint64(min(max(count, 0), len(v) - 1))]


@kernel
def _ceiling(logs: Floats, beyond: bool) -> Floats:
    """The least concave function above `logs`, which may go on flat beyond their ends."""
    corners = np.empty(len(logs), np.int64)
    found = 0
    for m in range(len(logs)):
        if logs[m] < NEVER / 2:
            continue
        while found > 1:
            a, b = corners[found - 2], corners[found - 1]
            if (logs[b] - logs[a]) * (m - b) > (logs[m] - logs[b]) * (b - a):
                break
            found -= 1
        corners[found] = m
        found += 1
    ceiling = np.full(len(logs), NEVER)
    ceiling[corners[0]] = logs[corners[0]]
    for i in range(1, found):
        a, b = corners[i - 1], corners[i]
        for m in range(a + 1, b + 1):
            ceiling[m] = logs[a] + (logs[b] - logs[a]) * (m - a) / (b - a)
    if beyond:
        peak = np.argmax(ceiling)
        if logs[0] > NEVER / 2:
            ceiling[:peak] = ceiling[peak]
        if logs[-1] > NEVER / 2:
            ceiling[peak:] = ceiling[peak]
    return ceiling


@inline
def _window(
    law: Law, n: int, after: Floats, ceiling: Floats, first: int, last: int
) -> tuple[int, int, float]:
    """The landings between `first` and `last` that matter from count n, and their variance.

    The law is log-concave, and stays so when weighted by the ceiling, so bisection finds an
    interval outside which nothing matters, even if the true weights have several peaks.
    """
    least, most = support(law, n)
    first, last = max(first, least), min(last, most)
    if first >= last:
        return min(first, law.size), min(first, law.size), 0.0

    low, high = first, last
    while low < high:
        m = (low + high) // 2
        rise = log_weight(law, n, m + 1) - log_weight(law, n, m)
        low, high = (m + 1, high) if rise + _at(ceiling, m + 1) > _at(ceiling, m) else (low, m)
    peak = low
    floor = log_weight(law, n, peak) + _at(after, peak) - _CUT
    left = _edge(law, n, ceiling, floor, peak, first - 1)
    right = _edge(law, n, ceiling, floor, peak, last + 1)

    if _at(ceiling, peak) - _at(after, peak) > 2:
        for m in range(left, right + 1):
            level = log_weight(law, n, m) + _at(after, m) - _CUT
            if level > floor:
                peak, floor = m, level
        while left < peak and log_weight(law, n, left) + _at(after, left) < floor:
            left += 1
        while right > peak and log_weight(law, n, right) + _at(after, right) < floor:
            right -= 1

    if left <= max(first, 0) or right >= min(last, law.size) or not left < peak < right:
        return left, right, 0.0  # not a whole bell
    bend = 2 * log_weight(law, n, peak)
    bend -= log_weight(law, n, peak - 1) + log_weight(law, n, peak + 1)
    return left, right, min(1 / bend, (right - left + 1) ** 2 / (8 * _CUT))


@inline
def _edge(law: Law, n: int, ceiling: Floats, floor: float, inside: int, outside: int) -> int:
    """The last landing, going from `inside` to `outside`, whose bound is above the floor."""
    while abs(outside - inside) > 1:
        m = (inside + outside) // 2
        if log_weight(law, n, m) + _at(ceiling, m) >= floor:
            inside = m
        else:
            outside = m
    return inside


@kernel
def _lay_out(law: Law, after: Floats, spacing: float, kink: int) -> Ints:
    """For each block, its first landing, the gap between its landings, and their number."""
    rows, beyond = law.rows, len(law.blur) > 0
    ceiling = _ceiling(after, beyond)
    possible = np.flatnonzero(ceiling > NEVER / 2)
    first = -rows if beyond and possible[0] == 0 else possible[0]
    last = 2 * rows if beyond and possible[-1] == law.size else possible[-1]
    blocks = np.empty(((rows + _ROWS - 1) // _ROWS, 3), np.int64)
    window = _window(law, 1, after, ceiling, first, last)
    for block in range(len(blocks)):
        left, right, variance = window
        # Except in the shifted law, landings rise with n, so the outer rows bound the others.
        stop = (block + 1) * _ROWS
        for n in range(stop - _ROWS + 1 if beyond else stop, stop + 1):
            window = _window(law, min(n, rows - 2), after, ceiling, first, last)
            left, right = min(left, window[0]), max(right, window[1])
            variance = min(variance, window[2])
        gap = 1
        if variance * spacing**2 >= _ALIASING / 2 and not left <= kink <= right:
            gap = int(2 * math.pi / math.acos(1 - _ALIASING / (variance * spacing**2)))
        blocks[block] = left, gap, (right - left) // gap + 1
    return blocks


@kernel
def _fill(law: Law, after: Floats, blocks: Ints, weights: Floats) -> Floats:
    """Write rows of law times e**after, each scaled to a sum of 1; return the logs of the sums."""
    log_total, sums = np.empty(len(blocks) * _ROWS), np.empty(len(blocks) * _ROWS)
    start = 0
    for block in range(len(blocks)):
        left, gap, count = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        stop, top, total = start + count * _ROWS, spread(NEVER), spread(1e-300)
        for j in range(count):
            m, at = left + j * gap, start + j * _ROWS
            level = log_weights(law, block * _ROWS, m, weights, at) + _at(after, m)
            top = where(level > top, level, top)
            store(weights, at, level)
        for at in range(start, stop, _ROWS):
            weight = exp(load(weights, at) - top)
            total = total + weight
            store(weights, at, weight)
        scale = 1 / total
        for at in range(start, stop, _ROWS):
            store(weights, at, load(weights, at) * scale)
        store(log_total, block * _ROWS, top)
        store(sums, block * _ROWS, total * gap)
        start = stop
    for n in range(len(sums)):
        log_total[n] += log(sums[n])
    return log_total[: law.rows]


@kernel
def _multiply(blocks: Ints, weights: Floats, v: Floats, out: Floats) -> None:
    """`out` has a block's worth of room to spare."""
    at = 0
    for block in range(len(blocks)):
        left, gap, count = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        total = spread(0.0)
        for j in range(count):
            total = fma(load(weights, at), _at(v, left + j * gap), total)
            at += _ROWS
        store(out, block * _ROWS, total)
    out[0], out[-1 - _ROWS] = v[0], v[-1]


@kernel
def _squares(blocks: Ints, weights: Floats, after: Moments, centres: Floats, out: Floats) -> None:
    """The mean of the chance times the square of the time, about each row's own centre.

    `centres` and `out` have a block's worth of room to spare.
    """
    at = 0
    for block in range(len(blocks)):
        left, gap, count = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        total, centre = spread(0.0), load(centres, block * _ROWS)
        for j in range(count):
            m = left + j * gap
            apart = centre - _at(after.mean, m)
            square = fma(apart, apart, _at(after.variance, m))
            total = fma(load(weights, at) * _at(after.chance, m), square, total)
            at += _ROWS
        store(out, block * _ROWS, total)
    out[0] = out[-1 - _ROWS] = 0


@kernel
def _audit(
    law: Law, after: Floats, blocks: Ints, log_total: Floats, v: Floats, mean: Floats
) -> float:
    """The largest relative change in the mean of v when some rows are summed again, over a wider
    window and over the landings halfway between those that were kept."""
    worst, least = 0.0, np.inf
    for value in v:
        least = min(least, value) if value > 0 else least
    n = 1
    while n < len(mean) - 1 and least < np.inf:
        left, gap, count = blocks[n // _ROWS, 0], blocks[n // _ROWS, 1], blocks[n // _ROWS, 2]
        if log_total[n] > NEVER / 2:
            again = 0.0
            for m in range(left - 4 * gap - gap // 2, left + (count + 4) * gap, gap):
                again += exp(log_weight(law, n, m) + _at(after, m) - log_total[n]) * _at(v, m)
            rounding = 1 + 1e-4 * abs(log_total[n])
            worst = max(worst, abs(gap * again - mean[n]) / (mean[n] + least) / rounding)
        # The next row's landings lie about a deviation further on, so no sharp feature is missed.
        n += max(3 * gap * law.rows // (2 * law.size), 1) if gap > 1 else _ROWS
    return worst
