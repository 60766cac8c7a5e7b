"""The variances of the times."""

from fluctcore._exact.on_mesh.cycle import Equations
from fluctcore._exact.on_mesh.problem import Problem
from fluctcore._exact.on_mesh.solution import VARIANCES, Solution
from fluctcore._types import Floats

Times = tuple[Equations, Floats, Floats]  # some equations, a weight, and the time that they give it


def wanted(problem: Problem) -> list[int]:
    """The rows of the means whose variances are wanted."""
    return [1] * problem.spread_of_all + [2] * problem.spread_of_fixations


def variances(
    problem: Problem, of_all: Times, of_fixations: Times, earlier: Solution | None = None
) -> list[Floats]:
    """Those that are wanted. `earlier` is a solution from other meshes, at the same nodes."""
    kinds = [of_all] * problem.spread_of_all + [of_fixations] * problem.spread_of_fixations
    guesses = earlier.values[VARIANCES] if earlier and earlier.has_times else [None] * len(kinds)
    return [
        equations.variance(weight, time, guess)
        for (equations, weight, time), guess in zip(kinds, guesses, strict=True)
    ]
