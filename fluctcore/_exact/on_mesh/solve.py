"""Solve a model on finer and finer meshes, until two solutions agree.

The last solve is the check of the one before it. It has other nodes, closer together, and other
leaps in time. The two must agree at all of its nodes, and the finer is then the answer.
"""

from collections.abc import Iterator

import numpy as np

from fluctcore._exact.on_mesh import guess
from fluctcore._exact.on_mesh.cycle import Cycle
from fluctcore._exact.on_mesh.mesh import whole_meshes
from fluctcore._exact.on_mesh.one_mesh import Outcome, solve_on
from fluctcore._exact.on_mesh.problem import Problem, problem_of
from fluctcore._exact.on_mesh.solution import Solution
from fluctcore._exact.on_mesh.spacing import EVEN, FOR_KINKS, WIDEST, Spacing
from fluctcore._exact.on_mesh.stochastic import Stochastic
from fluctcore._exact.shared import NEVER
from fluctcore._model import Model
from fluctcore._types import Bools, SolveError

# The finer solution is usually 20 times nearer to the truth than to the coarser. But where nodes
# are only a count or two apart, it may be several times further.
_AGREEMENT = 2e-9
_MOST_MESHES, _MOST_CHECKS, _MOST_NODES = 12, 6, 5000
_MOST_LINEAR_CHECKS = 2  # if they fail, it is by rounding, which Newton's method suffers less from
_NEARLY_FINE = 0.75  # a mesh whose cells need no more narrowing than this is worth a check
# A blurred kink moves from mesh to mesh, so adapting to it would never end.
_MESHES_TO_FIND_KINKS, _MOST_MESHES_FOR_KINKS = 3, 6

_NEGLIGIBLE = 38.0  # a jump's tails below e**-38 are left out, and smaller ones in a check
_NOTHING_NEGLIGIBLE = 690.0  # e**-690 is near the least float

# u is solved for as it is if it rises by less than about e**this from loss to fixation. Newton's
# method costs about as much as the nodes that a steeper u would take.
_MOST_RISE, _MOST_PERIODIC_RISE = 120.0, 30.0
_RISE_IN_A_CELL = 0.47  # of ln u, at which the polynomials still follow u
_FREQUENCIES = 1 / (1 + np.exp(-EVEN.logit))


def solve(model: Model) -> Solution:
    """The results from every count of both states.

    If ln u has kinks, results that failed the check are NaN. Otherwise all must pass it.
    """
    problem, partial = problem_of(model), None
    try:
        for outcome, differs in _checked_outcomes(problem):
            if not (differs & ~outcome.is_blurred).any():
                return outcome.solution.without(differs)
            if outcome.is_blurred.any():
                partial = outcome.solution.without(differs)
    except SolveError:
        if partial is None:
            raise
    if partial is None:
        raise SolveError("solutions on finer and finer meshes did not come to agree")
    return partial


def _checked_outcomes(problem: Problem) -> Iterator[tuple[Outcome, Bools]]:
    """Adapt the mesh until it seems fine enough. From then on, make all of it finer each time, and
    give each outcome with the nodes at which it differs from the one before.

    Each such check also takes more leaps in time, and more of a jump's tails.
    """
    spacing, is_linear = _first_spacing(problem)
    has_kinks = spacing is FOR_KINKS
    last, checks, is_check = None, 0, False
    for count in range(1, 1 + _MOST_MESHES):
        meshes = spacing.meshes(problem.rich.size, problem.poor.size)
        if len(meshes[0].logit) > _MOST_NODES or checks > _MOST_CHECKS:
            return
        earlier = last.on(meshes) if last else None
        cycle = Cycle(problem, meshes, _NEGLIGIBLE + 3 * checks, has_kinks)
        may_skip_times = count < _MESHES_TO_FIND_KINKS and not is_check
        outcome = solve_on(cycle, checks, earlier, is_linear, may_skip_times)
        last, is_linear = outcome.solution, outcome.is_linear and checks < _MOST_LINEAR_CHECKS
        if is_check and earlier:
            yield outcome, ~(last.distances(earlier) < _AGREEMENT)
        if count >= _MOST_MESHES_FOR_KINKS and outcome.is_blurred.any():
            return

        narrowing = float(outcome.narrowing.min())
        if narrowing < 1:
            spacing = spacing.adapted(meshes, outcome.narrowing)
        is_check = narrowing > _NEARLY_FINE or (has_kinks and count >= _MESHES_TO_FIND_KINKS)
        if is_check:
            spacing, checks = spacing.finer(), checks + 1


def _first_spacing(problem: Problem) -> tuple[Spacing, bool]:
    """The spacing to start with, and whether it is meant for a linear solve."""
    slopes = guess.rough_slopes(problem, _FREQUENCIES)
    rise = slopes * (_FREQUENCIES * (1 - _FREQUENCIES))  # of ln u, for each unit of the logit
    if rise.sum() > (_MOST_PERIODIC_RISE if problem.is_periodic else _MOST_RISE):
        return FOR_KINKS if problem.has_long_seasons else EVEN, False
    if rise.max() * WIDEST < _RISE_IN_A_CELL:
        return EVEN, True
    return EVEN._replace(width=1 / np.maximum(rise / _RISE_IN_A_CELL, 1 / WIDEST)).graded(), True


def solve_whole(model: Model) -> Solution:
    """Solve a small model under stochastic switching with every count for a node, and no tail cut.

    Nothing is interpolated, and the elimination has no subtraction. So there is nothing to check
    but the range of the floats.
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
