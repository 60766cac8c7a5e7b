"""The *stretches* of a periodic stay, each of which is some of its duels, given a goal."""

import math
from typing import NamedTuple

import numpy as np

from fluctcore._exact.every_count import powers
from fluctcore._exact.every_count.stage import Moments, TooCoarseError, either
from fluctcore._exact.shared import NEVER
from fluctcore._types import Floats

STEEPEST = 50  # the largest step between neighbouring log chances that `Scaled` can take
# The most by which the rule of a leap may differ from the one on half of its nodes. The error of
# the full rule is about the square of that. A time is allowed more, since it is not checked first.
LEAP_GAP, _TIME_GAP = 5e-7, 5e-6
# A leap finds a variance as a difference of moments about some centre, and so the gap is held to a
# share of that difference. Where the time is too sharp for that, other centres are tried,
# and then shorter leaps.
_VARIANCE_GAP, _MOST_CENTRES = 3e-3, 3


class Duel(NamedTuple):
    """From each count, the chances that a duel raises it, keeps it and lowers it."""

    up: Floats
    same: Floats
    down: Floats
    time: float  # that it takes


class Wait:
    """Time passes for the runs that go on, while their log chance changes at some rate."""

    def __init__(self, after: Floats, time: float, rate: float = 0.0) -> None:
        self.time = np.full(len(after), time)
        self.time[0] = self.time[-1] = 0
        self.before = after + rate * self.time

    def mean(self, v: Floats) -> Floats:
        return v

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        return y, q + self.time * y

    def spread(self, after: Moments) -> Moments:
        return after._replace(mean=after.mean + self.time)


class OneDuel:
    """One duel that takes place with some chance, worked out in logarithms."""

    def __init__(self, duel: Duel, after: Floats, chance: float) -> None:
        logs = np.stack([after[:-2], after[1:-1], after[2:]])
        top = logs.max(axis=0)
        terms = np.exp(logs - top)
        moves = chance * terms * np.stack([duel.down, duel.same, duel.up])[:, 1:-1]
        idle = (1 - chance) * terms[1]
        total = moves.sum(axis=0) + idle
        self.before = after.copy()
        self.before[1:-1] = top + np.log(total) if after.any() else 0
        self.moves, self.idle, self.time = moves / total, idle / total, duel.time

    def _moved(self, v: Floats) -> Floats:
        return self.moves[0] * v[:-2] + self.moves[1] * v[1:-1] + self.moves[2] * v[2:]

    def mean(self, v: Floats) -> Floats:
        out = v.copy()
        out[1:-1] = self._moved(v) + self.idle * v[1:-1]
        return out

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        q = self.mean(q)
        q[1:-1] += self.time * self._moved(y)
        return self.mean(y), q

    def spread(self, after: Moments) -> Moments:
        y, t, v = (np.stack([row[:-2], row[1:-1], row[2:], row[1:-1]]) for row in after)
        t[:3] += self.time
        before = np.array(after)
        before[:, 1:-1] = either(Moments(y * np.vstack([self.moves, self.idle]), t, v))
        return Moments(*before)


class Scaled:
    """The matrix of a duel in units of the chances e**after, which keeps it in a float's range.

    Attributes:
        start: Those chances in their own units: 1, but for an end that rules out the goal.
        steepest: The largest step between neighbouring log chances.
        source: What each duel adds at the counts up to `highest`, if time below a level is counted.
    """

    def __init__(self, duel: Duel, after: Floats, highest: int = 0) -> None:
        self.after, self.start, self.time = after, np.ones(len(after)), duel.time
        rise = after[1:] - after[:-1]
        for end in 0, -1:
            if after[end] < NEVER / 2:
                self.start[end] = rise[end] = 0
        self.steepest = abs(rise).max()
        ratio = np.exp(np.clip(rise, -STEEPEST, STEEPEST))
        self.up, self.same, self.down = duel.up.copy(), duel.same, duel.down.copy()
        self.up[:-1] *= ratio
        self.down[1:] /= ratio
        self.source = np.zeros(len(after)) if highest else None
        if self.source is not None:
            self.source[1 : highest + 1] = duel.time * np.exp(-after[1 : highest + 1])

    def power(self, v: Floats, duels: int) -> Floats:
        return powers.step(self.up, self.same, self.down, v, duels)

    def advanced(self, duels: int) -> Floats:
        """What some duels make of `start`."""
        if self.source is None:
            return self.power(self.start, duels)
        return powers.step_driven(self.up, self.same, self.down, self.start, self.source, duels)

    def leapt(self, leap: powers.Leap, chances: Floats) -> tuple[Floats, Floats]:
        """What a leap makes of these chances, and its gap."""
        if self.source is None:
            return leap.apply(self.up, self.down, chances)
        return leap.apply_driven(self.up, self.down, chances, self.source)

    def spread(self, after: Moments, duels: int) -> Moments:
        duel = self.up, self.same, self.down
        return Moments(*powers.step_spread(*duel, *after, duels, self.time))

    def rate(self) -> float:
        """A bound on how fast any log chance moves, per duel."""
        moved = self.advanced(1)[1:-1]
        return max(math.log(moved.max()), -math.log(moved.min()), 1e-17)

    def rescaled(self, chances: Floats) -> tuple[Floats, Floats]:
        """The logs of chances that are in these units, and the factors from these to theirs."""
        chances = chances.copy()
        chances[0] = chances[-1] = 1
        return (self.after + np.log(chances) if self.after.any() else self.after), 1 / chances


class SingleDuels:
    """Duels in the same units, one by one."""

    def __init__(self, matrix: Scaled, count: int) -> None:
        self.matrix, self.count = matrix, count
        self.before, self.scale = matrix.rescaled(matrix.advanced(count))

    def mean(self, v: Floats) -> Floats:
        return self.scale * self.matrix.power(v * self.matrix.start, self.count)

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        matrix = self.matrix
        y, q = y * matrix.start, q * matrix.start
        y, q = powers.step_timed(matrix.up, matrix.same, matrix.down, y, q, self.count, matrix.time)
        return self.scale * y, self.scale * q

    def spread(self, after: Moments) -> Moments:
        after = after._replace(chance=after.chance * self.matrix.start)
        before = self.matrix.spread(after, self.count)
        return before._replace(chance=self.scale * before.chance)


class EqualLeaps:
    """Duels in the same units, in equal leaps. `chances` is what they make of `matrix.start`."""

    def __init__(self, matrix: Scaled, leap: powers.Leap, count: int, chances: Floats) -> None:
        self.matrix, self.leap, self.count = matrix, leap, count
        self.before, self.scale = matrix.rescaled(chances)

    def mean(self, v: Floats) -> Floats:
        v = v * self.matrix.start
        for _ in range(self.count):
            v, _ = self.leap.apply(self.matrix.up, self.matrix.down, v)
        return self.scale * v

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        matrix = self.matrix
        y, q = y * matrix.start, q * matrix.start
        for _ in range(self.count):
            y, q, gap = self.leap.apply_timed(matrix.up, matrix.down, y, q, matrix.time)
            if not (gap <= _TIME_GAP * abs(q))[1:-1].all():
                raise TooCoarseError("the contour integral for a periodic stay did not converge")
        return self.scale * y, self.scale * q

    def spread(self, after: Moments) -> Moments:
        moments = after._replace(chance=after.chance * self.matrix.start)
        for _ in range(self.count):
            moments = self._spread_over(self.leap, moments)
        return moments._replace(chance=self.scale * moments.chance)

    def _spread_over(self, leap: powers.Leap, moments: Moments) -> Moments:
        """The moments before the duels of a leap, which is taken in parts if need be."""
        if before := self._spread_in_leap(leap, moments):
            return before
        duels = leap.steps
        while leap.steps >= 8 * powers.SHORTEST_LEAP and duels >= leap.shorter.steps:
            moments = self._spread_over(leap.shorter, moments)
            duels -= leap.shorter.steps
        return self.matrix.spread(moments, duels)

    def _spread_in_leap(self, leap: powers.Leap, after: Moments) -> Moments | None:
        """The moments before one leap, or None if it cannot vouch for them."""
        matrix, before = self.matrix, Moments(*np.array(after))
        pending, centre = np.arange(1, len(after.chance) - 1), 0.0
        for _ in range(_MOST_CENTRES):
            apart = after.mean - centre
            weighted = after.chance * apart, after.chance * (apart**2 + after.variance)
            chance, *sums = leap.apply_squared(
                matrix.up, matrix.down, after.chance, *weighted, matrix.time
            )
            first, second, gap = ((row / chance)[pending] for row in sums)
            before.chance[pending], before.mean[pending] = chance[pending], centre + first
            before.variance[pending] = variance = second - first**2
            pending = pending[~(gap <= _VARIANCE_GAP * variance)]
            if not len(pending):
                return before
            centre = before.mean[pending[len(pending) // 2]]
        return None
