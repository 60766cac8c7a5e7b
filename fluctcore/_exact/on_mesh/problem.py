"""A model in the form in which this method reads it."""

from typing import NamedTuple

from fluctcore._chain import State, states, survival_log_odds
from fluctcore._exact.on_mesh.laws import Law
from fluctcore._model import Model


class Problem(NamedTuple):
    """The four stages of a cycle."""

    rich: State
    decline: Law
    poor: State
    growth: Law
    is_periodic: bool


def problem_of(model: Model) -> Problem:
    rich, poor = states(model)
    sizes = float(rich.size), float(poor.size)
    decline, growth = Law(False, *sizes, survival_log_odds(model)), Law(True, *sizes, model.s_g)
    return Problem(rich, decline, poor, growth, model.switching == "periodic" and rich.tau < 1e308)
