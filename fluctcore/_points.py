"""Points: models together with their initial conditions, as arrays."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fluctcore._fate import Outcome, mix
from fluctcore._formulas import MODEL_RULES, Formulas, Rule, whole
from fluctcore._model import Model, enforce, plain
from fluctcore._parameters import MODEL, PARAMETERS
from fluctcore._types import Floats, Ints

Start = Literal["mixed", "rich", "poor"]

INITIAL_RULES = (
    Rule("x must lie in 0 <= x <= 1", ("x",), lambda p: p.x is None or (p.x >= 0) & (p.x <= 1)),
    Rule(
        "mutants must be a whole number, 0 or more",
        ("mutants",),
        lambda p: p.mutants is None or whole(p.mutants) & (p.mutants >= 0),
    ),
    Rule(
        "mutants must fit in each state that the run may start in",
        ("mutants", "N", "M", "start"),
        lambda p: p.mutants is None or p.mutants <= np.where(p.start == "rich", p.N, p.M),
    ),
)


def _choice_rule(name: str) -> Rule:
    choices = PARAMETERS[name].choices
    message = f"{name} must be one of {', '.join(choices)}"
    return Rule(message, (name,), lambda p: np.isin(getattr(p, name), choices))


RULES = (
    *(_choice_rule(name) for name, parameter in PARAMETERS.items() if parameter.choices),
    *MODEL_RULES,
    *INITIAL_RULES,
)


def _varies(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.ndim > 0


class Points(Formulas):
    """Any number of points, valid or not: a scalar or an array for each parameter.

    The arrays broadcast against each other. Exactly one of `x` and `mutants` is not None.
    """

    start: Any
    x: Any
    mutants: Any

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.values = {name: values.get(name, p.default) for name, p in PARAMETERS.items()}
        vars(self).update(self.values)

    @classmethod
    def of(
        cls, model: Model, x: ArrayLike | None, mutants: ArrayLike | None, start: Start
    ) -> "Points":
        """The checked points of one call of a solver."""
        if not isinstance(model, Model):
            raise TypeError(f"expected a fluctcore.Model; got {model!r}")
        if (x is None) == (mutants is None):
            raise ValueError("give exactly one of x (a frequency) and mutants (a count)")
        name, given = ("x", x) if mutants is None else ("mutants", mutants)
        amounts = np.asarray(given)
        if amounts.dtype.kind not in "fiu":
            raise ValueError(f"{name} must be a number or an array of numbers; got {given!r}")
        initial = {name: amounts + np.float64(0), "start": plain(PARAMETERS["start"], start)}
        points = cls(vars(model) | initial)
        enforce(INITIAL_RULES, points)
        return points

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape to which all parameters broadcast."""
        return np.broadcast_shapes(*(getattr(v, "shape", ()) for v in self.values.values()))

    def __getitem__(self, index: Any) -> "Points":
        return Points(
            {
                name: np.broadcast_to(value, self.shape)[index] if _varies(value) else value
                for name, value in self.values.items()
            }
        )

    def flat(self) -> "Points":
        """The same points along one axis, with `x` or `mutants` always an array."""
        amount = "mutants" if self.x is None else "x"
        return Points(
            {
                name: np.broadcast_to(v, self.shape).ravel() if name == amount or _varies(v) else v
                for name, v in self.values.items()
            }
        )

    def take(self, shape: tuple[int, ...], positions: Ints) -> "Points":
        """The flat points at these positions, when broadcast to `shape`."""
        index = np.unravel_index(positions, shape or (1,))
        amount = "mutants" if self.x is None else "x"
        return Points(
            {
                name: np.broadcast_to(v, shape or (1,))[index]
                if name == amount or _varies(v)
                else v
                for name, v in self.values.items()
            }
        )

    def first_broken(self, rules: Iterable[Rule]) -> Ints:
        """For each point, the position of the first rule that it breaks, or -1."""
        broken = np.full(self.shape, -1)
        with np.errstate(all="ignore"):
            for position, rule in reversed(list(enumerate(rules))):
                holds = np.asarray(rule.holds(self))
                if not holds.all():
                    np.copyto(broken, position, where=~holds)
        return broken

    def model_numbers(self) -> Ints:
        """A number for each point, shared by those of the same model. It broadcasts to `shape`."""
        numbers = np.zeros((), np.int64)
        for name in MODEL:
            if _varies(column := self.values[name]):
                distinct, codes = np.unique(column, return_inverse=True)
                numbers = np.unique(numbers * len(distinct) + codes, return_inverse=True)[1]
        return numbers

    def by_model(self) -> Iterator[tuple[Model, Ints]]:
        """Each distinct model among these flat, valid points, with the positions of its points."""
        if self.shape[0] and not any(_varies(self.values[name]) for name in MODEL):
            yield self._model(), np.arange(self.shape[0])
            return
        numbers = np.broadcast_to(self.model_numbers(), self.shape)
        order = np.argsort(numbers, kind="stable")
        for positions in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            if len(positions):
                yield self[positions[0]]._model(), positions

    def _model(self) -> Model:
        return Model(**{name: self.values[name] for name in MODEL})

    @property
    def chance_rich(self) -> Floats:
        """The chance that a run starts in the rich state."""
        return np.asarray((self.start == "rich") + 0.5 * (self.start == "mixed"))

    def count(self, size: Any) -> Floats:
        """The mean initial count in a state of this size, at most the size."""
        if self.x is None:
            return np.asarray(np.minimum(self.mutants, size), np.float64)
        count = np.asarray(self.x * size, np.float64)
        # 0.07 * 100 is 7, not a mixture with 8, whose chance to fix may be far larger.
        nearest = np.rint(count)
        return np.where(abs(count - nearest) <= 4e-16 * count, nearest, count)

    def mixed(self, rich: Outcome, poor: Outcome) -> Outcome:
        """The outcome over both starts."""
        return mix(self.chance_rich, rich, poor)

    def rounded(self, size: Any, at: Callable[[Floats], Outcome]) -> Outcome:
        """The outcome in a state of this size, given that `at` each whole initial count."""
        count = self.count(size)
        low, high = np.floor(count), np.ceil(count)
        return at(low) if (low == high).all() else mix(count - low, at(high), at(low))

    def frequency(self, size: Any) -> Floats:
        """The initial frequency in a state of this size."""
        return np.asarray(self.count(size) / size if self.x is None else self.x)
