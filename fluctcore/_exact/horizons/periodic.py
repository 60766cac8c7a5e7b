"""Periodic switching: the law of the time, cycle by cycle.

Here a cycle begins with a decline, at which the law has an atom. Any number of cycles is a product
of a few of the powers C, C**2, C**4, ... of one cycle's matrix. So a horizon costs a dozen products
with a vector, which lead to the cycle that it lies in, and then a look into that cycle's legs.

Each chance that is summed is first rounded to a multiple of 2**-50. Sums are then exact, and so the
result cannot fall where one cycle hands over to the next.
"""

import copy
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from fluctcore._exact.horizons import jitter
from fluctcore._exact.horizons.chain import Chain
from fluctcore._exact.horizons.curve import Curve
from fluctcore._exact.horizons.legs import Clock, Duels, Leg, Powers, binomial_leg
from fluctcore._types import Floats

_GRAIN = 2.0**-50
# Late cycles are taken in *blocks*, in which each cycle ends equally many runs. After k cycles, a
# block has up to k / 64 of them. It is halved until it errs by less than some share of the chance
# or, once jitter has blurred the declines into each other, by less than some share of a step.
_LARGEST_BLOCK, _BLOCK_ERROR, _BLOCK_STEPS = 1 / 64, 5e-8, 0.1
# Nor may the standard deviation of the jitter grow by more than this many steps within a block.
_JITTER_IN_A_BLOCK = 0.08
# In early cycles, the jitter depends on when in a leg a run ends. So the first legs are cut into
# this many pieces, and later ones into fewer and fewer.
_PIECES = 32
_VIEWS_IN_A_DOUBLING = 8


class Periodic:
    """The legs of a cycle, and its powers. `goal` is 0 for loss and -1 for fixation."""

    is_condensed = False  # every number of survivors has its own rounding

    def __init__(self, chain: Chain, goal: int, degree: int) -> None:
        self.chain, self.goal = chain, goal
        decline, poor, growth = chain.winter
        self.clock = Clock(poor.state.step, degree)
        self.duels = Duels(chain.rich, goal), Duels(poor, goal)
        self.rich = self.duels[0].leg(
            chain.rich.state.steps, np.eye(len(decline)), None, self.clock
        )
        if len(chain.survivors.sizes) > 1:
            self.poor = binomial_leg(chain, goal, self.clock)
        else:
            self.poor = self.duels[1].leg(poor.state.steps, decline, growth, self.clock)
        self.period = self.poor.length + self.rich.length
        self.cycles = Powers(jitter.product(self.poor.moves, self.rich.moves, degree), degree)

    def law(self, state: int, count: float, phase: float, chance: float) -> "_Law":
        """The law of the time from a start, in units of `chance`."""
        duels = self.duels[state]
        start, growth = duels.stay.start_from(count)[None], self.chain.winter.growth
        steps = duels.stay.state.shortened(phase).steps
        first = duels.leg(steps, start, growth if state else None, self.clock)
        return _Law(self, [first, self.rich] if state else [first], chance)

    def chances(self, discount: float, goal: int) -> list[Floats]:
        """For each state, the chance of either goal if time is discounted at this rate. It has a
        row for each of some moments of a stay, and a column for each node."""
        cycle = self.cycles[0][0]
        inner = (1 + discount * self.period) * np.eye(len(cycle) - 2) - cycle[1:-1, 1:-1]
        chances = np.eye(len(cycle))[goal]
        # Transposed, it needs no exchange of rows, which would mix large chances into small ones.
        chances[1:-1] = lu_solve(lu_factor(inner.T), cycle[1:-1, goal], trans=1)
        before_growth = self.chain.winter.growth @ (self.rich.moves[0] @ chances)
        found = []
        for duels, last in zip(self.duels, (chances, before_growth), strict=True):
            knots, means = duels.means(last, _VIEWS_IN_A_DOUBLING)
            found.append(means.T[knots < duels.stay.state.steps * (1 + 1 / _VIEWS_IN_A_DOUBLING)])
        return found

    def jitter_after(self, cycles: int) -> float:
        """Its standard deviation, in steps."""
        return math.sqrt(cycles * (self.poor.deviation.variance + self.rich.deviation.variance))


class _Moment(NamedTuple):
    """The runs from one start, at the beginning of a leg."""

    going: Floats  # a series in the jitter: the chance of being at each node that is not an end
    reached: float  # the chance of having reached the goal


class _Passing:
    """The runs that reach the goal in one leg, which may recur in each cycle of a block."""

    def __init__(
        self, leg: Leg, going: Floats, start: float, stays: jitter.Stays, pieces: int
    ) -> None:
        self._leg, self._going, self._start, self._stays = leg, going, start, stays
        self._curve = Curve(leg.knots, going[0] @ leg.reached)
        self._pieces, self.chance = pieces, float(self._curve.values[-1])

    @cached_property
    def _jitter(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The chance before and in each piece of the leg, and the law of the jitter there."""
        count = len(self._leg.knots)
        lasts = np.unique(np.linspace(0, count - 1, self._pieces + 1).astype(int))
        edges = np.r_[0, self._curve.values[lasts]]
        series = np.diff(self._going @ self._leg.reached[:, lasts], prepend=0).T
        is_real = (series[:, 0] > 0) & (np.diff(edges) > 0)
        if not is_real.any():
            return edges[:1], edges[-1:], np.zeros(1), np.ones((1, 1))
        laws = jitter.laws(self._stays, series[is_real])
        return edges[:-1][is_real, None], np.diff(edges)[is_real, None], *laws

    def by(self, time: float, system: Periodic, cycles: int) -> float:
        """The part of `chance` that has passed by this time."""
        if not self.chance:
            return 0.0
        before, inside, values, chances = self._jitter
        since = (time - self._start) - values * system.clock.unit
        whole = np.floor(since / system.period).clip(0, cycles - 1)
        reached = self._curve.at(np.floor((since - whole * system.period) / self._leg.tick))
        shares = (whole + ((reached - before) / inside).clip(0, 1)) / cycles
        return float((chances * inside * shares).sum())


class _Law:
    """The law from one start. The `opening` legs lead from there to the first decline."""

    def __init__(self, system: Periodic, opening: list[Leg], chance: float) -> None:
        self._system, self._chance, self._has_jitter = system, chance, True
        moment, self._start = _Moment(np.ones((1, 1)), 0.0), 0.0
        self._opening: list[tuple[float, _Passing]] = []
        self._first_stays: list[tuple[jitter.Deviation, int]] = []
        for leg in opening:
            passing = _Passing(leg, moment.going, self._start, [*self._first_stays], _PIECES)
            before, moment = moment, self._after(moment, leg.moves)
            self._opening.append((moment.reached - before.reached, passing))
            self._first_stays.append((leg.deviation, 1))
            self._start += leg.length
        self._moments = {0: moment}
        self._blocks: dict[int, list[_Passing]] = {}

    def by(self, times: Floats) -> Floats:
        return np.array([self._by(float(time)) for time in times])

    def sketch(self, times: Floats) -> Floats:
        """The same on a clock without jitter, which is far quicker."""
        steady = copy.copy(self)
        steady._has_jitter, steady._blocks = False, {}
        return steady.by(times)

    def _by(self, time: float) -> float:
        system = self._system
        first = self._block_of(int(max(time - self._start, 0) / system.period))[0]
        while first and self._latest(first) > time:
            first = self._block_of(first - 1)[0]
        total = self._moment(first).reached - self._moments[0].reached
        if self._latest(0) <= time:
            total += self._moments[0].reached
        else:
            total += sum(self._part(whole, [passing], time, 1) for whole, passing in self._opening)
        for known in [known for known in self._blocks if known < first]:
            del self._blocks[known]  # horizons come in order, and a block may take megabytes
        while self._earliest(first) <= time:
            stop = self._block_of(first)[1]
            whole = self._moment(stop).reached - self._moment(first).reached
            if whole and self._latest(stop) > time:
                whole = self._part(whole, self._block(first, stop), time, stop - first)
            total, first = total + whole, stop
        return total

    def _part(self, whole: float, legs: list[_Passing], time: float, cycles: int) -> float:
        """As much of a chance as has passed of these legs."""
        chance = sum(leg.chance for leg in legs)
        passed = sum(leg.by(time, self._system, cycles) for leg in legs)
        return _in_grains(whole * min(passed / chance, 1)) if chance else 0.0

    def _stays(self, poor: int, rich: int) -> jitter.Stays:
        system = self._system
        later = (system.poor.deviation, poor), (system.rich.deviation, rich)
        return [*self._first_stays, *later] if self._has_jitter else []

    def _nominal(self, cycle: int) -> float:
        return self._start + cycle * self._system.period

    def _earliest(self, cycle: int) -> float:
        """No run ends before this time, in this cycle or a later one."""
        stays = cycle + int(cycle * _LARGEST_BLOCK)
        low = jitter.bounds(self._stays(stays + 1, stays))[0]
        return self._nominal(cycle) + low * self._system.clock.unit

    def _latest(self, cycle: int) -> float:
        """No run ends after this time in an earlier cycle."""
        high = jitter.bounds(self._stays(cycle, cycle))[1]
        return self._nominal(cycle) + high * self._system.clock.unit

    def _block_of(self, cycle: int) -> tuple[int, int]:
        """The first cycle of its block, and the first of the next."""
        system, before = self._system, 1 << max(cycle.bit_length() - 1, 0)
        spread = system.jitter_after(before)
        most = before * _LARGEST_BLOCK
        if spread > 0 and before < 1 / _BLOCK_ERROR:
            most = min(most, 2 * before * _JITTER_IN_A_BLOCK / spread)
        steps = system.period / system.clock.unit
        slack = _BLOCK_STEPS / steps if spread > steps / 3 else 0.0
        size = 1 << int(math.log2(max(most, 1)))
        while size > 1 and not self._is_even(cycle // size * size, size, slack):
            size //= 2
        size = 1 if size == 2 and not slack else size  # which may be even by chance, at a peak
        return cycle // size * size, cycle // size * size + size

    def _is_even(self, first: int, size: int, slack: float) -> bool:
        """Whether runs end evenly over these cycles, give or take `slack` of one."""
        low, high = self._moment(first).reached, self._moment(first + size).reached
        allowed = _BLOCK_ERROR + slack * (high - low) / size
        return all(
            abs(self._moment(first + inside).reached - low - (high - low) * inside / size)
            <= allowed
            for inside in (size // 2, size // 4)
        )

    def _block(self, first: int, stop: int) -> list[_Passing]:
        """The two legs of the cycle in its middle stand for all."""
        if first not in self._blocks:
            poor, rich, start = self._system.poor, self._system.rich, self._nominal(first)
            middle, pieces = (first + stop) // 2, max(_PIECES // (first // 2 + 1), 1)
            moment = self._moment(middle)
            grown = self._after(moment, poor.moves).going
            self._blocks[first] = [
                _Passing(poor, moment.going, start, self._stays(middle, middle), pieces),
                _Passing(rich, grown, start + poor.length, self._stays(middle + 1, middle), pieces),
            ]
        return self._blocks[first]

    def _moment(self, cycle: int) -> _Moment:
        """By bisection of the cycles between two powers of 2. What has reached the goal in the
        middle of a range is kept between the values at its ends, so it cannot fall."""
        if cycle not in self._moments:
            half = cycle & -cycle
            step = half if half < cycle else max(cycle // 2, 1)
            found = self._after(
                self._moment(cycle - step), self._system.cycles[step.bit_length() - 1]
            )
            most = self._moment(cycle + half).reached if half < cycle else math.inf
            self._moments[cycle] = _Moment(found.going, min(found.reached, most))
        return self._moments[cycle]

    def _after(self, moment: _Moment, moves: Floats) -> _Moment:
        going = jitter.product(moment.going, moves, self._system.clock.degree)
        reached = _in_grains(min(max(going[0, self._system.goal] / self._chance, 0.0), 2.0))
        going[:, 0] = going[:, -1] = 0
        return _Moment(going, moment.reached + reached)


def _in_grains(chance: float) -> float:
    return float(np.floor(chance / _GRAIN) * _GRAIN)
