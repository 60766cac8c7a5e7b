"""Stochastic switching: every step is the jump with one fixed chance.

With L steps in a stay on average, the chance u of fixation obeys

    (L - 1) gain + (e**gap - 1) = 0

at each node, where `gain` is the relative change of u over a duel, and `gap` is the change of ln u
over the jump. So among the runs that fix, jumps are e**gap times as frequent as among all runs.
"""

import math

import numpy as np

from fluctcore._exact.on_mesh import duels
from fluctcore._exact.on_mesh.both_states import BothStates, Rates
from fluctcore._exact.on_mesh.cycle import Cycle, Half
from fluctcore._exact.on_mesh.local_variance import mean_time, of_jump, over_a_duel
from fluctcore._jit import kernel
from fluctcore._types import Floats


class Stochastic:
    def __init__(self, cycle: Cycle) -> None:
        self.cycle = cycle

    def plain(self) -> "_Steps":
        return self.tolled(None)

    def tolled(self, toll: Floats | None) -> "_Steps":
        rich, poor = map(plain_rates, self.cycle.halves)
        return _Steps(self.cycle, rich, poor, toll)

    def toward(self, logs: Floats, toll: Floats | None = None) -> "_ConditionedSteps":
        return _ConditionedSteps(self.cycle, logs, toll)


def plain_rates(half: Half) -> Rates:
    chance, moves = 1 / half.state.steps, duels.plain_moves(half.duels)
    return Rates(half.duels, moves, 1 - chance, half.jump.plain, np.full(len(moves.side), chance))


class _Steps:
    """The equations of one step."""

    def __init__(self, cycle: Cycle, rich: Rates, poor: Rates, toll: Floats | None = None) -> None:
        leak = None if toll is None else toll / cycle.problem.poor.steps
        self.cycle, self.system = cycle, BothStates(cycle.meshes, rich, poor, leak)
        self.rates = rich, poor
        self.steps = np.zeros(cycle.meshes.size)  # their lengths
        for half in cycle.halves:
            self.steps[half.own][1:-1] = half.state.step

    def chance(self, guess: Floats | None = None) -> Floats:
        return self.system.solve(self.cycle.fixation)

    def time(self, weight: Floats, guess: Floats | None = None) -> Floats:
        return self.system.solve(weight * self.steps)

    def time_squared(self, weight: Floats, time: Floats) -> Floats:
        return self.system.solve(self.steps * (2 * time - self.steps * weight))

    def variance(self, weight: Floats, time: Floats, guess: Floats | None = None) -> Floats:
        t, added = mean_time(weight, time), -weight * self.steps**2  # t falls by a step, on average
        for half, (own, moves, duelling, jump, jumping) in zip(
            self.cycle.halves, self.rates, strict=True
        ):
            column = duels.Moves(moves.drift[:, None], moves.down[:, None], moves.side)
            by_duel = over_a_duel(own, column, weight[half.own, None], t[half.own, None])[2][:, 0]
            by_jump = of_jump(jump, weight[half.other], t[half.other], t[half.own])
            added[half.own] += duelling * by_duel + jumping * by_jump
        return mean_time(weight, self.system.solve(added))

    def total(self, source: Floats) -> Floats:
        return self.system.solve(source / self.cycle.problem.poor.steps)


class _ConditionedSteps(_Steps):
    def __init__(self, cycle: Cycle, logs: Floats, toll: Floats | None) -> None:
        rates, self.misfit, self.narrowing = [], np.empty(cycle.meshes.size), cycle.ones
        for half in cycle.halves:
            own, other, chance = logs[half.own], logs[half.other], 1 / half.state.steps
            jump = half.jump.toward(other)
            gain, moves = duels.toward(half.duels, own)
            gain = (1 - chance) * gain - (0 if toll is None else chance * toll[half.own])
            gap = (other[jump.inner] - own) + jump.gain
            jumping, self.misfit[half.own] = _linearise(gain, chance, gap, jump.gain)
            rates.append(Rates(half.duels, moves, 1 - chance, jump, jumping))
        super().__init__(cycle, rates[0], rates[1])

    def newton_step(self) -> tuple[Floats, bool]:
        return self.system.solve(self.misfit), True


@kernel
def _linearise(gain: Floats, chance: float, gap: Floats, size: Floats) -> tuple[Floats, Floats]:
    """The rate of jumps and the misfit, from the tangent to e**z at a well-chosen z.

    The gap is a difference of terms of some `size`, so a poor estimate can have it wrong by
    thousands. The duels give a second opinion, e**z = 1 - gain / chance. So z solves a sum of both
    equations, in which the gap counts for less where it is more in doubt. Once the estimate is
    right, z = gap.
    """
    jumping, misfit = np.zeros(len(gap)), gain.copy()
    for node in range(1, len(gap) - 1 if chance else 0):
        by_duels = -gain[node] / chance
        trust = (1 + abs(by_duels)) / (1 + abs(size[node]))
        total = trust * gap[node] + by_duels  # which is trust z + e**z - 1
        z = math.log1p(total) if total > 0 else total / (1 + trust)
        excess, step = math.expm1(z), 1.0
        while abs(step) > 1e-8 * abs(z):
            step = (total - trust * z - excess) / (1 + trust + excess)
            z += step
            excess = math.expm1(z)
        jumping[node] = chance * math.exp(z)
        misfit[node] += chance * excess + jumping[node] * (gap[node] - z)
    return jumping, misfit
