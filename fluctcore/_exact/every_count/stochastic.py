"""A stay under stochastic switching: each step is the jump with one fixed chance."""

import numpy as np

from fluctcore._chain import State
from fluctcore._exact.every_count.tridiagonal import Tridiagonal
from fluctcore._types import Floats


class StochasticStay:
    """Solves u = J v + (1 - J) T u, for the duel matrix T and J = 1/steps, which may be 0."""

    def __init__(self, state: State) -> None:
        jump = 1 / state.steps
        self.up, self.down = state.duel(1 - jump)
        self.leave = np.full(state.size + 1, jump)
        self.step = np.full(state.size + 1, state.step)
        # A run that has ended passes through unchanged, in no time.
        self.leave[0] = self.leave[-1] = 1
        self.step[0] = self.step[-1] = 0
        self.system = Tridiagonal(self.up, self.down, self.leave)

    def toward(self, after: Floats) -> "_Conditioned":
        if not after.any():
            return _Conditioned(after, self.system, self.step)
        before = self.system.log_solve(self.leave, after)
        # The bounds only keep an impossible move, of chance 0, from becoming 0 times infinity.
        rise = np.clip(before[1:] - before[:-1], -700, 700)
        up, down = self.up.copy(), self.down.copy()
        up[:-1] *= np.exp(rise)
        down[1:] *= np.exp(-rise)
        leave = self.leave * np.exp(np.minimum(after - before, 700))
        return _Conditioned(before, Tridiagonal(up, down, leave), self.step)


class _Conditioned:
    def __init__(self, before: Floats, system: Tridiagonal, step: Floats) -> None:
        self.before, self.system, self.step = before, system, step

    def mean(self, v: Floats) -> Floats:
        return self.system.mean(v)

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        y = self.mean(y)
        return y, self.mean(q) + self.system.solve(self.step * y)
