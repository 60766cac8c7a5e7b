"""Solve a model on finer and finer meshes, until two solutions agree.

The last solve is the check of the one before it. It has other nodes, closer together, and other
leaps in time. The two must agree at all of its nodes, and the finer is then the answer.
"""

import numpy as np

from fluctcore._exact.on_mesh import guess
from fluctcore._exact.on_mesh.cycle import Cycle
from fluctcore._exact.on_mesh.mesh import whole_meshes
from fluctcore._exact.on_mesh.one_mesh import solve_on
from fluctcore._exact.on_mesh.problem import Problem, problem_of
from fluctcore._exact.on_mesh.solution import Solution
from fluctcore._exact.on_mesh.spacing import WIDEST, Spacing, graded
from fluctcore._exact.on_mesh.stochastic import Stochastic
from fluctcore._exact.shared import NEVER
from fluctcore._model import Model
from fluctcore._types import SolveError

_AGREEMENT = 5e-9
_NEGLIGIBLE = 40.0  # a jump's tails below e**-40 are left out
_ROUGHNESS = 5e-10  # where it is higher, the next mesh is finer
_ROUGHNESS_TO_CHECK = 1e-8  # a rougher solution would fail its check
_MOST_MESHES, _MOST_CHECKS, _MOST_NODES = 20, 5, 4000

# u is solved for as it is if it rises by less than about e**this from loss to fixation. Newton's
# method costs about as much as the nodes that a steeper u would take.
_MOST_RISE, _MOST_PERIODIC_RISE = 120.0, 30.0
_RISE_IN_A_CELL = 0.47  # of ln u, at which the polynomials still follow u
_LOGITS = np.linspace(-7, 7, 15)
_FREQUENCIES = 1 / (1 + np.exp(-_LOGITS))
_ROUGH_BISECTIONS = 9  # which give the slope of ln u to a few percent
_EVEN = Spacing(_LOGITS, np.full(len(_LOGITS), WIDEST))
_NOTHING_NEGLIGIBLE = 690.0  # e**-690 is near the least float


def solve(model: Model) -> Solution:
    """The results from every count of both states."""
    problem = problem_of(model)
    spacing, is_linear = _first_spacing(problem)
    last, level, is_check = None, 0, False
    for _ in range(_MOST_MESHES):
        nodes = spacing.meshes(model.N, model.M)
        if len(nodes[0].logit) > _MOST_NODES or level > _MOST_CHECKS:
            break
        earlier = last.on(nodes) if last else None
        cycle = Cycle(problem, nodes, _NEGLIGIBLE)
        last, roughness, is_linear = solve_on(cycle, level, earlier, is_linear)
        if is_check and earlier and last.distance(earlier) < _AGREEMENT:
            return last
        roughest = roughness.max()
        if roughest > _ROUGHNESS:
            spacing = spacing.adapted(nodes, roughness / _ROUGHNESS)
        if is_check := roughest < _ROUGHNESS_TO_CHECK:
            spacing, level = spacing.finer(), level + 1
    raise SolveError("solutions on finer and finer meshes did not come to agree")


def _first_spacing(problem: Problem) -> tuple[Spacing, bool]:
    """The spacing to start with, and whether it is meant for a linear solve."""
    slopes = guess.local_solutions(problem, _FREQUENCIES, _ROUGH_BISECTIONS)[0]
    rise = slopes * (_FREQUENCIES * (1 - _FREQUENCIES))  # of ln u, for each unit of the logit
    is_linear = rise.sum() < (_MOST_PERIODIC_RISE if problem.is_periodic else _MOST_RISE)
    if not is_linear or rise.max() * WIDEST < _RISE_IN_A_CELL:
        return _EVEN, is_linear
    return graded(_LOGITS, 1 / np.maximum(rise / _RISE_IN_A_CELL, 1 / WIDEST)), is_linear


def solve_whole(model: Model) -> Solution:
    """Solve a small model under stochastic switching with every count for a node, and no tail cut.

    Nothing is interpolated and nothing subtracted, so there is nothing to check but the range of
    the floats.
    """
    cycle = Cycle(problem_of(model), whole_meshes(model.N, model.M), _NOTHING_NEGLIGIBLE)
    equations = Stochastic(cycle).plain()
    u = equations.chance()
    values = np.array([u, equations.time(cycle.ones), equations.time(u)])
    values[0, cycle.lost] = 1
    if not (values[0].min() > 1e-200 and values[1].max() < 1e50):
        raise SolveError("the results are beyond the range of a float")
    values[2] /= values[0]
    values[0] = np.log(values[0])
    values[0, cycle.lost] = NEVER
    return Solution(cycle.meshes, values)
