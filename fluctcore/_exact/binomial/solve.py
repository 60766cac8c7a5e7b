"""Solve one model with binomial decline for every count, both starts and any phase."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from fluctcore._chain import states
from fluctcore._exact.binomial.bottleneck import Bottleneck
from fluctcore._exact.every_count import laws, sojourns
from fluctcore._exact.every_count import solve as every_count
from fluctcore._exact.every_count.chain import Cycle, Start, stay
from fluctcore._exact.every_count.gradual import GradualGrowth
from fluctcore._exact.every_count.jumps import Jump
from fluctcore._exact.every_count.stage import Stage
from fluctcore._exact.shared import RESULTS
from fluctcore._model import Model
from fluctcore._types import Floats


class AnySurvivors(NamedTuple):
    """A chain whose poor state has as many individuals as survived the decline.

    Only the rich state has one size, so the cycle begins with the rich stay.
    """

    model: Model

    def cycle(self, spacing: float, is_smooth: bool = True) -> Cycle:
        rich = stay(self.model, states(self.model)[0], spacing)
        return Cycle([Bottleneck(self.model, spacing, is_smooth), rich], self.model.N)

    def start(self, state: int, phase: float, spacing: float) -> Start:
        model = self.model
        if not state and (not phase or model.switching != "periodic"):
            return Start(2)
        first = stay(model, states(model)[state], spacing, phase)
        return Start(0, [self._first_growth(), first]) if state else Start(1, [first])

    def _first_growth(self) -> Stage:
        """A poor start has M individuals. It keeps every count, since it may lead to a well."""
        model = self.model
        if model.growth == "gradual":
            return GradualGrowth(model.M, model.s_g)
        return Jump(laws.growth(model.N, model.M, model.s_g), 0)


def solve(model: Model, results: Sequence[str] = RESULTS) -> every_count.ByCount:
    """These results from each count of the rich state, and from each of a poor state of size M."""
    if model.M == model.N:  # everyone survives, under any law
        return every_count.solve(replace(model, decline="conditioned"), results)
    return every_count.solve_chain(AnySurvivors(model), results)


def t_below(model: Model, counts: Floats, phases: Floats, levels: Floats) -> Floats:
    """From whole counts of the rich state and of the poor, which are the two rows of `counts`.

    Each column has its own phase and level.
    """
    if model.M == model.N:
        return sojourns.t_below(replace(model, decline="conditioned"), counts, phases, levels)
    return sojourns.t_below_in(AnySurvivors(model), counts, phases, levels)
