"""Solve a model on finer and finer meshes, until two solutions agree.

The last solve is the check of the one before it. It has other nodes, closer together, and other
leaps in time. The two must agree at all of its nodes, and the finer is then the answer.
"""

from collections.abc import Iterator

import numpy as np

from fluctcore._exact.on_mesh import guess, kinks
from fluctcore._exact.on_mesh.cycle import Care, Cycle
from fluctcore._exact.on_mesh.one_mesh import Outcome, sketch_on, solve_on
from fluctcore._exact.on_mesh.problem import Problem, problem_of
from fluctcore._exact.on_mesh.solution import Solution
from fluctcore._exact.on_mesh.spacing import EVEN, FOR_KINKS, WIDEST, Spacing, whole_meshes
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
# A kink moves a little from mesh to mesh, so adapting to it would never quite end.
_KINKS_ARE_FOUND = 0.5
_MOST_BLURRED_CHECKS = 3

_NEGLIGIBLE = 38.0  # a jump's tails below e**-38 are left out, and smaller ones in a check
_NOTHING_NEGLIGIBLE = 690.0  # e**-690 is near the least float

# u is solved for as it is if it rises by less than about e**this from loss to fixation. Newton's
# method costs about as much as the nodes that a steeper u would take.
_MOST_RISE, _MOST_PERIODIC_RISE = 120.0, 30.0
_RISE_IN_A_CELL = 0.47  # of ln u, at which the polynomials still follow u
_FREQUENCIES = 1 / (1 + np.exp(-EVEN.logit))


def solutions(model: Model) -> Iterator[Solution]:
    """Checked solutions, for as long as more are wanted. When none is left, it raises `SolveError`.

    Usually the first holds for every count. But if ln u may have kinks, each is NaN wherever it
    failed its check, and the later ones take more trouble over the kinks.
    """
    problem = problem_of(model)
    spacing, is_linear = _first_spacing(problem)
    if spacing is FOR_KINKS:
        yield from _around_kinks(problem, kinks.BLUR_THE_SHARPEST)
        yield from _around_kinks(problem, kinks.FOLLOW_ALL)
        raise SolveError("a start is near a frequency at which two ways to fix are equally likely")
    for outcome, differs in _checks(problem, spacing, is_linear=is_linear):
        if not differs.any():
            yield outcome.solution
    raise SolveError("solutions on finer and finer meshes did not come to agree")


def _around_kinks(problem: Problem, care: Care) -> Iterator[Solution]:
    """Solutions on finer and finer meshes, until they fail only near blurred kinks."""
    checks = _checks(problem, *_find_kinks(problem, care), care)
    for done, (outcome, differs) in enumerate(checks, 1):
        yield outcome.solution.without(differs)
        is_mostly_right = not (differs & ~outcome.is_blurred).any()
        if is_mostly_right or (outcome.is_blurred.any() and done >= _MOST_BLURRED_CHECKS):
            return


def _find_kinks(problem: Problem, care: Care) -> tuple[Spacing, Solution | None]:
    """A spacing that suits the kinks of ln u, and a rough solution."""
    spacing, sketch = FOR_KINKS, None
    for _ in range(care.meshes):
        cycle = _cycle(problem, spacing, 0, care)
        sketch, narrowing = sketch_on(cycle, sketch.on(cycle.meshes) if sketch else None)
        spacing = spacing.adapted(cycle.meshes, narrowing)
        if narrowing.min() > _KINKS_ARE_FOUND:
            break
    return spacing, sketch


def _checks(
    problem: Problem,
    spacing: Spacing,
    last: Solution | None = None,
    care: Care | None = None,
    is_linear: bool = False,
) -> Iterator[tuple[Outcome, Bools]]:
    """Adapt the mesh until it seems fine enough. From then on, make all of it finer each time.

    Gives each such outcome, with the nodes at which it differs from the one before.
    """
    level, is_check = 0, False
    for _ in range(_MOST_MESHES):
        cycle = _cycle(problem, spacing, level, care)
        earlier = last.on(cycle.meshes) if last else None
        outcome = solve_on(cycle, earlier, is_linear)
        last, is_linear = outcome.solution, outcome.is_linear and level < _MOST_LINEAR_CHECKS
        if is_check and earlier:
            yield outcome, ~(last.distances(earlier) < _AGREEMENT)

        narrowing = float(outcome.narrowing.min())
        if narrowing < 1:
            spacing = spacing.adapted(cycle.meshes, outcome.narrowing)
        if is_check := narrowing > _NEARLY_FINE or care is not None:
            spacing, level = spacing.finer(), level + 1
        if level > _MOST_CHECKS:
            return


def _cycle(problem: Problem, spacing: Spacing, level: int, care: Care | None) -> Cycle:
    meshes = spacing.meshes(problem.rich.size, problem.poor.size)
    if len(meshes.rich.logit) > _MOST_NODES:
        raise SolveError("the mesh needs too many nodes")
    return Cycle(problem, meshes, _NEGLIGIBLE + 3 * level, level, care)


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
    values[0, cycle.meshes.lost] = 1
    if not (values[0].min() > 1e-200 and values[1].max() < 1e50):
        raise SolveError("the results are beyond the range of a float")
    values[2] /= values[0]
    values[0] = np.log(values[0])
    values[0, cycle.meshes.lost] = NEVER
    return Solution(cycle.meshes, values)
