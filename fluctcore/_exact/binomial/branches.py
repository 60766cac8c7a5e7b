"""Decline to K survivors, their poor stay and growth from K, for the K that matter."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fluctcore._exact.binomial import rounding
from fluctcore._exact.binomial.growth import Growths
from fluctcore._exact.binomial.laws import Laws, poor_state
from fluctcore._exact.binomial.mixture import Branch
from fluctcore._exact.binomial.sampling import grids
from fluctcore._exact.binomial.survey import Survey
from fluctcore._exact.every_count.chain import stay
from fluctcore._exact.every_count.jumps import ConditionedJump, Jump
from fluctcore._exact.every_count.laws import some_rows
from fluctcore._exact.every_count.powers import workspace
from fluctcore._exact.every_count.stage import Conditioned, Series, highest_below
from fluctcore._exact.every_count.stretches import Wait
from fluctcore._exact.shared import NEVER
from fluctcore._types import Floats

_ROOM = 200_000_000  # the floats that the branches of one sum may keep in memory
_FOR_A_STAY = 60  # roughly the floats that a stay keeps for each count


class Term(NamedTuple):
    """A number of survivors that is kept, and its part in the sum."""

    size: int
    counts: slice
    log_weight: float
    lengths: rounding.Lengths | None


class Branching:
    """The branches for a goal whose log chance after growth is `after`, or for the log of W.

    `spacing` scales the gaps between the sizes and the counts that are kept; 0 keeps all. Unless it
    `is_smooth`, `after` may jump from one count to the next. W has a kink at its `level`.
    """

    def __init__(
        self, laws: Laws, after: Floats, spacing: float, is_smooth: bool, level: float = 0.0
    ) -> None:
        self.laws, self.model, self.spacing, self.level = laws, laws.model, spacing, level
        self.is_smooth, self.highest = is_smooth and not level, after.max()
        self.growths = Growths(laws, after, spacing if is_smooth else 0, level)
        self.work = workspace(len(after)) if self.model.switching == "periodic" else None

    def sampled(self, is_shifted: bool = False) -> list[Term]:
        """Terms whose sum is that of all, from the largest size to the smallest."""
        survey, ratios = self._survey_with_ratios()
        kept = grids(self._gaps(survey.gaps, ratios), is_shifted)
        weights = np.sum([grid.weights for grid in kept], axis=0)
        filtered = rounding.Rounding(self.model, kept, ratios)
        return [
            Term(size, counts, math.log(weights[size]), filtered.lengths(size))
            for size, counts in _with_counts(survey, np.flatnonzero(weights)).items()
        ]

    def built(self, terms: list[Term], larger: Branch | None = None) -> Iterator[Branch]:
        """The branches of these terms. `larger` is the branch before them, if there is one."""
        growths = self.growths.each([term.size for term in terms], larger and larger.growth)
        for term, growth in zip(terms, growths, strict=True):
            poor = self._stay(term.size, growth.before, term.lengths)
            decline, logs = self._decline(term.size, poor.before, term.counts)
            logs += term.log_weight
            yield Branch(growth, self.growths.is_gradual, poor, decline, term.counts, logs)

    def log_below(self) -> Floats:
        """The log of the sum for W, with the poor stay's own time below the level.

        It keeps every K, since the highest count below the level is not smooth in K.
        """

        def tallied(size: int, grown: Floats) -> Floats:
            if size == 1:
                return grown
            poor = stay(self.model, poor_state(self.model, size), self.spacing, work=self.work)
            return poor.below(self.level, grown).before

        longest = max(self.model._tau_poor, 1 / self.model.turnover_poor)
        survey = self._survey(tallied, np.logaddexp(self.highest, math.log(longest)))
        sizes = _with_counts(survey, np.flatnonzero(survey.gaps < np.inf))
        total = np.full(self.model.N + 1, NEVER)
        for (size, counts), growth in zip(sizes.items(), self.growths.each(sizes), strict=True):
            logs = self._decline(size, tallied(size, growth.before), counts)[1]
            total[counts] = np.logaddexp(total[counts], logs)
        return total

    def _survey_with_ratios(self) -> tuple[Survey, Floats]:
        """The survey for a goal, and `rounding.ratio` for each K, over the spacing."""
        ratios, is_rounded = {1: 0.0}, self.spacing and rounding.is_rounded(self.model)

        def through_stay(size: int, grown: Floats) -> Floats:
            logs = self._stay(size, grown).before
            if is_rounded and size > 1:
                ratios[size] = rounding.ratio(poor_state(self.model, size), logs) / self.spacing
            return logs

        survey = self._survey(through_stay, self.highest)
        scouts, values = np.array(sorted(ratios.items())).T
        return survey, np.interp(np.arange(self.model.N + 1), scouts, values)

    def _survey(self, through_stay: Callable[[int, Floats], Floats], highest: float) -> Survey:
        """`through_stay` carries logs back through a poor stay. None comes out above `highest`."""
        N = self.model.N

        def terms(size: int) -> Floats:
            poor = through_stay(size, self.growths.before(size))
            if poor.max() < NEVER / 2:
                return np.full(N - 1, NEVER)
            return self._decline(size, poor, slice(1, N))[1]

        def bound(size: int) -> Floats:
            return self.laws.bound(size) + highest

        return Survey(N, self.model.M, terms, bound, self.spacing)

    def _gaps(self, smooth: Floats, ratios: Floats) -> Floats:
        """The gaps that a sum over K allows, from those that its terms would if all were smooth."""
        model, gaps = self.model, np.where(smooth < np.inf, self.spacing * smooth, np.inf)
        if rounding.is_rounded(model):
            return rounding.narrowed(gaps, ratios)
        # Among fewer than this, a stay is lengthened to one step. So the terms have a kink.
        kink = math.floor(1 / (model.turnover_poor * model._tau_poor))
        if gaps[kink] < np.inf:
            gaps[kink] = 0
        return gaps

    def _stay(
        self, size: int, after: Floats, lengths: rounding.Lengths | None = None
    ) -> Conditioned:
        if size == 1:  # the run has ended
            return Wait(after, 0.0)
        state = poor_state(self.model, size)
        if lengths:
            shortest = state._replace(tau=lengths.least * state.step)
            last = stay(self.model, shortest, self.spacing, work=self.work).toward(after)
            extra = rounding.ExtraDuels(state, lengths.weights, last.before)
            if extra.is_sound:  # if it is not, and this branch matters, the audit will show that
                return Series([last, extra])
        return stay(self.model, state, self.spacing, work=self.work).toward(after)

    def _decline(self, size: int, after: Floats, counts: slice) -> tuple[ConditionedJump, Floats]:
        """The decline from some counts to a size, and its terms."""
        law, log_factors = self.laws.decline(size)
        # Growth blurs a single count into a bell, which narrows that of the decline by this much.
        narrower = 1 if self.is_smooth else math.sqrt(size / (size + self.model.N))
        jump = Jump(some_rows(law, counts.start - 1, counts.stop + 1), self.spacing * narrower)
        decline = ConditionedJump(jump, after, None, highest_below(self.level, size))
        return decline, decline.log_total[1:-1] + log_factors[counts]


class Branches:
    """The branches of a sum. Those for which there is no room are built anew each time."""

    def __init__(self, branching: Branching) -> None:
        self._branching, self._terms, self._room = branching, branching.sampled(), _ROOM
        self._kept: list[Branch] = []

    def __iter__(self) -> Iterator[Branch]:
        yield from self._kept
        last = self._kept[-1] if self._kept else None
        for branch in self._branching.built(self._terms[len(self._kept) :], last):
            jumps = [part for part in branch if isinstance(part, ConditionedJump)]
            self._room -= sum(len(jump.weights) + jump.law.table.size for jump in jumps)
            self._room -= _FOR_A_STAY * len(branch.stay.before)
            if self._room > 0:
                self._kept.append(branch)
            yield branch


def _with_counts(survey: Survey, sizes: Iterable[int]) -> dict[int, slice]:
    """The sizes that matter, from the largest down, and the counts that they matter for."""
    found = {size: survey.counts(size) for size in sorted(map(int, sizes), reverse=True)}
    return {size: counts for size, counts in found.items() if counts}
