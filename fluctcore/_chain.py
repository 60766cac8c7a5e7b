"""The Markov chain's two states and its laws, as `exact` and `mc` both read them from a model."""

import math
from typing import NamedTuple

import numpy as np

from fluctcore._model import Model
from fluctcore._types import Floats


class State(NamedTuple):
    """The rich or the poor state."""

    size: int
    tau: float  # infinite if the environment never moves
    turnover: float
    # A duel gains a mutant with chance gain x(1-x)/(1 + tilt x), and loses one likewise.
    gain: float
    loss: float
    tilt: float
    bias: float  # gain - loss, with all its digits

    @property
    def step(self) -> float:
        """Generations per step."""
        return 1 / (self.turnover * self.size)

    @property
    def steps(self) -> float:
        """The mean number of steps in a stay, the jump included."""
        steps = self.turnover * self.size * self.tau
        if steps < 2**53 and abs(steps - round(steps)) <= 1e-14 * steps:
            return float(round(steps))
        return steps

    def shortened(self, phase: float) -> "State":
        """What is left of a periodic stay after this share of it, which is at least one step."""
        return self._replace(tau=max((1 - phase) * self.tau, self.step))

    def mirrored(self) -> "State":
        """The same state, as the wild type sees it."""
        scale = 1 / (1 + self.tilt)
        duel = self.loss * scale, self.gain * scale, -self.tilt * scale, -self.bias * scale
        return State(self.size, self.tau, self.turnover, *duel)

    def duel(self, chance: float = 1.0) -> tuple[Floats, Floats]:
        """For each count, the chances that a duel, held with this chance, raises and lowers it."""
        n = np.arange(self.size + 1.0)
        meet = n * (self.size - n) / (self.size * (self.size + self.tilt * n))
        return chance * self.gain * meet, chance * self.loss * meet


def states(model: Model) -> tuple[State, State]:
    """The rich state and the poor state."""
    moves = model.M < model.N or model._states_differ

    def state(size: int, tau: float, turnover: float, s: float) -> State:
        local = model.competition == "local"
        duel = (1 + s / 2, 1 - s / 2, 0.0) if local else (math.exp(s), 1.0, math.expm1(s))
        bias = s if local else math.expm1(s)
        return State(size, tau if moves else math.inf, turnover, *duel, bias)

    return (
        state(model.N, model.tau, 1.0, model.s),
        state(model.M, model._tau_poor, model.turnover_poor, model._s_poor),
    )


def survival_log_odds(model: Model) -> float:
    """The log of the odds ratio with which a mutant, against a wild type, survives a decline."""
    if model.s_d == 0:
        return 0.0
    return math.log1p(model.s_d) - math.log1p(-model.s_d * model.M / (model.N - model.M))
