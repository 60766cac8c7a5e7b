"""The *stretches* of a periodic stay, each of which is some of its duels, given a goal."""

import math
from typing import NamedTuple

import numpy as np

from fluctcore._exact.every_count import powers
from fluctcore._exact.every_count.stage import TooCoarseError
from fluctcore._exact.shared import NEVER
from fluctcore._types import Floats

STEEPEST = 50  # the largest step between neighbouring log chances that `Scaled` can take
# The most by which the rule of a leap may differ from the one on half of its nodes. The error of
# the full rule is about the square of that. A time is allowed more, since it is not checked first.
LEAP_GAP, _TIME_GAP = 5e-7, 5e-6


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


class Scaled:
    """The matrix of a duel in units of the chances e**after, which keeps it in a float's range.

    Attributes:
        start: Those chances in their own units: 1, but for an end that rules out the goal.
        steepest: The largest step between neighbouring log chances.
    """

    def __init__(self, duel: Duel, after: Floats) -> None:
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

    def power(self, v: Floats, duels: int) -> Floats:
        return powers.step(self.up, self.same, self.down, v, duels)

    def rate(self) -> float:
        """A bound on how fast any log chance moves, per duel."""
        moved = self.power(self.start, 1)[1:-1]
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
        self.before, self.scale = matrix.rescaled(matrix.power(matrix.start, count))

    def mean(self, v: Floats) -> Floats:
        return self.scale * self.matrix.power(v * self.matrix.start, self.count)

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        matrix = self.matrix
        y, q = y * matrix.start, q * matrix.start
        y, q = powers.step_timed(matrix.up, matrix.same, matrix.down, y, q, self.count, matrix.time)
        return self.scale * y, self.scale * q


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
