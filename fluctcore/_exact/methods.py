"""Which method solves which model."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from fluctcore._exact.limits import EVERY_COUNT_UP_TO, WHOLE_UP_TO, is_on_mesh
from fluctcore._exact.on_mesh import solve as on_mesh
from fluctcore._model import Model
from fluctcore._types import Floats, SolveError


class Solution(Protocol):
    def at(self, state: int, mutants: Floats) -> Floats:
        """The results from these whole counts of the rich state, which is 0, or of the poor."""


def solve(model: Model, counts: Floats) -> Floats:
    """The results from some counts of the rich state and of the poor, which are the two rows.

    Each count has those of the first solution that holds for it. So no result depends on which
    others were asked for.
    """
    solutions = _solutions(model)
    found = _at(next(solutions), counts)
    while np.isnan(found.sum()):
        found = np.where(np.isnan(found), _at(next(solutions), counts), found)
    return found


def _at(solution: Solution, counts: Floats) -> Floats:
    return np.array([solution.at(0, counts[0]), solution.at(1, counts[1])])


def _solutions(model: Model) -> Iterator[Solution]:
    """From the quickest to the slowest. Each is NaN wherever it failed its check."""
    if is_on_mesh(model._formulas):
        try:
            if model.N <= WHOLE_UP_TO:
                yield on_mesh.solve_whole(model)
            else:
                yield from on_mesh.solutions(model)
        except SolveError as error:
            if model.N > EVERY_COUNT_UP_TO:
                raise SolveError(
                    f"exact could not reach its accuracy for this model ({error}), and its slower "
                    f"method is for N up to {EVERY_COUNT_UP_TO:,}. The manual lists such "
                    "models, and a smaller N may show the trend."
                ) from None

    from fluctcore._exact.every_count import solve as every_count

    yield every_count.solve(model)
    raise SolveError("a result came out as NaN")
