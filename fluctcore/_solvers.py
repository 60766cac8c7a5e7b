"""The table of solvers, and how a function of points becomes one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import ArrayLike

from fluctcore._fate import RESULTS, Fate, Outcome, fate
from fluctcore._formulas import Rule
from fluctcore._model import Model, enforce
from fluctcore._points import Points, Start
from fluctcore._types import UnsupportedError

Predict = Callable[[Points], Outcome]


@dataclass(frozen=True)
class Solver:
    """What a sweep needs to know about a way to the results."""

    name: str
    version: int  # raised whenever the solver's numbers change
    # Results for valid, supported points. None for `mc`, which works in tallies.
    predict: Predict | None
    # Rough time on one core: for each point, or for each model if one solve serves all its points.
    seconds: Callable[[Points], Any]
    per_model: bool = False
    memory: Callable[[Points], Any] = lambda points: 0  # bytes
    gives: tuple[str, ...] = tuple(RESULTS)
    limits: tuple[Rule, ...] = ()
    theory: bool = True

    def checked(
        self, model: Model, x: ArrayLike | None, mutants: ArrayLike | None, start: Start
    ) -> Points:
        """The points of one call, if they are valid and this solver covers them."""
        points = Points.of(model, x, mutants, start)
        enforce(self.limits, points, UnsupportedError)
        return points


SOLVERS: dict[str, Solver] = {}


class SolverFunction(Protocol):
    """The signature that all solvers but `mc` share."""

    def __call__(
        self,
        model: Model,
        x: ArrayLike | None = None,
        *,
        mutants: ArrayLike | None = None,
        start: Start = "mixed",
    ) -> Fate:
        """The fate of a mutant with initial frequency `x`, or initial count `mutants`."""


def solver(**about: Any) -> Callable[[Predict], SolverFunction]:
    """Enter a function of flat points in the table, and turn it into the public function.

    The keywords are fields of `Solver`. The function's name and docstring become the solver's.
    """

    def declare(predict: Predict) -> SolverFunction:
        entry = SOLVERS[predict.__name__] = Solver(predict.__name__, predict=predict, **about)

        def public(
            model: Model,
            x: ArrayLike | None = None,
            *,
            mutants: ArrayLike | None = None,
            start: Start = "mixed",
        ) -> Fate:
            points = entry.checked(model, x, mutants, start)
            return fate(predict(points.flat()), points.shape)

        for attribute in "__name__", "__qualname__", "__module__", "__doc__":
            setattr(public, attribute, getattr(predict, attribute))
        return public

    return declare
