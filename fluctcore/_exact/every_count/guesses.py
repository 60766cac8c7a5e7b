"""What the diffusion approximation says of a model, before it is solved."""

import math

import numpy as np

from fluctcore._exact.every_count.passage import Goal
from fluctcore._model import Model
from fluctcore._types import Floats

# Selection is weak up to these values of N_eff s_eff, and of that times the shift in one cycle.
_WEAK, _WEAK_IN_A_CYCLE = 300, 6
_STEEPEST_GUESS = 3  # the largest change of ln u from one count to the next


def has_weak_selection(model: Model) -> bool:
    """Whether selection moves the count, in one cycle, by not much more than chance does."""
    stays = abs(model.s) * model.tau + abs(model._s_poor) * model._tau_poor * model.turnover_poor
    shift = stays + abs(model.s_g) * (1 - model._r) + abs(model.s_d)
    strength = shift * model.N_eff / (model.tau + model._tau_poor)
    return bool(strength * shift < _WEAK_IN_A_CYCLE and strength < _WEAK)


def diffusion_guess(model: Model, size: int, goal: Goal) -> Floats:
    """The log chance of an end by the diffusion formula, kept to slopes that the chain can have."""
    x, limit = np.arange(size + 1) / size, _STEEPEST_GUESS * model.N
    selection = min(max(model.N_eff * model.s_eff, -limit), limit)
    if goal == "loss":
        x, selection = x[::-1], -selection
    strength = max(abs(selection), 1e-9)
    return np.log(np.expm1(-strength * x) / math.expm1(-strength)) + min(selection, 0) * (1 - x)
