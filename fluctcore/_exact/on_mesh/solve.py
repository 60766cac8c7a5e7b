"""The mesh to start from, and what to try if that fails."""

from collections.abc import Iterator

import numpy as np

from fluctcore._exact.on_mesh import balance, guess, kinks
from fluctcore._exact.on_mesh.checks import checks, cycle_on, first_to_pass
from fluctcore._exact.on_mesh.cycle import Care, Cycle
from fluctcore._exact.on_mesh.one_mesh import sketch_on
from fluctcore._exact.on_mesh.problem import Problem, problem_of
from fluctcore._exact.on_mesh.solution import Solution
from fluctcore._exact.on_mesh.spacing import EVEN, FOR_KINKS, WIDEST, Spacing, whole_meshes
from fluctcore._exact.on_mesh.stochastic import Stochastic
from fluctcore._exact.shared import NEVER
from fluctcore._model import Model
from fluctcore._types import SolveError

_KINKS_ARE_FOUND = 0.5  # if no cell needs more narrowing than this
_MOST_BLURRED_CHECKS = 3
_NOTHING_NEGLIGIBLE = 690.0  # e**-690 is near the least float

# u is solved for as it is if it rises by less than about e**this from loss to fixation. Newton's
# method costs about as much as the nodes that a steeper u would take.
_MOST_RISE, _MOST_PERIODIC_RISE = 120.0, 30.0
_RISE_IN_A_CELL = 0.47  # of ln u, at which the polynomials still follow u
_FREQUENCIES = 1 / (1 + np.exp(-EVEN.logit))


def solutions(model: Model) -> Iterator[Solution]:
    """Checked solutions, for as long as more are wanted. `SolveError` says why there is no other.

    Usually the first holds for every count. But if ln u may have kinks, each is NaN wherever it
    failed its check, and the later ones take more trouble over the kinks.
    """
    problem = problem_of(model)
    spacing, is_linear = _first_spacing(problem)
    try:
        if spacing is FOR_KINKS:
            yield from _around_kinks(problem, kinks.BLUR_THE_SHARPEST)
            yield from _around_kinks(problem, kinks.FOLLOW_ALL)
            raise SolveError("a start is near a frequency where two ways to fix are equally likely")
        yield first_to_pass(checks(problem, spacing, is_linear=is_linear))
    except SolveError:
        found = balance.find(problem)
        if found is None:
            raise
        yield around_balance(problem, found)


def around_balance(problem: Problem, found: balance.Balance) -> Solution:
    return first_to_pass(checks(problem, balance.spacing_for(problem, found), balance=found))


def _around_kinks(problem: Problem, care: Care) -> Iterator[Solution]:
    """Solutions on finer and finer meshes, until they fail only near blurred kinks."""
    outcomes = checks(problem, *_find_kinks(problem, care), care=care)
    for done, (outcome, differs) in enumerate(outcomes, 1):
        yield outcome.solution.without(differs)
        is_mostly_right = not (differs & ~outcome.is_blurred).any()
        if is_mostly_right or (outcome.is_blurred.any() and done >= _MOST_BLURRED_CHECKS):
            return


def _find_kinks(problem: Problem, care: Care) -> tuple[Spacing, Solution | None]:
    """A spacing that suits the kinks of ln u, and a rough solution."""
    spacing, sketch = FOR_KINKS, None
    for _ in range(care.meshes):
        cycle = cycle_on(problem, spacing, care=care)
        sketch, narrowing = sketch_on(cycle, sketch.on(cycle.meshes) if sketch else None)
        spacing = spacing.adapted(cycle.meshes, narrowing)
        if narrowing.min() > _KINKS_ARE_FOUND:
            break
    return spacing, sketch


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
