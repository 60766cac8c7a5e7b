"""What the parts of a cycle have in common.

A cycle is made of stages, such as a poor stay, growth, a rich stay and decline. Each is used
backwards. It takes the log chance of some goal from each count after the stage, and gives the log
chance from each count before it, together with its own law given that the goal is reached (its Doob
transform). That law is an ordinary stochastic matrix however small the chances are, so nothing
under- or overflows, and rows can be cut where they are negligible for the goal.

The time W that a run spends below a level can be as small as any chance, and is treated like one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from fluctcore._exact.shared import NEVER
from fluctcore._parameters import JUST_ABOVE
from fluctcore._types import Floats, SolveError


class TooCoarseError(SolveError):
    """A stage found that its samples of counts, or its leaps in time, were too far apart."""


class Moments(NamedTuple):
    """From each count, the chance of a goal, and the mean and variance of the time that it takes.

    The chance is in the units of the stage. It may be 0 at an end.
    """

    chance: Floats
    mean: Floats
    variance: Floats


class Averaging(Protocol):
    """A stage, in units of some positive function of the count."""

    @property
    def before(self) -> Floats:
        """The log of that function at each count before the stage."""

    def mean(self, v: Floats) -> Floats:
        """From each count before the stage, the mean of v after it."""


class Conditioned(Averaging, Protocol):
    """A stage, given that a goal is reached. Its units are the chances of that."""

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        """The means of y and of q + T y, where T is the time until the stage or the run ends."""

    def spread(self, after: Moments) -> Moments:
        """The moments from each count before the stage.

        Squares are taken about the mean, so that a sharp time keeps the digits of its variance.
        """


class Stage(Protocol):
    """A stay or a jump."""

    def toward(self, after: Floats) -> Conditioned:
        """Condition on a goal whose log chance from each count after the stage is `after`."""

    def below(self, level: float, after: Floats) -> Averaging:
        """The stage in units of W, whose log is `after` after the stage, and NEVER at both ends.

        Before the stage, W includes its own time below the level. So rows sum to less than 1.
        """


class Means:
    """Stages in a row, listed from the last in time to the first."""

    def __init__(self, parts: Sequence[Averaging]) -> None:
        self.parts = parts
        self.before = parts[-1].before

    def mean(self, v: Floats) -> Floats:
        for part in self.parts:
            v = part.mean(v)
        return v


class Series(Means):
    """Conditioned stages in a row, listed from the last in time to the first."""

    parts: Sequence[Conditioned]

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        for part in self.parts:
            y, q = part.timed(y, q)
        return y, q

    def spread(self, after: Moments) -> Moments:
        for part in self.parts:
            after = part.spread(after)
        return after


class Tally:
    """Adds a time to W, whose log is given for each count."""

    def __init__(self, after: Floats, log_time: Floats) -> None:
        self.before = np.logaddexp(after, log_time)
        self.share = np.exp(after - self.before)

    @classmethod
    def of(cls, after: Floats, time: float, highest: int) -> "Tally":
        """Adds the same time at the counts from 1 to `highest`."""
        log_time = np.full(len(after), NEVER)
        log_time[1 : highest + 1] = math.log(time)
        return cls(after, log_time)

    def mean(self, v: Floats) -> Floats:
        return self.share * v


class Final(NamedTuple):
    """A stage after which nothing adds to W."""

    before: Floats

    def mean(self, v: Floats) -> Floats:
        return np.zeros(len(self.before))


def condition(stages: Sequence[Stage], after: Floats) -> Series:
    """Condition stages in a row, listed from the last in time to the first."""
    parts = []
    for stage in stages:
        parts.append(stage.toward(after))
        after = parts[-1].before
    return Series(parts)


def count_below(stages: Sequence[Stage], level: float, after: Floats) -> Means:
    """`Stage.below` for stages in a row, listed from the last in time to the first."""
    parts = []
    for stage in stages:
        parts.append(stage.below(level, after))
        after = parts[-1].before
    return Means(parts)


def highest_below(level: float, size: int) -> int:
    """The highest count at which a run goes on, with a frequency of at most `level`."""
    return min(math.floor(level * size * JUST_ABOVE), size - 1)


def per_chance(weighted: Floats, chance: Floats) -> Floats:
    """A mean, from its product with a chance. It is 0 where the chance is."""
    return np.divide(weighted, chance, out=np.zeros(len(chance)), where=chance > 0)


def either(ways: Moments) -> Moments:
    """The moments of runs that go one of several ways, each of which is a row of the arrays."""
    chance = ways.chance.sum(axis=0)
    mean = per_chance((ways.chance * ways.mean).sum(axis=0), chance)
    squares = ways.variance + (ways.mean - mean) ** 2
    return Moments(chance, mean, per_chance((ways.chance * squares).sum(axis=0), chance))
