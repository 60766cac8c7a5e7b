"""What the parts of a cycle have in common.

A cycle is four stages: a poor stay, growth, a rich stay and decline. Each is used backwards. It
takes the log chance of some goal from each count after the stage, and gives the log chance from
each count before it, together with its own law given that the goal is reached (its Doob
transform). That law is an ordinary stochastic matrix however small the chances are, so nothing
under- or overflows, and rows can be cut where they are negligible for the goal.
"""

from collections.abc import Sequence
from typing import Protocol

from fluctcore._types import Floats, SolveError


class TooCoarseError(SolveError):
    """A stage found that its samples of counts, or its leaps in time, were too far apart."""


class Conditioned(Protocol):
    """A stage, given that the goal is reached."""

    @property
    def before(self) -> Floats:
        """The log chance of the goal from each count before the stage."""

    def mean(self, v: Floats) -> Floats:
        """From each count before the stage, the mean of v after it."""

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        """The means of y and of q + T y, where T is the time until the stage or the run ends."""


class Stage(Protocol):
    """A stay or a jump."""

    def toward(self, after: Floats) -> Conditioned:
        """Condition on a goal whose log chance from each count after the stage is `after`."""


class Series:
    """Conditioned stages in a row, listed from the last in time to the first."""

    def __init__(self, parts: Sequence[Conditioned]) -> None:
        self.parts = parts
        self.before = parts[-1].before

    def mean(self, v: Floats) -> Floats:
        for part in self.parts:
            v = part.mean(v)
        return v

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        for part in self.parts:
            y, q = part.timed(y, q)
        return y, q


def condition(stages: Sequence[Stage], after: Floats) -> Series:
    """Condition stages in a row, listed from the last in time to the first."""
    parts = []
    for stage in stages:
        parts.append(stage.toward(after))
        after = parts[-1].before
    return Series(parts)
