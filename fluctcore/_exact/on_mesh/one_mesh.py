"""The three results on one pair of meshes, and where those meshes are too coarse for them.

If the chance of fixation u varies gently, the polynomials can follow u itself, and one linear
system gives everything. Under strong selection against the mutant, u spans millions of orders of
magnitude. They then follow ln u, which Newton's method finds.
"""

import math
from typing import NamedTuple

import numpy as np

from fluctcore._exact.on_mesh import guess
from fluctcore._exact.on_mesh.cycle import Cycle, Equations, Switching
from fluctcore._exact.on_mesh.periodic import Periodic
from fluctcore._exact.on_mesh.problem import Problem
from fluctcore._exact.on_mesh.solution import Solution, log_units
from fluctcore._exact.on_mesh.stochastic import Stochastic
from fluctcore._exact.shared import NEVER
from fluctcore._types import Floats, SolveError

_NEWTON_STEPS = 40
_NEWTON_CONVERGED = 1e-9
# Runs that last this many times as long as neutral ones are held by balancing selection. They end
# by rare events that the mesh knows nothing of.
_LONGEST_RUNS = 300
_ROUGHEST_CHANCE = 1e-5  # a linear solution that is rougher than this is no guide to a better mesh
_STEEPEST_TAIL = 1e6  # the most by which u may grow across a jump's landings, if tails are cut
_LEAST_PERIODIC_CHANCE = 1e-22  # well above the share of runs that a settled stay leaves out
_SHARPEST_KINK = 10.0


class Outcome(NamedTuple):
    solution: Solution
    roughness: Floats  # at each node, the largest of any function that was interpolated, relative
    is_linear: bool


def solve_on(cycle: Cycle, level: int, earlier: Solution | None, try_linear: bool) -> Outcome:
    """`earlier` is a solution from other meshes, at the nodes of these."""
    switching = Periodic(cycle, level) if cycle.problem.is_periodic else Stochastic(cycle)
    plain = switching.plain()
    t_abs = plain.time(cycle.ones, earlier.values[1] if earlier else None)
    if not 0 <= t_abs.min() <= t_abs.max() < _LONGEST_RUNS * _neutral_time(cycle.problem):
        raise SolveError("balancing selection keeps both types for too long")

    linear = _linear(cycle, plain, earlier) if try_linear else None
    if linear is None:
        logs, t_fix, roughness = _by_newton(cycle, switching, earlier)
    else:
        logs, t_fix, roughness = linear
    roughness = np.maximum(roughness, _relative_roughness(cycle, t_abs))
    solution = Solution(cycle.meshes, np.array([logs, t_abs, t_fix]))
    return Outcome(solution, roughness, linear is not None)


def _neutral_time(problem: Problem) -> float:
    """About the longest that a neutral run lasts: the inverse of the drift, plus a cycle."""
    (N, rich), (M, poor) = (
        (state.size, min(state.tau, 100 * state.size / state.turnover))
        for state in (problem.rich, problem.poor)
    )
    drift = rich / N + poor * problem.poor.turnover / M + (1 - M / N) / (2 * M)
    return (rich + poor) * (1 + 1 / drift)


def _relative_roughness(cycle: Cycle, values: Floats) -> Floats:
    return cycle.roughness(values) / (abs(values) + 1e-300)


def _linear(
    cycle: Cycle, plain: Equations, earlier: Solution | None
) -> tuple[Floats, Floats, Floats] | None:
    """ln u, t_fix and their roughness; or None if u is too steep to be solved for as it is."""
    u = plain.chance(np.exp(earlier.values[0]) if earlier else None)
    roughness = _relative_roughness(cycle, u)
    least = _LEAST_PERIODIC_CHANCE if cycle.problem.is_periodic else 1e-250
    u[cycle.lost] = 1
    if not (u.min() > least and roughness.max() < _ROUGHEST_CHANCE):
        return None
    logs = np.log(u)
    u[cycle.lost] = 0
    for half in cycle.halves:
        after, jump = u[half.other], half.jump.plain
        if (after[jump.cut] > _STEEPEST_TAIL * after[jump.anchor]).any():
            return None
    weighted = plain.time(u, u * earlier.values[2] if earlier else None)
    t_fix = weighted / (u + 1e-300)
    logs[cycle.lost] = NEVER
    return logs, t_fix, np.maximum(roughness, _relative_roughness(cycle, weighted))


def _by_newton(
    cycle: Cycle, switching: Switching, earlier: Solution | None
) -> tuple[Floats, Floats, Floats]:
    """ln u, t_fix and their roughness."""
    logs = earlier.values[0].copy() if earlier else guess.log_chances(cycle.problem, cycle.meshes)
    logs[cycle.lost], logs[cycle.fixed] = NEVER, 0
    for _ in range(_NEWTON_STEPS):
        equations = switching.toward(logs)
        step = equations.newton_step()
        logs = logs + step
        size = (abs(step) / log_units(logs)).max()
        if size < _NEWTON_CONVERGED:
            _require_one_peak(cycle, logs)
            t_fix = equations.time(cycle.ones, earlier.values[2] if earlier else None)
            in_logs = np.maximum(cycle.roughness(logs), equations.roughness) / log_units(logs)
            return logs, t_fix, np.maximum(in_logs, _relative_roughness(cycle, t_fix))
        if not size < math.inf:
            break
    raise SolveError("Newton's method did not converge")


def _require_one_peak(cycle: Cycle, logs: Floats) -> None:
    """A jump looks for its landings around one peak. At a sharp kink of ln u, there may be another.

    The valley between them has the depth (deviation of the jump times change of slope)**2 / 8.
    """
    dies = 1 - cycle.meshes[1].wild[0] / cycle.meshes[0].wild[0]
    for half in cycle.halves:
        mutants, wild = half.mesh.mutants[1:], half.mesh.wild[1:]
        gaps = np.diff(mutants)
        turn = np.diff(np.diff(logs[half.own][1:]) / gaps)
        deviation = np.sqrt(dies * mutants * wild / half.state.size)[1:-1]
        is_convex = turn * deviation**2 > (gaps[1:] + gaps[:-1]) / 4
        if (turn * deviation)[is_convex].sum() > _SHARPEST_KINK:
            raise SolveError("the chance of fixation has too sharp a kink")
