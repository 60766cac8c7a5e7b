"""A solution on a mesh, read as the results that were asked for."""

from contextlib import suppress

import numpy as np

from fluctcore._exact.on_mesh.checks import Check
from fluctcore._exact.on_mesh.problem import problem_of
from fluctcore._exact.on_mesh.solution import Solution
from fluctcore._model import Model
from fluctcore._types import Floats, SolveError

_T_ABS = 1  # its row in a solution


class Answer:
    """A model's results on fixation, or those on loss. Each is NaN wherever it failed its check.

    Without the `check` that the solution came from, all is NaN for any phase but 0.
    """

    def __init__(
        self, model: Model, results: tuple[str, ...], solution: Solution, check: Check | None = None
    ) -> None:
        self._model, self._results, self._check = model, results, check
        self.solution = solution
        self._latest = 0.0, solution  # a phase and its solution, which serves both states

    def at(self, state: int, mutants: Floats, phase: float = 0.0) -> Floats:
        """The results from these whole counts of the rich state, which is 0, or of the poor."""
        if phase != self._latest[0]:
            self._latest = phase, self._with_phase(phase) if phase else self.solution
        solution = self._latest[1]
        if "log_p_loss" not in self._results:
            return solution.at(state, mutants)
        wild = (self._model.M if state else self._model.N) - mutants
        return np.delete(solution.at(state, wild), _T_ABS, axis=0)

    def _with_phase(self, phase: float) -> Solution:
        if self._check:
            with suppress(SolveError):
                return self._check.with_first_stay(problem_of(self._model, self._results, phase))
        return self.solution._replace(values=self.solution.values * np.nan)
