"""The three results on one pair of meshes, and where those meshes are too coarse for them.

If the chance of fixation u varies gently, the polynomials can follow u itself, and one linear
system gives everything. Under strong selection against the mutant, u spans millions of orders of
magnitude. They then follow ln u, which Newton's method finds.
"""

import math
from typing import NamedTuple

import numpy as np

from fluctcore._exact.on_mesh import guess, kinks
from fluctcore._exact.on_mesh.cycle import Conditioned, Cycle, Equations, Switching
from fluctcore._exact.on_mesh.periodic import Periodic
from fluctcore._exact.on_mesh.solution import Solution, log_units
from fluctcore._exact.on_mesh.spacing import narrowing_for
from fluctcore._exact.on_mesh.stochastic import Stochastic
from fluctcore._exact.shared import NEVER
from fluctcore._types import Bools, Floats, SolveError

_NEWTON_STEPS = 40
_NEWTON_CONVERGED = 1e-9
# Runs that last this many times as long as neutral ones are held by balancing selection. They end
# by rare events that the mesh knows nothing of.
_LONGEST_RUNS = 300
_FAR_TOO_COARSE = 0.5  # a mesh that needs more narrowing than this gives only a guess at ln u

# The limits of a linear solve.
_ROUGHEST_CHANCE = 1e-5  # a rougher solution is no guide to a better mesh
_STEEPEST_TAIL = 1e6  # the most by which u may grow across a jump's landings, if tails are cut
_LEAST_CHANCE = 1e-250
_LEAST_PERIODIC_CHANCE = 1e-22  # well above the share of runs that a settled stay leaves out


class Outcome(NamedTuple):
    solution: Solution
    narrowing: Floats  # at each node, the factor by which the next mesh's cells should be narrower
    is_blurred: Bools  # whether each node is near a kink that the mesh does not follow
    is_linear: bool


def solve_on(
    cycle: Cycle, level: int, earlier: Solution | None, try_linear: bool, may_skip_times: bool
) -> Outcome:
    """`earlier` is a solution from other meshes, at the nodes of these. Each `level` takes more
    leaps in time than the one before. Times that are skipped are NaN."""
    switching = Periodic(cycle, level) if cycle.problem.is_periodic else Stochastic(cycle)
    if try_linear and (outcome := _linear(cycle, switching.plain(), earlier)):
        return outcome

    logs, equations = _newton(cycle, switching, earlier, may_skip_times)
    is_blurred = kinks.near_blurred(cycle, logs)
    narrowing = _narrowing(cycle, logs, equations, is_blurred)
    values = np.array([logs, logs * np.nan, logs * np.nan])
    if not (may_skip_times and narrowing.min() < _FAR_TOO_COARSE):
        _, t_abs, t_fix = earlier.values if earlier and earlier.has_times else (None,) * 3
        values[1] = _time_to_absorption(cycle, switching.plain(), t_abs)
        values[2] = equations.time(cycle.ones, t_fix)
        roughness = _relative_roughness(cycle, values[1], values[2])
        narrowing = np.minimum(narrowing, narrowing_for(roughness * ~is_blurred))
    return Outcome(Solution(cycle.meshes, values), narrowing, is_blurred, False)


def _time_to_absorption(cycle: Cycle, plain: Equations, guess: Floats | None) -> Floats:
    t_abs = plain.time(cycle.ones, guess)
    if not 0 <= t_abs.min() <= t_abs.max() < _LONGEST_RUNS * cycle.problem.neutral_time:
        raise SolveError("the times are out of range, as they are under balancing selection")
    return t_abs


def _relative_roughness(cycle: Cycle, *functions: Floats) -> Floats:
    return np.max([cycle.roughness(f) / (abs(f) + 1e-300) for f in functions], axis=0)


def _linear(cycle: Cycle, plain: Equations, earlier: Solution | None) -> Outcome | None:
    """The outcome, or None if u is too steep to be solved for as it is."""
    t_abs = _time_to_absorption(cycle, plain, earlier.values[1] if earlier else None)
    u = plain.chance(np.exp(earlier.values[0]) if earlier else None)
    logs = np.log(u)
    logs[cycle.lost] = 0
    least = _LEAST_PERIODIC_CHANCE if cycle.problem.is_periodic else _LEAST_CHANCE
    if not logs.min() > math.log(least):
        return None
    for half in cycle.halves:
        after, jump = u[half.other], half.jump.plain
        if (after[jump.cut] > _STEEPEST_TAIL * after[jump.inner]).any():
            return None
    weighted = plain.time(u, u * earlier.values[2] if earlier else None)
    roughness = _relative_roughness(cycle, t_abs, u, weighted)
    if not roughness.max() < _ROUGHEST_CHANCE:
        return None
    logs[cycle.lost] = NEVER
    solution = Solution(cycle.meshes, np.array([logs, t_abs, weighted / (u + 1e-300)]))
    return Outcome(solution, narrowing_for(roughness), np.zeros(cycle.size, bool), True)


def _newton(
    cycle: Cycle, switching: Switching, earlier: Solution | None, may_stop_early: bool
) -> tuple[Floats, Conditioned]:
    """ln u, and the equations in its units."""
    logs = earlier.values[0].copy() if earlier else guess.log_chances(cycle.problem, cycle.meshes)
    logs[cycle.lost], logs[cycle.fixed] = NEVER, 0
    last = math.inf
    for _ in range(_NEWTON_STEPS):
        equations = switching.toward(logs)
        step, is_solved = equations.newton_step()
        logs = logs + step
        # Values near a blurred kink follow from those elsewhere, and may never quite settle.
        error = (abs(step) / log_units(logs) * ~kinks.near_blurred(cycle, logs)).max()
        if not error < math.inf:
            break
        if error < _NEWTON_CONVERGED and is_solved:
            return logs, equations
        # Nor can the rest be more accurate than the blurring leaves it.
        if abs(step).max() < 3 * kinks.sharpest(cycle, logs):
            is_coarse = may_stop_early and equations.narrowing.min() < _FAR_TOO_COARSE
            if is_coarse or (is_solved and error > last / 10):
                return logs, equations
        last = error
        del equations  # which may take a gigabyte
    raise SolveError("Newton's method did not converge")


def _narrowing(cycle: Cycle, logs: Floats, equations: Conditioned, is_blurred: Bools) -> Floats:
    roughness = cycle.roughness(logs) / log_units(logs)
    return np.minimum(equations.narrowing, narrowing_for(roughness * ~is_blurred))
