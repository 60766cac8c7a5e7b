"""The results on one pair of meshes, and where those meshes are too coarse for them.

If the chance of fixation u varies gently, the polynomials can follow u itself, and one linear
system gives everything. Under strong selection against the mutant, u spans millions of orders of
magnitude. They then follow ln u, which Newton's method finds.
"""

import math
from typing import NamedTuple

import numpy as np

from fluctcore._exact.on_mesh import balance, guess, kinks, spreads
from fluctcore._exact.on_mesh.cycle import Conditioned, Cycle, Equations, Switching
from fluctcore._exact.on_mesh.periodic import Periodic
from fluctcore._exact.on_mesh.solution import USUAL, Solution, log_units
from fluctcore._exact.on_mesh.spacing import narrowing_for
from fluctcore._exact.on_mesh.stochastic import Stochastic
from fluctcore._exact.shared import NEVER
from fluctcore._types import Bools, Floats, SolveError

_NEWTON_STEPS = 40
_NEWTON_CONVERGED = 1e-9
_NEARLY_CONVERGED, _MOST_STALLS = 1e-5, 6  # steps below this that do not shrink never will
_ROUGHLY_CONVERGED = 1e-2  # at most nodes. Those near a kink usually settle in the same step
# Runs that last this many times as long as neutral ones are held by balancing selection. They end
# by rare events that the mesh knows nothing of.
_LONGEST_RUNS = 300

# The limits of a linear solve.
_ROUGHEST_CHANCE = 1e-5  # a rougher solution is no guide to a better mesh
_STEEPEST_TAIL = 1e6  # the most by which u may grow across a jump's landings, if tails are cut
_LEAST_CHANCE = 1e-250
_LEAST_PERIODIC_CHANCE = 1e-22  # well above the share of runs that a settled stay leaves out


class NewtonError(SolveError):
    """Newton's method did not converge."""


class Outcome(NamedTuple):
    cycle: Cycle
    solution: Solution
    narrowing: Floats  # at each node, the factor by which the next mesh's cells should be narrower
    is_linear: bool
    is_blurred: Bools  # whether each node is near a kink that the mesh does not follow
    before_toll: Solution | None = None  # in a well, the log chances to start the next mesh from


def switching_of(cycle: Cycle) -> Switching:
    return Periodic(cycle) if cycle.problem.is_periodic else Stochastic(cycle)


def solve_on(cycle: Cycle, earlier: Solution | None, try_linear: bool) -> Outcome:
    """`earlier` is a solution from other meshes, at the nodes of these."""
    _, t_abs, t_fix = earlier.values[USUAL] if earlier and earlier.has_times else (None,) * 3
    plain = switching_of(cycle).plain()
    t_abs = _time_to_absorption(cycle, plain, t_abs)
    if try_linear and (outcome := _linear(cycle, plain, t_abs, earlier)):
        return outcome

    logs, equations = newton(cycle, _first_logs(cycle, earlier))
    t_fix = equations.time(cycle.ones, t_fix)
    is_blurred = kinks.near_blurred(cycle, logs)
    narrowing = np.minimum(
        narrowing_of(cycle, logs, equations),
        narrowing_for(_relative_roughness(cycle, t_abs, t_fix) * ~is_blurred),
    )
    variances = spreads.variances(
        cycle.problem, (plain, cycle.ones, t_abs), (equations, cycle.ones, t_fix), earlier
    )
    solution = Solution(cycle.meshes, np.array([logs, t_abs, t_fix, *variances]))
    return Outcome(cycle, solution, narrowing, False, is_blurred)


def sketch_on(cycle: Cycle, earlier: Solution | None) -> tuple[Solution, Floats]:
    """A rough ln u, with NaN for the times, and the narrowing that it asks for."""
    logs, equations = newton(cycle, _first_logs(cycle, earlier), roughly=True)
    values = np.array([logs, logs * np.nan, logs * np.nan])
    return Solution(cycle.meshes, values), narrowing_of(cycle, logs, equations)


def _first_logs(cycle: Cycle, earlier: Solution | None) -> Floats:
    if earlier:
        return earlier.values[0]
    if cycle.balance:
        return balance.log_chances(cycle.problem, cycle.meshes, cycle.balance)
    return guess.log_chances(cycle.problem, cycle.meshes)


def _time_to_absorption(cycle: Cycle, plain: Equations, guess: Floats | None) -> Floats:
    t_abs = plain.time(cycle.ones, guess)
    if not 0 <= t_abs.min() <= t_abs.max() < _LONGEST_RUNS * cycle.problem.neutral_time:
        raise SolveError("the times are out of range, as they are under balancing selection")
    return t_abs


def _relative_roughness(cycle: Cycle, *functions: Floats) -> Floats:
    table = np.array(functions)
    return (cycle.meshes.roughness(table) / (abs(table) + 1e-300)).max(axis=0)


def _linear(
    cycle: Cycle, plain: Equations, t_abs: Floats, earlier: Solution | None
) -> Outcome | None:
    """The outcome, or None if u is too steep to be solved for as it is."""
    u = plain.chance(np.exp(earlier.values[0]) if earlier else None)
    logs = np.log(u)
    logs[cycle.meshes.lost] = 0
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
    logs[cycle.meshes.lost] = NEVER
    variances = spreads.variances(
        cycle.problem, (plain, cycle.ones, t_abs), (plain, u, weighted), earlier
    )
    solution = Solution(cycle.meshes, np.array([logs, t_abs, weighted / (u + 1e-300), *variances]))
    return Outcome(cycle, solution, narrowing_for(roughness), True, np.zeros(len(u), bool))


def newton(
    cycle: Cycle, guess: Floats, roughly: bool = False, toll: Floats | None = None
) -> tuple[Floats, Conditioned]:
    """ln u, and the equations in its units."""
    switching, logs = switching_of(cycle), guess.copy()
    logs[cycle.meshes.lost], logs[cycle.meshes.fixed] = NEVER, 0
    last, stalls = math.inf, 0
    for _ in range(_NEWTON_STEPS):
        equations = switching.toward(logs, toll)
        step, is_solved = equations.newton_step()
        logs = logs + step
        # Values near a blurred kink follow from those elsewhere, and may never quite settle.
        error = (abs(step) / log_units(logs) * ~kinks.near_blurred(cycle, logs)).max()
        if not error < math.inf:
            break
        is_rough_enough = roughly and np.median(abs(step)) < _ROUGHLY_CONVERGED
        if (error < _NEWTON_CONVERGED or is_rough_enough) and is_solved:
            return logs, equations
        # Nor can the rest be more accurate than the blurring leaves it.
        is_within_blur = abs(step).max() < 3 * kinks.sharpest(cycle, logs)
        if is_within_blur and (roughly or (is_solved and error > last / 10)):
            return logs, equations
        stalls += last / 2 < error < _NEARLY_CONVERGED
        if stalls > _MOST_STALLS and not is_within_blur:
            break
        last = error
        del equations  # which may take a gigabyte
    raise NewtonError("Newton's method did not converge")


def narrowing_of(cycle: Cycle, logs: Floats, equations: Conditioned) -> Floats:
    roughness = (
        cycle.meshes.roughness(logs[None])[0] / log_units(logs) * ~kinks.near_blurred(cycle, logs)
    )
    return np.minimum(equations.narrowing, narrowing_for(roughness))
