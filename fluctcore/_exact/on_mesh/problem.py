"""A model in the form in which this method reads it."""

import math
from typing import NamedTuple

from fluctcore._chain import State, states, survival_log_odds
from fluctcore._exact.on_mesh.laws import Law
from fluctcore._exact.shared import RESULTS
from fluctcore._model import Model
from fluctcore._types import SolveError

_LONG_SWEEP = 0.5
_LEAST_ODDS = 1e-4  # the chance to win a duel is worked out as a difference, and would lose digits
_ENDLESS = 1e3  # no run that matters outlasts this many times N**2 generations
_USUAL_STEPS = 1e30  # generations. Within this factor of 1, the square of a time stays in range


class Problem(NamedTuple):
    """The four stages of a cycle, and what is asked of it."""

    rich: State
    decline: Law
    poor: State
    growth: Law
    is_periodic: bool
    # Whether the variance of the time is wanted, over all runs and over those that fix.
    spread_of_all: bool = False
    spread_of_fixations: bool = False

    def mirrored(self) -> "Problem":
        """The same model, as the wild type sees it."""
        decline, growth = (
            law._replace(selection=-law.selection) for law in (self.decline, self.growth)
        )
        rich, poor = self.rich.mirrored(), self.poor.mirrored()
        return self._replace(rich=rich, decline=decline, poor=poor, growth=growth)

    @property
    def has_cancelling_seasons(self) -> bool:
        """Whether the stays move the logit much further than a whole cycle does, by selection or
        by genetic drift."""
        rich, poor = (stay.bias * stay.turnover * stay.tau for stay in (self.rich, self.poor))
        dies, swing = 1 - self.poor.size / self.rich.size, abs(rich) + abs(poor)
        net = abs(rich + poor + dies * (self.decline.selection + self.growth.selection))
        return net < swing / 10 and 10 * self._drift < swing**2 < 10

    @property
    def has_long_seasons(self) -> bool:
        """Whether selection moves the logit so far in one periodic stay that ln u may get kinks."""
        sweep = max(abs(stay.bias) * stay.turnover * stay.tau for stay in (self.rich, self.poor))
        return self.is_periodic and sweep > _LONG_SWEEP

    @property
    def neutral_time(self) -> float:
        """About the longest that a neutral run lasts: the inverse of the drift, plus a cycle."""
        return sum(self._stays) * (1 + 1 / self._drift)

    @property
    def _stays(self) -> tuple[float, float]:
        """No run outlasts a stay of a hundred turnovers for each individual."""
        rich, poor = (min(s.tau, 100 * s.size / s.turnover) for s in (self.rich, self.poor))
        return rich, poor

    @property
    def _drift(self) -> float:
        """The share of the heterozygosity that genetic drift takes in a cycle, roughly."""
        (rich, poor), N, M = self._stays, self.rich.size, self.poor.size
        return rich / N + poor * self.poor.turnover / M + (1 - M / N) / (2 * M)


def problem_of(model: Model, results: tuple[str, ...] = RESULTS, phase: float = 0.0) -> Problem:
    """Loss is the fixation of the wild type. A phase shortens both stays."""
    rich, poor = states(model)
    spreads = "t_abs_sd" in results, "t_fix_sd" in results or "t_loss_sd" in results
    if not poor.step or (any(spreads) and not 1 / _USUAL_STEPS < poor.step < _USUAL_STEPS):
        raise SolveError("a step is too short or too long for a float")
    is_periodic = model.switching == "periodic" and math.isfinite(rich.tau)
    if is_periodic:
        longest = _ENDLESS * float(rich.size) ** 2
        rich, poor = (state.shortened(phase) if phase else state for state in (rich, poor))
        rich, poor = (s._replace(tau=min(s.tau, longest / s.turnover)) for s in (rich, poor))
    sizes = float(rich.size), float(poor.size)
    decline, growth = Law(False, *sizes, survival_log_odds(model)), Law(True, *sizes, model.s_g)
    problem = Problem(rich, decline, poor, growth, is_periodic, *spreads)
    if "log_p_loss" in results:
        problem = problem.mirrored()
    if any(state.gain < _LEAST_ODDS * state.loss for state in (problem.rich, problem.poor)):
        raise SolveError("one type wins too few duels")
    return problem
