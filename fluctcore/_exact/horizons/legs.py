"""The *legs* of a periodic cycle. One is a rich stay. The other is a poor stay with both jumps."""

import math
from typing import NamedTuple

import numpy as np

from fluctcore._exact.horizons import jitter
from fluctcore._exact.horizons.chain import Chain, Stay
from fluctcore._exact.horizons.curve import resampled
from fluctcore._exact.horizons.jitter import Deviation
from fluctcore._types import Floats

_KNOTS_IN_A_DOUBLING = 512  # of time. A cubic then follows the sharpest sweep to 1e-7
_KNOTS_FOR_BINOMIAL = 128  # in its small populations, the error stays well within a step
_TICKS_IN_A_STEP = 4  # of the clock that poor states of different sizes share
_LEAST_ENTRY = 1e-306  # smaller floats are slow


class Leg(NamedTuple):
    """Its arrays have a row for each node before it."""

    moves: Floats  # a series in the deviation: the chances of the rich nodes after it
    length: float  # nominal, in generations
    deviation: Deviation
    tick: float  # in generations
    knots: Floats  # in ticks
    reached: Floats  # the chance of the goal by each knot


class Powers:
    """A series of stochastic matrices to the powers 1, 2, 4, ..., each found when first needed.

    Scaling each row back to a sum of 1 keeps rounding errors from doubling with the power.
    """

    def __init__(self, series: Floats, degree: int = 0) -> None:
        self._known, self._degree = [series], degree

    def __getitem__(self, level: int) -> Floats:
        while level >= len(self._known) and not self.have_ended(len(self._known) - 1):
            square = jitter.product(self._known[-1], self._known[-1], self._degree)
            square /= square[0].sum(axis=1, keepdims=True)
            square[abs(square) < _LEAST_ENTRY] = 0
            self._known.append(square)
        return self._known[min(level, len(self._known) - 1)]

    def have_ended(self, level: int) -> bool:
        """Whether no run at all outlasts this power."""
        return not self[level][0, :, 1:-1].any()


class Duels:
    """Any number of duels in a row. `goal` is 0 for loss and -1 for fixation."""

    def __init__(self, stay: Stay, goal: int, knots: int = _KNOTS_IN_A_DOUBLING) -> None:
        self._knots_in_a_doubling = knots
        self.stay, self._goal, self._powers = stay, goal, Powers(stay.duel[None])
        self._reached: tuple[Floats, Floats] | None = None

    def after(self, count: int, rows: Floats) -> Floats:
        """Where some rows of chances are after this many duels."""
        for level in range(count.bit_length()):
            if count >> level & 1:
                rows = rows @ self._powers[level][0]
        return rows

    def means(self, values: Floats, knots_in_a_doubling: int) -> tuple[Floats, Floats]:
        """Numbers of duels that span a stay, and in a column for each, the mean of a function."""
        knots, means, level = np.zeros(1), values[:, None], 0
        all_knots, all_means = [knots], [means]
        while 2.0**level < self.stay.state.steps and not (
            level and self._powers.have_ended(level - 1)
        ):
            if len(knots) > knots_in_a_doubling:
                knots, means = knots[::2], means[:, ::2].copy()
            all_knots.append(knots + 2.0**level)
            all_means.append(self._powers[level][0] @ means)
            knots, means = np.r_[knots, all_knots[-1]], np.hstack([means, all_means[-1]])
            level += 1
        return np.concatenate(all_knots), np.hstack(all_means)

    def leg(self, steps: float, before: Floats, after: Floats | None, clock: "Clock") -> Leg:
        """A stay of this many steps on average, between two matrices. One step is the least."""
        if self._reached is None:
            goal = np.eye(len(self.stay.duel))[self._goal]
            self._reached = self.means(goal, self._knots_in_a_doubling)
        step, (sure, extra) = self.stay.state.step, _duels_in(steps)
        short = self.after(sure, before)
        long = short @ self.stay.duel

        knots, reached = self._reached
        inside = np.searchsorted(knots, float(sure))
        ends = [short[:, self._goal], ((1 - extra) * short + extra * long)[:, self._goal]]
        knots = np.r_[knots[:inside], float(sure), max(sure + 1.0, math.nextafter(sure, math.inf))]
        reached = np.column_stack([before @ reached[:, :inside], *ends])

        values, chances = clock.deviations(steps, step)
        if after is not None:
            short, long = short @ after, long @ after
        terms = (chances * jitter.powers_of(values, clock.degree * bool(values.any()))).T
        moves = np.multiply.outer(terms[0], short) + np.multiply.outer(terms[1], long)
        return Leg(moves, steps * step, Deviation(values, chances), step, knots, reached)


class Clock(NamedTuple):
    """How jitter is kept track of."""

    unit: float  # a step of the poor state, in generations
    degree: int  # of its series

    def deviations(self, steps: float, step: float) -> tuple[Floats, Floats]:
        """By how much a stay of either whole length outlasts its mean, and the two chances."""
        extra = _duels_in(steps)[1]
        values = np.array([-extra, 1 - extra if extra else 0.0]) + max(1 - steps, 0.0)
        return values * (step / self.unit), np.array([1 - extra, extra])


def _duels_in(steps: float) -> tuple[int, float]:
    """The duels that a stay is sure to have, and the chance of one more."""
    whole, extra = divmod(max(steps, 1.0), 1)
    return int(whole) - 1, extra


def binomial_leg(chain: Chain, goal: int, clock: Clock) -> Leg:
    """The poor leg as a sum over the number of survivors, each of which has its own step."""
    state, nodes = chain.winter.stay.state, len(chain.rich.duel)
    tick = clock.unit / _TICKS_IN_A_STEP
    knots = _knots_up_to(math.ceil(state.tau / tick))
    moves, reached = np.zeros((clock.degree + 1, nodes, nodes)), np.zeros((nodes, len(knots)))
    values, chances = [], []
    for decline, stay, growth in chain.winters(chain.survivors):
        leg = Duels(stay, goal, _KNOTS_FOR_BINOMIAL).leg(stay.state.steps, decline, growth, clock)
        moves[: len(leg.moves)] += leg.moves
        reached += resampled(leg.knots, leg.reached, np.floor((knots + 0.5) * (tick / leg.tick)))
        values.append(leg.deviation.values)
        chances.append(np.outer(decline.sum(axis=1), leg.deviation.chances))
    deviation = Deviation(np.concatenate(values), np.hstack(chances))
    moves = moves if deviation.values.any() else moves[:1]
    return Leg(moves, state.steps * state.step, deviation, tick, knots, reached)


def _knots_up_to(last: int) -> Floats:
    """Every tick at first, and then equally many in each doubling."""
    first = np.arange(2 * _KNOTS_FOR_BINOMIAL * _TICKS_IN_A_STEP)
    doubling = first[len(first) // 2 :: _TICKS_IN_A_STEP]
    knots = np.r_[first, np.outer(2.0 ** np.arange(1, last.bit_length()), doubling).ravel()]
    return np.r_[knots[knots < float(last)], float(last)]
