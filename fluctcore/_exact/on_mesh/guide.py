"""A chain with stochastic switching that imitates a periodic one, and so guides GMRES."""

import numpy as np

from fluctcore._exact.on_mesh import jumps
from fluctcore._exact.on_mesh.both_states import BothStates, Rates
from fluctcore._exact.on_mesh.cycle import Cycle
from fluctcore._exact.on_mesh.duels import BEND, RISE, Moves
from fluctcore._exact.on_mesh.jumps import Rows
from fluctcore._types import Floats


class Guide:
    """Its vectors hold a value for each poor node."""

    def __init__(self, cycle: Cycle, rich: Rates, poor: Rates, toll: Floats | None) -> None:
        self._cycle, self._rich = cycle, rich
        leak = None if toll is None else toll / cycle.problem.poor.steps
        self._system = BothStates(cycle.meshes, rich, poor, leak)

    def chance(self) -> Floats:
        """About the chance of fixation."""
        return self._system.solve(self._cycle.fixation)[self._cycle.meshes.in_poor]

    def total(self, f: Floats) -> Floats:
        """About (I - C)**-1 f for the cycle C, which is f + (I - C)**-1 C f."""
        meshes = self._cycle.meshes
        source = np.zeros(meshes.size)
        source[meshes.in_rich] = self._rich.jumping * jumps.mean(self._rich.jump, f)
        return f + self._system.solve(source)[meshes.in_poor]


def with_net_drift(cycle: Cycle, rich: Rates, poor: Rates, moved: Floats) -> tuple[Rates, Rates]:
    """Rates whose only selection is that of a whole cycle, which acts in the poor stay.

    They are for seasons that cancel, which would move the count far more if their lengths were
    random. `moved` is the mean change of the count over a cycle, from each poor node.
    """
    decline, growth = cycle.neutral_jumps
    rich, poor = _without_drift(rich, decline.plain), _without_drift(poor, growth.plain)
    drift = moved / cycle.problem.poor.steps
    down = poor.duelling * poor.moves.down + np.maximum(-drift, 0)
    moves = Moves(drift, down, (drift > 0).astype(np.int64))
    return rich, poor._replace(moves=moves, duelling=1.0)


def _without_drift(rates: Rates, jump: Rows) -> Rates:
    """Duels that go nowhere but damp ripples as these do, and another jump."""
    weights, (drift, down, side) = rates.duels.differences.copy(), rates.moves
    ripples = weights[:, 1, RISE] - weights[:, 0, RISE]
    weights[:, :, BEND] += ((abs(drift) / (2 * down + 1e-300))[:, None] * ripples)[:, None]
    duels = rates.duels._replace(differences=weights)
    return rates._replace(duels=duels, moves=Moves(0 * drift, down, side), jump=jump)
