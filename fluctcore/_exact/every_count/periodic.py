"""A stay under periodic switching: a fixed number of duels, then the jump.

It is built backwards from `stretches`. Within one, all chances are in the same units, so it ends
before any of them has changed by more than a float can hold.
"""

import math
from functools import cached_property, lru_cache, partial

import numpy as np

from fluctcore._chain import State
from fluctcore._exact.every_count import cliffs, powers
from fluctcore._exact.every_count.powers import SHORTEST_LEAP
from fluctcore._exact.every_count.stage import (
    Averaging,
    Conditioned,
    Final,
    Means,
    Series,
    Tally,
    highest_below,
)
from fluctcore._exact.every_count.stochastic import StochasticStay
from fluctcore._exact.every_count.stretches import (
    LEAP_GAP,
    STEEPEST,
    Duel,
    EqualLeaps,
    OneDuel,
    Scaled,
    SingleDuels,
    Wait,
)
from fluctcore._exact.every_count.tridiagonal import Tridiagonal
from fluctcore._exact.shared import NEVER
from fluctcore._types import Floats

# Leaps double in length from one stretch to the next. With a source they must begin short.
_LEAPS_IN_A_STRETCH, _LEAPS_WITH_A_SOURCE = 32, 4
_RANGE_OF_A_STRETCH, _RANGE_OF_A_LEAP = 300, 20  # how far a log chance may move within one
_DEEPEST_FALL = 1e-2  # a chance that falls further in one leap would lose digits
# The contour of a leap encloses the duel's pseudospectrum only while a run drifts less than it
# diffuses. So it is while the duels times the square of their log odds stay below this.
_MOST_DRIFT = 16
# There is a cliff if ln W after the jump is this far below the log of the time that the stay itself
# spends near the level. After so many duels, it has run out into a slope that leaps can follow.
_CLIFF, _DUELS_TO_LEVEL_A_CLIFF = 3, 2**17
_SHORTEST_TO_SETTLE = 10  # turnovers of the population
_NEGLIGIBLE, _BELOW_ANY_FLOAT, _BEYOND_ANY_FLOAT = -45, -750, -2000  # log chances


class PeriodicStay:
    """Applies T**(steps - 1), for the matrix T of a duel.

    A `spacing` below 1 makes the leaps more cautious. `work` is from `powers.workspace`.
    """

    def __init__(self, state: State, spacing: float, work: Floats) -> None:
        up, down = state.duel()
        self.state, self.duel = state, Duel(up, 1 - up - down, down, state.step)
        self._spacing, self._work, self._allowed_gap = spacing, work, LEAP_GAP * spacing**3
        self._leaps: dict[int, powers.Leap] = {}
        self._cliff = lru_cache(maxsize=2)(partial(cliffs.log_time_below, self.duel))
        log_odds = math.log(state.gain / state.loss)
        self._longest_leap = int(_MOST_DRIFT * spacing**2 / max(log_odds**2, 1e-17))

    def toward(self, after: Floats) -> Conditioned:
        steps, step = self.state.steps, self.state.step
        decay, settled = self._settling
        if steps > settled:
            endless = self._endless().toward(after)
            if self._outlasts_runs(after, endless.before):
                return endless
        parts: list[Conditioned] = [Wait(after, step)]  # the step that the jump takes
        duels = math.floor(steps) - 1
        if steps % 1:
            parts.append(OneDuel(self.duel, after, chance=steps % 1))
        if duels > settled and self._fades_evenly(after):
            # The goal is so much nearer after the jump that runs which outlast the stay matter.
            parts.append(Wait(parts[-1].before, (duels - settled) * step, -decay / step))
            duels = int(settled)
        length = self._longest_leap
        while duels:
            part, taken, length = self._stretch(parts[-1].before, duels, length)
            parts.append(part)
            duels -= taken
        return Series(parts)

    def below(self, level: float, after: Floats) -> Averaging:
        steps, step = self.state.steps, self.state.step
        highest = highest_below(level, self.state.size)
        if steps > self._settling[1]:
            return self._below_once_settled(level, after)
        duels, parts = math.floor(steps) - 1, list[Averaging]()
        near = step * min(steps, highest, self.state.size - highest)
        if highest and after[highest] < math.log(near) - _CLIFF:
            apart = min(duels, _DUELS_TO_LEVEL_A_CLIFF)
            after = self._add_duels(parts, after, apart)
            parts.append(Tally(after, self._time_below(highest, apart, after)))
            duels -= apart
        else:
            parts.append(Tally.of(after, step, highest))  # the step that the jump takes
        if steps % 1:
            parts.append(OneDuel(self.duel, parts[-1].before, chance=steps % 1))
            parts.append(Tally.of(parts[-1].before, steps % 1 * step, highest))
        self._add_duels(parts, parts[-1].before, duels, highest)
        return Means(parts)

    def _below_once_settled(self, level: float, after: Floats) -> Averaging:
        """The stay's own time below the level is then that of an endless one."""
        own, (decay, settled) = self._endless().below(level, after).before, self._settling
        if self._outlasts_runs(after, own):
            return Final(own)
        steps = min(self.state.steps, settled - _BEYOND_ANY_FLOAT / decay)
        state = self.state._replace(tau=steps * self.state.step)
        later = PeriodicStay(state, self._spacing, self._work).toward(after)
        return Means([later, Tally(later.before, own)])

    def _time_below(self, highest: int, duels: int, later: Floats) -> Floats:
        """`cliffs.log_time_below`, as far down as it adds to the logs of the later time.

        That depth is rounded, so that the steps of Newton's method can share one result.
        """
        depth = -_NEGLIGIBLE - later[1:-1].min(initial=0)
        return self._cliff(highest, duels, -(4.0 ** math.ceil(math.log(depth, 4))))

    def _add_duels(
        self, parts: list[Averaging], after: Floats, duels: int, highest: int = 0
    ) -> Floats:
        """Append stretches that count the time at counts up to `highest`; return their `before`."""
        length = self._longest_leap
        while duels:
            part, taken, length = self._stretch(after, duels, length, highest)
            parts.append(part)
            if highest and isinstance(part, OneDuel):
                parts.append(Tally.of(part.before, self.state.step, highest))
            after, duels = parts[-1].before, duels - taken
        return after

    def _endless(self) -> StochasticStay:
        return StochasticStay(self.state._replace(tau=math.inf))

    def _outlasts_runs(self, after: Floats, endless: Floats) -> bool:
        """Whether the runs that reach the jump add nothing to the logs of an endless stay."""
        decay, settled = self._settling
        return bool((after - endless)[1:-1].max() - decay * (self.state.steps - settled) < 0)

    def _fades_evenly(self, after: Floats) -> bool:
        """Whether the runs that outlast a settled stay may be taken to fade at one rate.

        Those that linger at one end, and then cross over to linger at the other, fade more slowly.
        They never count beside the runs that reach a goal at an end. If neither end is a goal, they
        do, unless no float can hold what is left.
        """
        decay, settled = self._settling
        left = after.max() - decay * (self.state.steps - settled)
        return bool(max(after[0], after[-1]) > NEVER / 2 or left < _BELOW_ANY_FLOAT)

    def _stretch(
        self, after: Floats, duels: int, length: int, highest: int = 0
    ) -> tuple[Conditioned, int, int]:
        """A stretch of up to this many duels, their number, and the length of leap to try next."""
        matrix = Scaled(self.duel, after, highest)
        if matrix.steepest > STEEPEST:
            return OneDuel(self.duel, after, chance=1.0), 1, length
        rate, is_short = matrix.rate(), highest and length < self._longest_leap
        most_leaps = _LEAPS_WITH_A_SOURCE if is_short else _LEAPS_IN_A_STRETCH
        duels_in_range = min(duels, int(_RANGE_OF_A_STRETCH / rate))
        length = min(length, self._longest_leap, int(_RANGE_OF_A_LEAP / rate))
        while min(length, duels) >= SHORTEST_LEAP:
            # Powers of two recur, and so share their factorisations.
            length = duels if length >= duels else 1 << (length.bit_length() - 1)
            most = min(duels_in_range // length, most_leaps)
            if leaps := self._equal_leaps(matrix, length, most):
                return leaps, leaps.count * length, 2 * length
            length //= 2
        if self._longest_leap >= SHORTEST_LEAP:  # leaps may serve again before long
            duels_in_range = min(duels_in_range, SHORTEST_LEAP * _LEAPS_IN_A_STRETCH)
        return SingleDuels(matrix, duels_in_range), duels_in_range, 2 * SHORTEST_LEAP

    def _equal_leaps(self, matrix: Scaled, length: int, most: int) -> EqualLeaps | None:
        """As many leaps of this length as pass their check, if any does."""
        if length not in self._leaps:
            self._leaps[length] = powers.Leap(self.duel.up, self.duel.down, length, self._work)
        leap, chances, count = self._leaps[length], matrix.start, 0
        while count < most:
            moved, gap = matrix.leapt(leap, chances)
            is_accurate = (gap <= self._allowed_gap * moved)[1:-1].all()
            if not is_accurate or (moved < _DEEPEST_FALL * chances).any():
                break
            chances, count = moved, count + 1
        return EqualLeaps(matrix, leap, count, chances) if count else None

    @cached_property
    def _settling(self) -> tuple[float, float]:
        """The rate per duel at which the last runs end, and the duels after which only it counts.

        Selection sweeps a run from end to end in about 2 ln(K) / rate duels. After that each
        faster mode fades at least as fast again as the slowest.
        """
        up, down = self.duel.up, self.duel.down
        if self.state.steps <= _SHORTEST_TO_SETTLE * self.state.size:
            return 0.0, math.inf
        stop = np.zeros(len(up))
        stop[0] = stop[-1] = 1
        passage = Tridiagonal(up, down, stop).solve(1 - stop).max()
        if self.state.steps < passage:
            return 0.0, math.inf
        decay = -math.log1p(-min(_slowest_rate(up, down, passage), 1 - 1e-9))
        return decay, math.ceil((4 * math.log(self.state.size) - _NEGLIGIBLE) / decay)


def _slowest_rate(up: Floats, down: Floats, passage: float) -> float:
    """The least eigenvalue of I - T between the ends: the largest shift with positive pivots."""
    low, high = 0.5 / passage, 1.0
    while high - low > 1e-15 * high:
        middle = (low + high) / 2
        stop = np.full(len(up), -middle)
        stop[0] = stop[-1] = 1
        with np.errstate(all="ignore"):
            positive = Tridiagonal(up, down, stop).factors[0].max() < 1e299
        low, high = (middle, high) if positive else (low, middle)
    return low
