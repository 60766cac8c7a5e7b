"""The chance of reaching a goal, and the mean time that it takes, by iterating on one cycle.

The unknowns live on the poor state's counts at the start of a stay, where the chance u solves
u = C u. Newton's method on ln u gets within a small factor of it from any guess. In units of that
estimate the equation is linear with a solution near 1, so GMRES finds every component to the same
relative accuracy, and the time solves the same system.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fluctcore._exact.every_count.stage import Series, Stage, condition
from fluctcore._exact.every_count.support import Span, can_reach
from fluctcore._exact.every_count.walk import Walk
from fluctcore._exact.gmres import gmres
from fluctcore._exact.shared import NEVER
from fluctcore._jit import kernel
from fluctcore._types import Floats, SolveError

_NEWTON_STEPS = 200
_NEWTON_AIM = 1e-4  # the error of a step, as a share of it
_DEEPEST_FALL = 100  # of any log chance in one step, below the least of them
_TOLERANCE = 3e-11  # of GMRES, in the last solves
_REFINEMENTS = 3
_LARGEST_CORRECTION = 4  # of a log chance. A larger one would cost the solve its relative accuracy
# The error that passes the check. Rounding in each cycle adds up over the cycles that a run lasts.
_ALLOWED, _ALLOWED_FOR_A_CYCLE, _ALLOWED_AT_MOST = 1e-9, 3e-14, 1e-7


class ResidualError(SolveError):
    """A linear solve did not meet its check."""


class Passage(NamedTuple):
    """From each count at the start of a stay in one state."""

    log_chance: Floats
    time: Floats  # given that the goal is reached


class Cycle(NamedTuple):
    """The stages from a poor state's start to the next, each half listed last stage first."""

    rich: Sequence[Stage]
    poor: Sequence[Stage]
    spans: list[Span]


class System:
    """The equations of one cycle, in units of the chances e**logs.

    `free` is 1 at the counts where a run goes on, and 0 where it stops.
    """

    def __init__(self, cycle: Cycle, logs: Floats, free: Floats) -> None:
        self.rich = condition(cycle.rich, logs)
        self.poor = condition(cycle.poor, self.rich.before)
        self.whole = Series([self.rich, self.poor])
        self.logs, self.free = logs, free
        self.misfit = np.where(free > 0, self.whole.before - logs, 0.0)
        self.walk = Walk(self.whole, free)

    def is_close(self) -> bool:
        """Whether the solution seems to be within a factor of e of these units."""
        return bool(max(abs(self.misfit).max(), abs(self.walk.solve(self.misfit)).max()) < 1)

    def newton_step(self) -> Floats:
        """The change in the logs that would remove the misfit if it were linear in them."""
        estimate = self.walk.solve(self.misfit)
        size = min(abs(estimate).max(), abs(self.misfit).max() * 1e3)
        step = self._solve(self.free, estimate, np.ones(len(estimate)), _NEWTON_AIM * size)
        # A guess that nearly traps the runs asks for a fall that is far too deep.
        deepest = _DEEPEST_FALL - self.logs[self.free > 0].min()
        return step * (deepest / max(-step.min(), deepest))

    def passages(self, guess: Floats | None = None) -> tuple[Passage, Passage]:
        """The solution from the rich and from the poor state, once its residuals are checked.

        `guess` is the chance in this system's units, right at the stops; by default it is 1.
        """
        gain, stops = np.exp(self.misfit) * self.free, 1 - self.free
        if guess is None:
            guess, residual = np.ones(len(gain)), np.expm1(self.misfit)
        else:
            residual = gain * self.whole.mean(guess) - self.free * guess
        allowed = min(_ALLOWED + _ALLOWED_FOR_A_CYCLE * self.walk.cycles.max(), _ALLOWED_AT_MOST)

        # `weighted` is the chance times the time. Each error is the walk's estimate of it.
        chance, weighted, error = guess, np.zeros(len(gain)), self.walk.solve(residual)
        for done in range(_REFINEMENTS):
            chance = chance + self._solve(gain, error, chance + stops, _TOLERANCE)
            if not abs(np.log((chance + stops) / (guess + stops))).max() < _LARGEST_CORRECTION:
                break
            time_error = self.walk.solve(gain * self.whole.timed(chance, weighted)[1] - weighted)
            scale = (weighted if done else time_error) + stops
            weighted = weighted + self._solve(gain, time_error, scale, _TOLERANCE)

            in_rich = self.rich.timed(chance, weighted)
            in_poor = self.poor.timed(*in_rich)
            error = self.walk.solve(gain * in_poor[0] - self.free * chance)
            time_error = self.walk.solve(gain * in_poor[1] - weighted)
            if (abs(error) <= allowed * chance).all() and (
                abs(time_error) <= allowed * weighted
            ).all():
                return _passage(self.rich, *in_rich), _passage(self.poor, *in_poor)
        raise ResidualError("the residual of the solution stayed too large")

    def _solve(self, gain: Floats, estimate: Floats, scale: Floats, tolerance: float) -> Floats:
        """Solve v - gain C v = f, given the walk's estimate of v, to a tolerance times `scale`."""

        def operator(z: Floats, out: Floats) -> None:
            v = z * scale
            self.walk.precondition(v, gain, self.whole.mean(v), scale, out)

        return gmres(operator, estimate / scale, tolerance) * scale


def _passage(half: Series, chance: Floats, weighted: Floats) -> Passage:
    passage = Passage(half.before + np.log(chance), weighted / chance)
    if not _tidy(passage.log_chance, passage.time):
        raise ResidualError("a chance came out negative")
    return passage


@kernel
def _tidy(logs: Floats, times: Floats) -> bool:
    """Clear the rounding at the ends, and where the goal is out of reach. False if any is NaN."""
    for end in 0, len(logs) - 1:
        logs[end], times[end] = 0.0 if logs[end] > -1 else NEVER, 0.0
    for n in range(len(logs)):
        if logs[n] < NEVER / 2:
            logs[n], times[n] = NEVER, 0.0
    return not np.isnan(logs).any()


def reach(
    cycle: Cycle, goal: int, guess: Floats, free: Floats, most_cycles: float
) -> tuple[Passage, Passage]:
    """Reach the count `goal` before any other at which `free` is 0.

    Runs are known not to need `most_cycles`. A guess under which they do is too flat to lead them
    to the goal, and is made steeper.
    """
    distance = abs(np.arange(len(free)) - goal)
    stops = np.where(distance == 0, 0.0, NEVER)
    possible = can_reach(cycle.spans, goal, free)
    logs, slope, free = guess, 1.0, free * possible
    for _ in range(_NEWTON_STEPS):
        logs = np.where(free > 0, np.minimum(logs, 0), stops)
        system = System(cycle, logs, free)
        if not system.walk.cycles.max() < most_cycles:
            slope *= 3
            logs = logs - slope * distance / len(free)
            continue
        if system.is_close():
            with suppress(ResidualError):
                rich, poor = system.passages()
                return rich, Passage(np.where(possible, poor.log_chance, NEVER), poor.time)
        logs = logs + system.newton_step()
        del system
    raise SolveError("Newton's method did not converge")
