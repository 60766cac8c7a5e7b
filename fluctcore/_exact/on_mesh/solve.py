"""The mesh to start from, and what to try if that fails."""

from collections.abc import Iterator

import numpy as np

from fluctcore._exact.on_mesh import balance, guess, kinks
from fluctcore._exact.on_mesh.answer import Answer
from fluctcore._exact.on_mesh.checks import Check, checks, cycle_on, passing
from fluctcore._exact.on_mesh.cycle import Care
from fluctcore._exact.on_mesh.one_mesh import sketch_on
from fluctcore._exact.on_mesh.problem import Problem, problem_of
from fluctcore._exact.on_mesh.solution import Solution
from fluctcore._exact.on_mesh.spacing import EVEN, FOR_KINKS, WIDEST, Spacing
from fluctcore._exact.shared import RESULTS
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


def solutions(model: Model, results: tuple[str, ...] = RESULTS) -> Iterator[Answer]:
    """Answers, for as long as more are wanted. `SolveError` says why there is no other.

    Usually the first holds for every count. But if ln u may have kinks, the later ones take more
    trouble over those. A spread or a phase may need a finer mesh, too.
    """
    for check in _checks(problem_of(model, results)):
        yield Answer(model, results, check.solution(), check)


def _checks(problem: Problem) -> Iterator[Check]:
    spacing, is_linear = _first_spacing(problem)
    try:
        if spacing is FOR_KINKS:
            yield from _around_kinks(problem, kinks.BLUR_THE_SHARPEST)
            yield from _around_kinks(problem, kinks.FOLLOW_ALL)
            raise SolveError("a start is near a frequency where two ways to fix are equally likely")
        yield from passing(checks(problem, spacing, is_linear=is_linear))
    except SolveError:
        found = balance.find(problem)
        if found is None:
            raise
        yield from around_balance(problem, found)


def around_balance(problem: Problem, found: balance.Balance) -> Iterator[Check]:
    return passing(checks(problem, balance.spacing_for(problem, found), balance=found))


def _around_kinks(problem: Problem, care: Care) -> Iterator[Check]:
    """Checks on finer and finer meshes, until they fail only near blurred kinks."""
    for done, check in enumerate(checks(problem, *_find_kinks(problem, care), care=care), 1):
        yield check
        is_blurred = check.outcome.is_blurred
        is_mostly_right = not (check.is_doubtful & ~is_blurred).any()
        if is_blurred.any() and (is_mostly_right or done >= _MOST_BLURRED_CHECKS):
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
