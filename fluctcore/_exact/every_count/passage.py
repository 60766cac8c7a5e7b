"""The chance of reaching a goal, and the time that it takes, by iterating on one cycle.

The unknowns live on one state's counts at the start of a stay, where the chance u solves u = C u.
Newton's method on ln u gets within a small factor of it from any guess. In units of that estimate
the equation is linear with a solution near 1, so GMRES finds every component to the same relative
accuracy. The mean and the variance of the time solve the same system, each with its own source.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from fluctcore._exact.every_count.chain import Cycle, Start
from fluctcore._exact.every_count.stage import Averaging, Moments, condition, per_chance
from fluctcore._exact.every_count.support import can_reach
from fluctcore._exact.every_count.walk import Walk
from fluctcore._exact.gmres import gmres
from fluctcore._exact.shared import NEVER
from fluctcore._jit import kernel
from fluctcore._types import Floats, SolveError

NEWTON_STEPS = 200
_NEWTON_AIM = 1e-4  # the error of a step, as a share of it
_DEEPEST_FALL = 100  # of any log chance in one step, below the least of them
_TOLERANCE = 3e-11  # of GMRES, in the last solves
_REFINEMENTS = 3
_LARGEST_CORRECTION = 4  # of a log chance. A larger one would cost the solve its relative accuracy
# The error that passes the check. Rounding in each cycle adds up over the cycles that a run lasts.
_ALLOWED, _ALLOWED_FOR_A_CYCLE, _ALLOWED_AT_MOST = 1e-9, 3e-14, 1e-7
# Variances, in units of the square of the mean: the first guess, and the size below which the error
# is held to a share of this instead of the variance itself, which may be 0.
_FIRST_VARIANCE, _LEAST_VARIANCE = 1e-2, 1e-10

Goal = Literal["abs", "fix", "loss"]  # either end, fixation, or loss


class ResidualError(SolveError):
    """A linear solve did not meet its check."""


class Passage(NamedTuple):
    """From each count at some point of the cycle. Times are given that the goal is reached."""

    log_chance: Floats
    time: Floats
    sd: Floats | None = None  # of the time, if it was asked for


# Those before `Cycle.stages[:done]`, for each `done` from 0 to all of them.
Passages = list[Passage]


class Equations:
    """The equations of one cycle, in units of e**logs.

    `free` is 1 at the counts where a run goes on, and 0 where it stops.
    """

    def __init__(self, whole: Averaging, logs: Floats, free: Floats) -> None:
        self.whole, self.logs, self.free = whole, logs, free
        self.misfit = np.where(free > 0, whole.before - logs, 0.0)
        self.walk = Walk(whole, free)

    @property
    def allowed(self) -> float:
        """The relative error that passes the check."""
        return min(_ALLOWED + _ALLOWED_FOR_A_CYCLE * self.walk.cycles.max(), _ALLOWED_AT_MOST)

    def is_close(self) -> bool:
        """Whether the solution seems to be within a factor of e of these units."""
        return bool(max(abs(self.misfit).max(), abs(self.walk.solve(self.misfit)).max()) < 1)

    def newton_step(self) -> Floats:
        """The change in the logs that would remove the misfit if it were linear in them."""
        estimate = self.walk.solve(self.misfit)
        size = min(abs(estimate).max(), abs(self.misfit).max() * 1e3)
        step = self.solve(self.free, estimate, np.ones(len(estimate)), _NEWTON_AIM * size)
        # A guess that nearly traps the runs asks for a fall that is far too deep.
        deepest = _DEEPEST_FALL - self.logs[self.free > 0].min(initial=0)
        return step * (deepest / max(-step.min(), deepest))

    def solve(
        self, gain: Floats, estimate: Floats, scale: Floats, tolerance: float = _TOLERANCE
    ) -> Floats:
        """Solve v - gain C v = f, given the walk's estimate of v, to a tolerance times `scale`."""

        def operator(z: Floats, out: Floats) -> None:
            v = z * scale
            self.walk.precondition(v, gain, self.whole.mean(v), scale, out)

        return gmres(operator, estimate / scale, tolerance) * scale


class System(Equations):
    """The equations for a goal, whose chances are estimated as e**logs."""

    def __init__(self, cycle: Cycle, logs: Floats, free: Floats) -> None:
        self.series = condition(cycle.stages, logs)
        super().__init__(self.series, logs, free)

    def passages(self, guess: Floats | None = None) -> Passages:
        """The chances and the mean times, once their residuals are checked.

        `guess` is the chance in this system's units, right at the stops; by default it is 1.
        """
        gain, stops = np.exp(self.misfit) * self.free, 1 - self.free
        if guess is None:
            guess, residual = np.ones(len(gain)), np.expm1(self.misfit)
        else:
            residual = gain * self.series.mean(guess) - self.free * guess

        # `weighted` is the chance times the time. Each error is the walk's estimate of it.
        chance, weighted, error = guess, np.zeros(len(gain)), self.walk.solve(residual)
        for done in range(_REFINEMENTS):
            chance = chance + self.solve(gain, error, chance + stops)
            if not abs(np.log((chance + stops) / (guess + stops))).max() < _LARGEST_CORRECTION:
                break
            time_error = self.walk.solve(gain * self.series.timed(chance, weighted)[1] - weighted)
            scale = (weighted if done else time_error) + stops
            weighted = weighted + self.solve(gain, time_error, scale)

            found = [(chance, weighted)]
            for part in self.series.parts:
                found.append(part.timed(*found[-1]))
            error = self.walk.solve(gain * found[-1][0] - self.free * chance)
            time_error = self.walk.solve(gain * found[-1][1] - weighted)
            if self._passes(error, chance) and self._passes(time_error, weighted):
                units = [self.logs, *(part.before for part in self.series.parts)]
                return [_passage(logs, *pair) for logs, pair in zip(units, found, strict=True)]
        raise ResidualError("the residual of the solution stayed too large")

    def with_spreads(self, passages: Passages) -> Passages:
        """This system's `passages`, with the standard deviations of their times.

        The variance is solved for itself. As a difference of moments it would lose digits.
        """
        gain, stops = np.exp(self.misfit) * self.free, 1 - self.free
        chance, time = np.exp(passages[0].log_chance - self.logs), passages[0].time
        squares = self.free * chance * time**2
        weighted, least = _FIRST_VARIANCE * squares, _LEAST_VARIANCE * squares
        for done in range(2 * _REFINEMENTS):
            found = [Moments(chance, time, per_chance(weighted, chance))]
            for part in self.series.parts:
                found.append(part.spread(found[-1]))
            error = self.walk.solve(gain * found[-1].chance * found[-1].variance - weighted)
            if done and self._passes(error, weighted + least):
                return [_with_sd(*pair) for pair in zip(passages, found, strict=True)]
            change = self.solve(gain, error, weighted + least + abs(error) + stops)
            weighted = np.maximum(weighted + change, 0)
        raise ResidualError("the residual of the variance stayed too large")

    def _passes(self, error: Floats, size: Floats) -> bool:
        return bool((abs(error) <= self.allowed * size).all())


def carried_back(passages: Passages, start: Start) -> Passage:
    """The passage of runs that enter the cycle in this way."""
    later = passages[start.done]
    if not start.further:
        return later
    series, ones = condition(start.further, later.log_chance), np.ones(len(later.time))
    passage = _passage(series.before, *series.timed(ones, later.time))
    if later.sd is None:
        return passage
    return _with_sd(passage, series.spread(Moments(ones, later.time, later.sd**2)))


def _passage(logs: Floats, chance: Floats, weighted: Floats) -> Passage:
    passage = Passage(logs + np.log(chance), weighted / chance)
    if not _tidy(passage.log_chance, passage.time):
        raise ResidualError("a chance came out negative")
    return passage


def _with_sd(passage: Passage, moments: Moments) -> Passage:
    variance = np.where(passage.time > 0, np.maximum(moments.variance, 0), 0.0)
    return passage._replace(sd=np.sqrt(variance))


@kernel
def _tidy(logs: Floats, times: Floats) -> bool:
    """Clear the rounding at the ends, and where the goal is out of reach. False if any is NaN."""
    for end in 0, len(logs) - 1:
        logs[end], times[end] = 0.0 if logs[end] > -1 else NEVER, 0.0
    for n in range(len(logs)):
        if logs[n] < NEVER / 2:
            logs[n], times[n] = NEVER, 0.0
    return not np.isnan(logs).any()


def free_but_for(stops: Sequence[int], size: int) -> Floats:
    """1 at the counts where a run goes on, and 0 at both ends and at these further stops."""
    free = np.ones(size + 1)
    free[[0, *stops, size]] = 0
    return free


def reach(
    cycle: Cycle, goal: int, guess: Floats, free: Floats, most_cycles: float, has_spread: bool
) -> Passages:
    """Reach the count `goal` before any other at which `free` is 0."""
    for system in close_systems(cycle, goal, guess, free, most_cycles):
        try:
            passages = system.passages()
        except ResidualError:
            del system
            continue
        passages[-1].log_chance[system.free < free] = NEVER  # the goal is out of reach there
        return system.with_spreads(passages) if has_spread else passages
    raise SolveError("Newton's method did not converge")


def close_systems(
    cycle: Cycle, goal: int, guess: Floats, free: Floats, most_cycles: float
) -> Iterator[System]:
    """Those steps of Newton's method whose units are close to the chance of the goal.

    Runs are known not to need `most_cycles`. A guess under which they do is too flat to lead them
    to the goal, and is made steeper.
    """
    distance = abs(np.arange(len(free)) - goal)
    stops = np.where(distance == 0, 0.0, NEVER)
    logs, slope, free = guess, 1.0, free * can_reach(cycle.spans, goal, free)
    for _ in range(NEWTON_STEPS):
        logs = np.where(free > 0, np.minimum(logs, 0), stops)
        system = System(cycle, logs, free)
        if not system.walk.cycles.max() < most_cycles:
            slope *= 3
            logs = logs - slope * distance / len(free)
            continue
        if system.is_close():
            yield system
        logs = logs + system.newton_step()
        del system
