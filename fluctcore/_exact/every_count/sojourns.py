"""The mean time W that a run spends at frequencies up to a level.

It solves W = C W + f, where f is the time below the level in one cycle. From far above the level
and against selection, W is as small as a chance of getting there. So it is solved for as a chance
is, by Newton's method on ln W and then in its own units. The check puts the solution into a cycle
that is sampled differently. Each level takes one such solve, for all counts and phases.
"""

import math
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from fluctcore._chain import states
from fluctcore._exact.every_count.chain import Chain, TwoSizes, at_widest_spacing
from fluctcore._exact.every_count.guesses import diffusion_guess
from fluctcore._exact.every_count.passage import (
    NEWTON_STEPS,
    Equations,
    System,
    carried_back,
    close_systems,
    free_but_for,
)
from fluctcore._exact.every_count.stage import Means, Tally, count_below, highest_below
from fluctcore._exact.every_count.stochastic import StochasticStay
from fluctcore._exact.every_count.support import can_fall_below
from fluctcore._exact.every_count.wells import Well, bottom, runs_that_end, too_many_cycles
from fluctcore._exact.shared import NEVER
from fluctcore._model import Model
from fluctcore._types import Floats, Ints, SolveError

# The spacings of a solve and of its check, in the order in which they are tried. The second pair
# is checked by a wider one, since anything much finer leaves no leaps in a periodic stay.
_SPACINGS = (1, 0.6), (0.6, 0.7), (0.3, 0), (0, 0)
_TOLERANCE = 1e-12  # of GMRES. It is small, since users take differences between levels
_LARGEST_CORRECTION = 2  # of ln W by that solve. A larger one would cost it its relative accuracy
_WHOLE = 1 - 1e-10  # a larger share of t_abs is all of it, so that rounding cannot make W fall
_BEYOND_ANY_FLOAT = -800  # a log time
# A guess is far too high if runs last this many times as long under it as they really do.
_LINGERING = 30
_PROBES = 40, 200, 900, 5000  # how far such a guess is lowered, in ln W, to bring out the source
_ROUNDING_OF_A_LOG = 1e-4  # the error that is allowed grows by this share of |ln W|


def t_below(model: Model, counts: Floats, phases: Floats, levels: Floats) -> Floats:
    """From whole counts of the rich state and of the poor, which are the two rows of `counts`.

    Each column has its own phase and level.
    """
    N, M, rich = model.N, model.M, states(model)[0]
    # Levels between the same two frequencies share a solve.
    levels = np.array([max(highest_below(one, K) / K for K in (N, M)) for one in levels])
    if rich.tau < math.inf:
        return t_below_in(TwoSizes(model), counts, phases, levels)
    stay, found = StochasticStay(rich), np.empty(counts.shape)
    for level, columns in _distinct(levels):
        is_below = np.arange(N + 1) <= highest_below(level, N)
        found[:, columns] = stay.system.solve(stay.step * is_below)[counts[:, columns].astype(int)]
    return found


def t_below_in(chain: Chain, counts: Floats, phases: Floats, levels: Floats) -> Floats:
    """`t_below` for any chain."""
    return at_widest_spacing(partial(Sojourns, chain)).at(counts, phases, levels)


class Sojourns:
    """What the solves for all levels share. That part is found at the given spacing.

    In a well they find the time in one trip, and a whole run is many of those.

    Attributes:
        ending: The passages of all runs, unless there is a `well`.
        walk: The walk of all runs, or of all trips.
        descent: Roughly the log chance of loss, in a run or a trip.
    """

    def __init__(self, chain: Chain, spacing: float) -> None:
        cycle = chain.cycle(spacing)
        self.chain, self.spans = chain, cycle.spans
        self.free, zeros = free_but_for([], cycle.size), np.zeros(cycle.size + 1)
        all_runs = System(cycle, zeros, self.free)
        self.walk, self.most_cycles = all_runs.walk, too_many_cycles(all_runs.walk)
        self.ending = runs_that_end(all_runs, chain.model)
        del all_runs
        self.cycle = cache(partial(chain.cycle, is_smooth=self.ending is not None))
        cycle, self.well = self.cycle(spacing), None
        if self.ending is None:
            self.well = Well(cycle, bottom(self.walk), self.most_cycles, has_spread=False)
            self.free = free_but_for([self.well.count], cycle.size)
            self.walk = System(cycle, zeros, self.free).walk
            self.descent = self.well.trips[0][0].log_chance
        else:
            self.descent = guess = diffusion_guess(chain.model, cycle.size, "loss")
            if near := next(close_systems(cycle, 0, guess, self.free, self.most_cycles), None):
                self.descent = near.logs + near.walk.solve(near.misfit)

    def at(self, counts: Floats, phases: Floats, levels: Floats) -> Floats:
        """As `t_below`."""
        N, whole = self.chain.model.N, counts.astype(np.int64)
        t_abs, found = np.empty(counts.shape), np.zeros(counts.shape)
        for phase, columns in _distinct(phases):
            for state in range(2):
                t_abs[state, columns] = self._t_abs(state, phase)[whole[state, columns]]
        for level, columns in _distinct(levels):
            if highest_below(level, N) == N - 1:
                found[:, columns] = t_abs[:, columns]
            elif highest_below(level, N):
                logs = self._solve(level)
                for phase, some in _distinct(phases[columns]):
                    for state in range(2):
                        times = self._entering(logs, level, state, phase)
                        found[state, columns[some]] = times[whole[state, columns[some]]]
        return np.where(found > _WHOLE * t_abs, t_abs, found)

    def _t_abs(self, state: int, phase: float) -> Floats:
        def attempt(spacing: float) -> Floats:
            start = self.chain.start(state, phase, spacing)
            if self.well:
                return self.well.passages(start)["abs"].time
            assert self.ending
            return carried_back(self.ending, start).time

        return at_widest_spacing(attempt)

    def _entering(self, logs: list[Floats], level: float, state: int, phase: float) -> Floats:
        """W for runs that begin in this state and phase."""

        def attempt(spacing: float) -> Floats:
            start = self.chain.start(state, phase, min(spacing, _SPACINGS[0][1]))
            own = logs[start.done]
            if start.further:
                own = count_below(start.further, level, own).before
            if not self.well:
                return np.exp(own)
            from_bottom = logs[-1][self.well.count] - self.well.escape
            back = carried_back(self.well.trips[1], start).log_chance
            return np.exp(np.logaddexp(own, back + from_bottom))

        return at_widest_spacing(attempt)

    def _solve(self, level: float) -> list[Floats]:
        """ln W before `Cycle.stages[:done]`, for each `done`, once it has passed its check."""
        free = self.free * can_fall_below(self.spans, level, self.free)
        logs = self._guess(level)
        for spacing, other in _SPACINGS:
            logs, equations = self._improved(spacing, level, logs, free)
            walk, allowed = equations.walk, equations.allowed
            del equations
            whole = self._one_cycle(other, level, logs)
            error = walk.solve(np.where(free > 0, whole.before - logs, 0.0))
            if (abs(error) <= allowed * (1 + _ROUNDING_OF_A_LOG * abs(logs))).all():
                return [logs, *(part.before for part in whole.parts[:-1])]
        raise SolveError("the residual of the time below a level stayed too large")

    def _guess(self, level: float) -> Floats:
        """Up to the level, the walk's ln W. From above it, runs get there as they get to loss."""
        model, size = self.chain.model, len(self.free) - 1
        highest, counts = max(highest_below(level, size), 1), np.arange(size + 1)
        period = model.tau + model._tau_poor
        time = np.minimum(period, self.ending[0].time) if self.ending else period
        logs = np.log(np.maximum(self.walk.solve(self.free * time * (counts <= highest)), 1e-300))
        descent = self.descent
        if self.well and highest >= self.well.count:
            return logs
        if (descent[self.free > 0] < NEVER / 2).any():
            descent = diffusion_guess(model, size, "loss")
        return np.where(counts > highest, logs[highest] + descent - descent[highest], logs)

    def _improved(
        self, spacing: float, level: float, logs: Floats, free: Floats
    ) -> tuple[Floats, Equations]:
        """The solution at this spacing, and the last equations on the way to it."""
        above, slope = np.maximum(np.linspace(0, 1, len(free)) - level, 0), 1.0
        for done in range(NEWTON_STEPS):
            logs = np.where(free > 0, logs, NEVER)
            equations = Equations(self._one_cycle(spacing, level, logs), logs, free)
            cycles = equations.walk.cycles.max()
            if not done and not cycles < _LINGERING * self.walk.cycles.max():
                logs = logs + self._shift(spacing, level, equations)
                continue
            if not cycles < self.most_cycles:  # too flat, as in `close_systems`
                slope *= 3
                logs = logs - slope * above - 1
                continue
            if equations.is_close():
                gain, ones = np.exp(equations.misfit) * free, np.ones(len(free))
                estimate = equations.walk.solve(np.expm1(equations.misfit))
                change = np.log1p(equations.solve(gain, estimate, ones, _TOLERANCE))
                if abs(change).max() < _LARGEST_CORRECTION:
                    return logs + change, equations
            logs = logs + equations.newton_step()
            del equations
        raise SolveError("Newton's method did not converge")

    def _shift(self, spacing: float, level: float, guess: Equations) -> float:
        """The change in all the logs that makes a guess fit the source f.

        A guess is far too high if runs seldom pass the level, as when growth lifts them over it.
        Once it is low enough, one cycle adds to it hardly anything but f.
        """
        is_free = guess.free > 0
        for depth in _PROBES:
            logs = guess.logs - depth
            before = np.where(is_free, self._one_cycle(spacing, level, logs).before, NEVER)
            rise = np.where(is_free, before - logs - guess.misfit, 0.0)
            if rise.max() > _PROBES[0] / 2:
                break
        else:
            return -_PROBES[-1]
        most = int(np.argmax(rise))
        source = np.where(rise > 1, np.exp(np.minimum(before - before[most], 700)), 0.0)
        return float(before[most] + np.log(self.walk.solve(source)[most]) - guess.logs[most])

    def _one_cycle(self, spacing: float, level: float, logs: Floats) -> Means:
        """Its last part adds a time that no float can show, which limits the range of ln W."""
        cycle = count_below(self.cycle(spacing).stages, level, logs)
        least = np.full(len(logs), NEVER)
        least[1] = _BEYOND_ANY_FLOAT + (self.well.escape[0] if self.well else 0)
        return Means([*cycle.parts, Tally(cycle.before, least)])


def _distinct(values: Floats) -> Iterator[tuple[float, Ints]]:
    """Each value, and the positions that have it."""
    for value in np.unique(values):
        yield float(value), np.flatnonzero(values == value)
