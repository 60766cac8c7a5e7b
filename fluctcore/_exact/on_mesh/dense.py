"""The equations for all runs on small meshes, with a whole cycle as one dense matrix.

That takes some millions of multiplications, which is less work than to set up an iteration.
"""

import math
from collections.abc import Callable

import numpy as np

from fluctcore._exact.on_mesh import matrices
from fluctcore._exact.on_mesh.cycle import Cycle, Equations
from fluctcore._exact.on_mesh.dense_seasons import periodic_season, stochastic_season
from fluctcore._exact.on_mesh.local_variance import mean_time
from fluctcore._jit import kernel
from fluctcore._types import Floats

_MOST_MULTIPLICATIONS = 1.5e8  # beyond this many, leaps and GMRES are quicker
_SHARPEST = 1e4  # the squared mean over the variance, by which a subtraction magnifies errors


def is_quicker(cycle: Cycle) -> bool:
    """Whether these equations are the quicker ones for periodic switching."""
    squarings = (len(h.mesh.logit) ** 3 * (2 + math.log2(h.state.steps)) for h in cycle.halves)
    return sum(squarings) < _MOST_MULTIPLICATIONS


class Dense:
    """Under stochastic switching, every count must be a node.

    `for_sharp_times` may make other equations, for a variance that these cannot give.
    """

    def __init__(
        self, cycle: Cycle, for_sharp_times: Callable[[], Equations] | None = None
    ) -> None:
        self._for_sharp_times = for_sharp_times
        problem, self._fixation = cycle.problem, cycle.fixation
        season = periodic_season if problem.is_periodic else stochastic_season
        orders = 3 if problem.spread_of_all or problem.spread_of_fixations else 2
        rich, poor = season(cycle.halves[0], orders), season(cycle.halves[1], orders)
        split = cycle.meshes.in_poor.start
        self._system = rich, poor, _factorise(rich, poor, split, cycle.meshes.size - split), split

    def chance(self, guess: Floats | None = None) -> Floats:
        return _moment(*self._system, 0, self._fixation, self._fixation)

    def time(self, weight: Floats, guess: Floats | None = None) -> Floats:
        return _moment(*self._system, 1, weight, weight)

    def variance(self, weight: Floats, time: Floats, guess: Floats | None = None) -> Floats:
        mean, square = mean_time(weight, time), _moment(*self._system, 2, weight, time)
        variance = mean_time(weight, square) - mean**2
        is_sharp = ~(mean**2 <= _SHARPEST * variance)
        if self._for_sharp_times and is_sharp.any():
            return self._for_sharp_times().variance(weight, time, guess)
        return np.where(is_sharp, np.nan, variance)


@kernel
def _factorise(rich: Floats, poor: Floats, rich_nodes: int, poor_nodes: int) -> Floats:
    """Of the cycle from one start of a poor stay to the next."""
    cycle = np.empty((poor.shape[1], rich.shape[2]))
    matrices.multiply(poor[0], rich[0], rich_nodes, cycle)
    matrices.eliminate(cycle, poor_nodes, np.empty(rich.shape[2]))
    return cycle


@kernel
def _moment(
    rich: Floats,
    poor: Floats,
    factors: Floats,
    split: int,
    order: int,
    weight: Floats,
    time: Floats,
) -> Floats:
    """The mean of weight T**order, where T is the time of a season plus that of all later ones."""
    out = np.zeros(len(weight))
    in_rich, in_poor = out[:split], out[split:]
    if order:
        matrices.add_mean(rich[order], weight[split:], 1.0, in_rich)
        matrices.add_mean(poor[order], weight[:split], 1.0, in_poor)
        if order == 2:
            matrices.add_mean(rich[1], time[split:], 2.0, in_rich)
            matrices.add_mean(poor[1], time[:split], 2.0, in_poor)
        matrices.add_mean(poor[0], in_rich, 1.0, in_poor)
    else:
        in_poor[-1] = 1
    matrices.substitute(factors, in_poor)
    matrices.add_mean(rich[0], in_poor, 1.0, in_rich)
    return out
