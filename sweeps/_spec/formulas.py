"""A solver that is written in the spec, with an expression for each result."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from fluctcore._interface import (
    FIRST_PARAMETERS,
    RESULTS,
    Column,
    Points,
    Solver,
    solver,
    value_of,
)
from sweeps._errors import InputError, located, show, unknown
from sweeps._json import Json
from sweeps._spec.expressions import Expression
from sweeps._spec.vocabulary import Vocabulary

# Raise this if the expression language ever gives other numbers for the same text.
_VERSION = 1
_SECONDS_PER_POINT = 3e-7


class Formula:
    """The function of such a solver. Unlike a derived name, a result keeps all its digits."""

    def __init__(self, texts: Mapping[str, Json]) -> None:
        self.expressions: dict[str, Expression] = {}
        for result, text in texts.items():
            if result not in RESULTS:
                fault = unknown("key", result, ["where", *RESULTS])
                raise InputError(f"{fault} A constant belongs under [parameters].")
            with located(result):
                if isinstance(text, bool) or not isinstance(text, str | int | float):
                    raise InputError(f"expected an expression in quotes; got {show(text)}.")
                self.expressions[result] = Expression(str(text))
        self.names = frozenset().union(*(e.names for e in self.expressions.values()))

    def __call__(self, points: Points) -> dict[str, Column]:
        lookup = partial(value_of, points)
        return {
            result: np.broadcast_to(expression.unrounded(lookup), points.shape)
            for result, expression in self.expressions.items()
        }

    def as_solver(self, name: str, vocabulary: Vocabulary) -> Solver:
        """It claims the parameters that any function does, and newer ones that it mentions."""
        return solver(
            version=_VERSION,
            gives=self.expressions,
            supports=[*FIRST_PARAMETERS, *(self.names & vocabulary.parameters.keys())],
            seconds=_SECONDS_PER_POINT,
            name=name,
        )(self)
