"""A model in the form in which this method reads it."""

import math
from typing import NamedTuple

from fluctcore._chain import State, states, survival_log_odds
from fluctcore._exact.on_mesh.laws import Law
from fluctcore._model import Model
from fluctcore._types import SolveError

_LONG_SWEEP = 0.5
_LEAST_ODDS = 1e-4  # the chance to win a duel is worked out as a difference, and would lose digits
_ENDLESS = 1e3  # no run that matters outlasts this many times N**2 generations


class Problem(NamedTuple):
    """The four stages of a cycle."""

    rich: State
    decline: Law
    poor: State
    growth: Law
    is_periodic: bool

    @property
    def has_long_seasons(self) -> bool:
        """Whether selection moves the logit so far in one periodic stay that ln u may get kinks."""
        sweep = max(abs(stay.bias) * stay.turnover * stay.tau for stay in (self.rich, self.poor))
        return self.is_periodic and sweep > _LONG_SWEEP

    @property
    def neutral_time(self) -> float:
        """About the longest that a neutral run lasts: the inverse of the drift, plus a cycle."""
        N, M, turnover = self.rich.size, self.poor.size, self.poor.turnover
        # No run outlasts a stay of a hundred generations for each individual.
        rich, poor = min(self.rich.tau, 100 * N), min(self.poor.tau, 100 * M / turnover)
        drift = rich / N + poor * turnover / M + (1 - M / N) / (2 * M)
        return (rich + poor) * (1 + 1 / drift)


def problem_of(model: Model) -> Problem:
    rich, poor = states(model)
    if min(state.gain / state.loss for state in (rich, poor)) < _LEAST_ODDS:
        raise SolveError("a mutant wins too few duels")
    if not poor.step:
        raise SolveError("a step is too short for a float")
    is_periodic = model.switching == "periodic" and math.isfinite(rich.tau)
    if is_periodic:
        longest = _ENDLESS * float(rich.size) ** 2
        rich, poor = (s._replace(tau=min(s.tau, longest / s.turnover)) for s in (rich, poor))
    sizes = float(rich.size), float(poor.size)
    decline, growth = Law(False, *sizes, survival_log_odds(model)), Law(True, *sizes, model.s_g)
    return Problem(rich, decline, poor, growth, is_periodic)
