"""A stay under stochastic switching: each step is the jump with one fixed chance."""

import numpy as np

from fluctcore._chain import State
from fluctcore._exact.every_count.stage import (
    Averaging,
    Final,
    Means,
    Moments,
    Tally,
    highest_below,
    per_chance,
)
from fluctcore._exact.every_count.tridiagonal import Tridiagonal
from fluctcore._exact.shared import NEVER
from fluctcore._types import Floats

_DEEPEST_FALL = 1e-3  # a mean that falls further would lose digits if it were found as a change


class StochasticStay:
    """Solves u = J v + (1 - J) T u, for the duel matrix T and J = 1/steps, which may be 0."""

    def __init__(self, state: State) -> None:
        self.state, jump = state, 1 / state.steps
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

    def below(self, level: float, after: Floats) -> Averaging:
        """Any step is as likely to be the last. So the mean time below the level is the mean length
        of the stay, times the chance that its last step begins there."""
        highest = highest_below(level, self.state.size)
        if not self.leave[1]:
            logs = np.where(np.arange(len(after)) <= highest, 0.0, NEVER)
            return Final(np.maximum(self.system.log_solve(self.step, logs), NEVER))
        tally = Tally.of(after, self.state.step * self.state.steps, highest)
        return Means([tally, self.toward(tally.before)])


class _Conditioned:
    def __init__(self, before: Floats, system: Tridiagonal, step: Floats) -> None:
        self.before, self.system, self.step = before, system, step

    def mean(self, v: Floats) -> Floats:
        return self.system.mean(v)

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        y = self.mean(y)
        return y, self._mean_of_any_size(q) + self.system.solve(self.step * y)

    def spread(self, after: Moments) -> Moments:
        """Each step adds to the variance the square of the change that it makes in the mean."""
        up, down, leave = self.system.rates
        y, q = self.timed(after.chance, after.chance * after.mean)
        t, step = per_chance(q, y), self.step
        added = leave * after.chance * (step + (after.mean - t)) ** 2
        added += np.maximum(1 - up - down - leave, 0) * y * step**2
        added[:-1] += up[:-1] * y[1:] * (step[:-1] + np.diff(t)) ** 2
        added[1:] += down[1:] * y[:-1] * (step[1:] - np.diff(t)) ** 2
        later = self._mean_of_any_size(after.chance * after.variance)
        return Moments(y, t, per_chance(later + self.system.solve(added), y))

    def _mean_of_any_size(self, v: Floats) -> Floats:
        """`mean` for a positive v, even if so few runs outlast the stay that little is left."""
        mean = self.mean(v)
        if (falls := mean < _DEEPEST_FALL * v).any():
            _, _, leave = self.system.rates
            mean[falls] = self.system.solve(leave * v)[falls]
        return mean
