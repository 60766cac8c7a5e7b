"""Decline, the poor stay and growth as one stage, which leads from rich counts to rich counts."""

from typing import NamedTuple

import numpy as np

from fluctcore._exact.binomial.branches import Branches, Branching
from fluctcore._exact.binomial.laws import Laws
from fluctcore._exact.binomial.mixture import Mixture, Pair, summed
from fluctcore._exact.every_count.stage import (
    Averaging,
    Conditioned,
    Means,
    Moments,
    Tally,
    TooCoarseError,
    per_chance,
)
from fluctcore._exact.shared import NEVER
from fluctcore._model import Model
from fluctcore._types import Floats

_FINER = 0.85  # the spacing of an audit, as a share of the one that it checks
# An audit lets the errors of all the cycles of a run add up to the first of these. The others are
# for rounding in one cycle, which grows with the size of a log chance.
_ALLOWED, _ROUNDING, _ROUNDING_OF_A_LOG = 2e-9, 3e-14, 2e-15
_CLOSE = 2  # the largest change in ln W after which the poor stay's own time is found again


class _OwnTime(NamedTuple):
    """The log of the poor stay's time below a level. It is a difference, right to rounding in W."""

    level: float
    after: Floats  # the ln W that it was found with
    logs: Floats


class Bottleneck:
    """`spacing` scales the gaps between the sizes and the counts that are kept; 0 keeps all.

    Unless `is_smooth`, the chances after the stage may jump from one count to the next.
    """

    def __init__(self, model: Model, spacing: float, is_smooth: bool = True) -> None:
        self.model, self.spacing, self.is_smooth = model, spacing, is_smooth
        self.laws = Laws(model)
        self._log_norm: Floats | None = None
        self._own_time: _OwnTime | None = None

    def toward(self, after: Floats) -> Conditioned:
        mixture = self.mixture(after)
        return _Audited(self, mixture) if self.spacing else mixture

    def below(self, level: float, after: Floats) -> Averaging:
        later, own = self.mixture(after, level), self._own_time
        if not own or own.level != level or abs(after - own.after).max() > _CLOSE:
            branching = Branching(self.laws, after, self.spacing, self.is_smooth, level)
            whole = branching.log_below() - self.log_norm()
            logs = np.full(len(after), NEVER)
            logs[1:-1] = (whole + np.log(-np.expm1(later.before - whole)))[1:-1]
            own = self._own_time = _OwnTime(level, after, np.fmax(logs, NEVER))
        return Means([later, Tally(later.before, own.logs)])

    def mixture(self, after: Floats, level: float = 0.0) -> Mixture:
        """The stage given a goal, or in units of the W of a level."""
        is_plain = not after.any()
        log_norm = None if is_plain else self.log_norm()
        branching = Branching(self.laws, after, self.spacing, self.is_smooth or is_plain, level)
        mixture = Mixture(Branches(branching), after, log_norm)
        if is_plain:
            self._log_norm = mixture.log_total
        return mixture

    def log_norm(self) -> Floats:
        """From each count, the log of the sum for all runs. It leaves out that nobody survives."""
        if self._log_norm is None:
            return self.mixture(np.zeros(self.model.N + 1)).log_total
        return self._log_norm


class _Audited:
    """A mixture whose chances and times are worked out twice, from other sizes and counts."""

    def __init__(self, stage: Bottleneck, mixture: Mixture) -> None:
        self.stage, self.mixture, self.before = stage, mixture, mixture.before

    def mean(self, v: Floats) -> Floats:
        return self.mixture.mean(v)

    def spread(self, after: Moments) -> Moments:
        return self.mixture.spread(after)

    def timed(self, y: Floats, q: Floats) -> Pair:
        chance, weighted = self.mixture.timed(y, q)
        if q.any():  # it is 0 before the times are solved for
            self._audit(np.log(y), per_chance(q, y), np.log(chance), weighted / chance)
        return chance, weighted

    def _audit(self, log_y: Floats, later: Floats, log_chance: Floats, time: Floats) -> None:
        stage, after = self.stage, np.fmax(self.mixture.after + log_y, NEVER)
        branching = Branching(stage.laws, after, _FINER * stage.spacing, stage.is_smooth)
        log_total, time_again = summed(branching.built(branching.sampled(is_shifted=True)), later)
        logs = log_total - stage.log_norm()
        whole = time + 1 / stage.model.N  # a run has taken at least the step of the decline
        changes = np.array([logs - self.before - log_chance, (time_again - time) / whole])
        cycles = 1 + later.max() / (stage.model.tau + stage.model._tau_poor)
        rounding = _ROUNDING + _ROUNDING_OF_A_LOG * abs(logs[1:-1]).max()
        if not abs(changes[:, 1:-1]).max() <= _ALLOWED / cycles + rounding:
            raise TooCoarseError("the number of survivors was sampled too coarsely")
