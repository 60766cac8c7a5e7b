"""Periodic poor stays whose length is rounded at random, for a sum that skips values of K.

A stay among K individuals takes ρ τ K + δ steps, where δ is what rounding adds. A term of the sum
is smooth in K and in δ, but the law of δ jumps about from one K to the next. Only the slow part of
that variation survives a sum against smooth terms. So a K that is kept gets the law of δ with all
that is too quick for its grid filtered out. That law is then moved onto whole numbers of steps by
interpolation, which makes the stay a polynomial in the duel. Some of its weights are negative.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import comb

from fluctcore._chain import State
from fluctcore._exact.binomial.sampling import Grid
from fluctcore._exact.every_count import powers
from fluctcore._exact.every_count.stage import Moments, either
from fluctcore._exact.every_count.stretches import STEEPEST, Duel, OneDuel, Scaled
from fluctcore._jit import fusing_kernel
from fluctcore._model import Model
from fluctcore._types import Floats

# Interpolating through P lengths errs by about the P-th power of a `ratio`. P is the least in this
# range that makes that negligible. If none does, every K is kept, each with its own rounding.
_FEWEST_LENGTHS, _MOST_LENGTHS, _NEGLIGIBLE = 8, 16, 1e-10
# The filtered law makes the terms rougher, so the gaps between the K are scaled by the first of
# these, or by the second if the ratio is above the third.
_NARROWER, _NARROWEST, _LARGE_RATIO = 0.7, 0.6, 0.03


class Lengths(NamedTuple):
    """A stay takes `least` steps, or one more, and so on, with these weights."""

    least: int
    weights: Floats


def is_rounded(model: Model) -> bool:
    """Whether a poor stay's length is rounded at random for some number of survivors."""
    steps = model.turnover_poor * model._tau_poor
    return model.switching == "periodic" and abs(steps - round(steps)) > 1e-14 * steps


def ratio(state: State, logs: Floats) -> float:
    """The factor by which one more length cuts the error, for a stay with these log chances.

    A duel changes a chance by a factor of up to e**z. The lengths lie on both sides of the mean,
    unless the stay is too short for that.
    """
    z = Scaled(_duel(state), logs).rate()
    return math.sinh(z / 2) if state.steps >= _MOST_LENGTHS / 2 else math.expm1(z)


def narrowed(gaps: Floats, ratios: Floats) -> Floats:
    """The gaps that each K allows, from those that it would without rounding."""
    gaps = gaps * np.where(ratios < _LARGE_RATIO, _NARROWER, _NARROWEST)
    return np.where((ratios**_MOST_LENGTHS > _NEGLIGIBLE) & (gaps < np.inf), 0, gaps)


class Rounding:
    """The lengths of the stay for each K of some grids."""

    def __init__(self, model: Model, grids: Sequence[Grid], ratios: Floats) -> None:
        self._is_filtered = np.zeros(model.N + 1, bool)
        for grid in grids:
            self._is_filtered |= (grid.weights > 0) & (grid.gap > 1 and is_rounded(model))
        if not self._is_filtered.any():
            return
        largest, counts = ratios[self._is_filtered].max(), range(_FEWEST_LENGTHS, _MOST_LENGTHS, 2)
        k = np.arange(next((P for P in counts if largest**P < _NEGLIGIBLE), _MOST_LENGTHS))
        self._from_differences = comb(k, k[:, None]) * (-1.0) ** (k - k[:, None])
        self._steps = model.turnover_poor * model._tau_poor * np.arange(model.N + 1.0)
        extra = self._steps % 1
        longer = np.where(self._steps < 1, 1, extra)
        # The means of the binomial coefficients C(δ, k) stand for the law of δ.
        means = (1 - longer) * _choose(-extra, len(k)) + longer * _choose(1 - extra, len(k))
        self._means = np.sum([grid.weights * _slow_part(means, grid.gap) for grid in grids], axis=0)

    def lengths(self, size: int) -> Lengths | None:
        """None if this K keeps its own law.

        They follow from Newton's formula T**y = Σ C(y, k) (T - 1)**k, with y about in the middle.
        """
        if not self._is_filtered[size]:
            return None
        means, steps = self._means[:, size] / self._means[0, size], self._steps[size]
        least = max(math.floor(steps) + 1 - len(means) // 2, 1)
        differences = np.convolve(_choose(steps - least, len(means)), means)[: len(means)]
        return Lengths(least, self._from_differences @ differences)


def _duel(state: State) -> Duel:
    up, down = state.duel()
    return Duel(up, 1 - up - down, down, state.step)


def _choose(value: Floats, count: int) -> Floats:
    """C(value, k), in a row for each k below `count`."""
    return np.cumprod([value**0, *((value - k) / (k + 1) for k in range(count - 1))], axis=0)


def _slow_part(rows: Floats, gap: int) -> Floats:
    """The rows without the waves that are shorter than two gaps."""
    waves = np.fft.rfft(rows)
    waves[:, rows.shape[1] // (2 * gap) + 1 :] = 0
    return np.fft.irfft(waves, rows.shape[1])


class ExtraDuels:
    """No duel, or one, and so on, with these weights, given a goal.

    Attributes:
        is_sound: False if the chances change so quickly that the interpolation breaks down.
    """

    def __init__(self, state: State, weights: Floats, after: Floats) -> None:
        self.duel, self.weights = _duel(state), weights
        matrix = self.matrix = Scaled(self.duel, after)
        self._diagonals = matrix.up, matrix.same, matrix.down
        chances = _polynomial(*self._diagonals, weights, matrix.start)
        self.is_sound = matrix.steepest <= STEEPEST and chances[1:-1].min() > 0
        self.before, self.scale = matrix.rescaled(chances)

    def mean(self, v: Floats) -> Floats:
        return self.scale * _polynomial(*self._diagonals, self.weights, v * self.matrix.start)

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        ways = [(y * self.matrix.start, q * self.matrix.start)]
        for _ in self.weights[1:]:
            ways.append(powers.step_timed(*self._diagonals, *ways[-1], 1, self.duel.time))
        y, q = self.scale * np.tensordot(self.weights, ways, 1)
        return y, q

    def spread(self, after: Moments) -> Moments:
        ways, logs = [after], [self.matrix.after]
        for duel in self._one_by_one:
            ways.append(duel.spread(ways[-1]))
            logs.append(duel.before)
        chance, mean, variance = np.stack(ways, axis=1)
        shares = self.weights[:, None] * np.exp(logs - self.before)
        return either(Moments(shares * chance, mean, variance))

    @property
    def _one_by_one(self) -> list[OneDuel]:
        duels = [OneDuel(self.duel, self.matrix.after, chance=1.0)]
        while len(duels) < len(self.weights) - 1:
            duels.append(OneDuel(self.duel, duels[-1].before, chance=1.0))
        return duels


@fusing_kernel
def _polynomial(up: Floats, same: Floats, down: Floats, weights: Floats, v: Floats) -> Floats:
    """Σ weights[k] T**k v, by Horner's rule."""
    old, new = weights[-1] * v, np.empty(len(v))
    for weight in weights[-2::-1]:
        for n in range(len(v) - 2):
            moved = down[n + 1] * old[n] + same[n + 1] * old[n + 1] + up[n + 1] * old[n + 2]
            new[n + 1] = moved + weight * v[n + 1]
        new[0], new[-1] = old[0] + weight * v[0], old[-1] + weight * v[-1]
        old, new = new, old
    old[0], old[-1] = v[0], v[-1]
    return old
