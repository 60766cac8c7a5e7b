"""Growth from many sizes back to N."""

from collections.abc import Iterable, Iterator

from fluctcore._exact.binomial.laws import Laws
from fluctcore._exact.every_count.gradual import GradualGrowth
from fluctcore._exact.every_count.jumps import ConditionedJump, Jump
from fluctcore._exact.every_count.stage import Conditioned, highest_below
from fluctcore._types import Floats

_BETWEEN_MARKS = 64  # sizes. Gradual growth keeps its log chances at each mark


class Growths:
    """Growth from any size, given a goal whose log chance after it is `after`.

    No sum skips counts across the frequency `level`, where `after` may have a kink. Gradual growth
    from one size passes through all larger ones, so they share their work.
    """

    def __init__(self, laws: Laws, after: Floats, spacing: float, level: float) -> None:
        self.laws, self.model, self.after, self.spacing = laws, laws.model, after, spacing
        self.is_gradual = self.model.growth == "gradual"
        self._kink = highest_below(level, self.model.N)
        self._marks = [after]

    def before(self, size: int) -> Floats:
        """The log chance of the goal from each count among this many."""
        if not self.is_gradual:
            return self._instant(size).before
        last = (self.model.N - size) // _BETWEEN_MARKS
        while len(self._marks) <= last:
            mark = self.model.N - len(self._marks) * _BETWEEN_MARKS
            self._marks.append(self._gradual(mark, self._marks[-1]).before)
        return self._gradual(size, self._marks[last]).before

    def each(
        self, sizes: Iterable[int], larger: Conditioned | None = None
    ) -> Iterator[Conditioned]:
        """Growth from falling sizes. If it is gradual, each leads only to the size before it, and
        the first to where `larger` begins."""
        after = larger.before if larger else self.after
        for size in sizes:
            growth = self._gradual(size, after) if self.is_gradual else self._instant(size)
            after = growth.before
            yield growth

    def _gradual(self, size: int, after: Floats) -> Conditioned:
        return GradualGrowth(size, self.model.s_g).toward(after)

    def _instant(self, size: int) -> Conditioned:
        law, log_norm = self.laws.growth(size)
        jump, is_plain = Jump(law, self.spacing), not self.after.any()
        return ConditionedJump(jump, self.after, None if is_plain else log_norm, self._kink)
