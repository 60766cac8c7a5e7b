"""Points: models together with their initial conditions, as arrays."""

import difflib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fluctcore._declarations import Requirement, enforce
from fluctcore._formulas import IMPLIED, Formulas
from fluctcore._model import (
    MODEL,
    MODEL_REQUIREMENTS,
    Model,
    as_built_in,
    checked_model,
    with_followers,
)
from fluctcore._parameters import INITIAL_REQUIREMENTS, PARAMETERS, Start
from fluctcore._results import RESULTS, USUAL_RESULTS, Results, mix
from fluctcore._types import Column, Floats, Ints

# x N is taken for a whole number within this relative error, which is two roundings.
_ROUNDING = 4e-16


def _varies(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.ndim > 0


def _built_in(name: str, values: Column) -> list[float | str | None]:
    """Values of one of the model's parameters as Python's own floats or strings."""
    if values.dtype == np.float64 and not MODEL[name].choices:
        return list((values + 0.0).tolist())
    return [as_built_in(MODEL[name], value) for value in values]


class Points(Formulas):
    """The points that a solver is asked about. A point is a model with an initial condition.

    A solver's function is handed these, so you need not make any yourself. Each parameter is an
    attribute, as are `M`, `N_eff`, `s_eff` and the names that the solver `needs`. Each is a numpy
    scalar, if all the points share it, or else an array with a value for each point. Of `x` and
    `mutants`, the one that was given is always an array, and the other is None.

    Args:
        parameters: The values of the model's parameters and of the initial condition, by name.
        own: The values of the user's own names.
        results: The names of the results that are wanted.

    Attributes:
        shape: The shape of the results that the solver should return.
        results: The names of the results that are wanted. Others need not be computed.
    """

    __module__ = "fluctcore"

    def __init__(
        self,
        parameters: Mapping[str, Any],
        own: Mapping[str, Column] | None = None,
        results: tuple[str, ...] = USUAL_RESULTS,
    ) -> None:
        values = {name: parameters.get(name, p.default) for name, p in PARAMETERS.items()}
        self._parameters: dict[str, Any] = with_followers(values)
        self._own = dict(own or {})
        # A name of the user's own hides a newer parameter, but nothing that this class needs.
        visible = {name: value for name, value in self._own.items() if not hasattr(Points, name)}
        super().__init__(self._parameters | visible)
        self.results = results
        columns = *self._parameters.values(), *self._own.values()
        shapes = {column.shape for column in columns if _varies(column)}
        self.shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)

    def __getattr__(self, name: str) -> Column:
        near = difflib.get_close_matches(name, [*PARAMETERS, *IMPLIED], n=1)
        guess = f" Did you mean {near[0]!r}?" if near else ""
        raise AttributeError(
            f"the points have no {name!r}.{guess} If it is a name of your own, "
            f"declare it with needs=({name!r},)"
        )

    def __getitem__(self, index: Ints | int) -> "Points":
        """The points at these positions."""
        return self._map(lambda column: np.broadcast_to(column, self.shape)[index])

    def frequency(self, size: ArrayLike) -> Floats:
        """The initial frequency in a state of this size, whether `x` or `mutants` was given.

        Args:
            size: The number of individuals in the state, usually `points.N` or `points.M`.
        """
        return np.asarray(self.count(size) / size if self.x is None else self.x)

    def count(self, size: ArrayLike) -> Floats:
        """The mean initial number of mutants in a state of this size, at most the size.

        Args:
            size: The number of individuals in the state, usually `points.N` or `points.M`.
        """
        if self.x is None:
            return np.asarray(np.minimum(self.mutants, size), np.float64)
        count = np.asarray(self.x * size, np.float64)
        # 0.07 * 100 is 7, not a mixture with 8, whose chance to fix may be far larger.
        nearest = np.rint(count)
        return np.where(abs(count - nearest) <= _ROUNDING * count, nearest, count)

    def mixed(self, rich: Mapping[str, ArrayLike], poor: Mapping[str, ArrayLike]) -> Results:
        """The results for each point's own `start`, from those of a rich and of a poor start.

        Args:
            rich: The results, by name, of runs that start in the rich state.
            poor: The same results of runs that start in the poor state.
        """
        return mix(self._chance_of_rich_start(), rich, poor)

    def rounded(self, size: ArrayLike, at: Callable[[Floats], Results]) -> Results:
        """The results in a state of this size, from those at whole initial counts.

        A count that is not whole is rounded at random, so the two beside it are mixed.

        Args:
            size: The number of individuals in the state, usually `points.N` or `points.M`.
            at: A function that takes a whole count for each point, and gives the results by name.
        """
        count = self.count(size)
        low, high = np.floor(count), np.ceil(count)
        return at(low) if (low == high).all() else mix(count - low, at(high), at(low))

    def by_model(self) -> Iterator[tuple[Model, Ints]]:
        """Each distinct model among the points, with the positions of its points.

        `points[positions]` selects those points.
        """
        shared = {name: self._parameters[name] for name in MODEL}
        with np.errstate(over="ignore"):
            enforce(MODEL_REQUIREMENTS, Formulas(shared))
        varying = {n: np.broadcast_to(v, self.shape) for n, v in shared.items() if _varies(v)}
        shared = {name: as_built_in(MODEL[name], shared[name]) for name in shared.keys() - varying}
        if not varying and self.shape[0]:
            yield checked_model(shared), np.arange(self.shape[0])
            return
        numbers = np.zeros(self.shape, np.int64) + model_numbers(self)
        order = np.argsort(numbers, kind="stable")
        starts = np.flatnonzero(np.diff(numbers[order], prepend=-1))
        columns = [_built_in(name, values[order[starts]]) for name, values in varying.items()]
        for start, stop, *own in zip(starts, [*starts[1:], len(order)], *columns, strict=False):
            yield checked_model(shared | dict(zip(varying, own, strict=True))), order[start:stop]

    def _chance_of_rich_start(self) -> Floats:
        return np.where(self.start == "mixed", 0.5, np.where(self.start == "rich", 1.0, 0.0))

    def _map(self, change: Callable[[Column], Column], always: str = "") -> "Points":
        """The same names, with the values changed of those that vary, and of `always`."""
        parameters = {
            name: change(values) if name == always or _varies(values) else values
            for name, values in self._parameters.items()
        }
        own = {name: change(v) if _varies(v) else v for name, v in self._own.items()}
        return Points(parameters, own, self.results)


def points_of_call(
    model: Model,
    x: ArrayLike | None,
    mutants: ArrayLike | None,
    start: Start,
    own: Mapping[str, ArrayLike] | None = None,
    results: tuple[str, ...] = USUAL_RESULTS,
    **further: ArrayLike | None,
) -> Points:
    """The checked points of one call of a solver, with the types that they have in a sweep.

    `further` has the other parameters of the initial condition and of the question.
    """
    if not isinstance(model, Model):
        raise TypeError(f"expected a fluctcore.Model; got {model!r}")
    if (x is None) == (mutants is None):
        raise ValueError("give exactly one of x (a frequency) and mutants (a count)")
    amount = {"x": x} if mutants is None else {"mutants": mutants}
    single = vars(model) | {"start": as_built_in(PARAMETERS["start"], start)}
    parameters = {
        name: np.str_(value) if isinstance(value, str) else np.float64(value)
        for name, value in single.items()
        if value is not None
    }
    asked = _numbers(amount | {name: v for name, v in further.items() if v is not None})
    for name in results:
        if (over := RESULTS[name].over) and over not in asked:
            raise ValueError(f"{name} needs a value for {over}")
    needed = _numbers(own or {})
    _require_broadcasting(asked | needed)
    points = Points(parameters | asked, needed, results)
    enforce(INITIAL_REQUIREMENTS, Formulas(points._parameters) if own else points)
    return points


def _require_broadcasting(arrays: Mapping[str, Floats]) -> None:
    shapes = {name: array.shape for name, array in arrays.items() if array.ndim}
    try:
        np.broadcast_shapes(*shapes.values())
    except ValueError:
        found = " and ".join(f"{name} of shape {shape}" for name, shape in shapes.items())
        raise ValueError(
            f"{found} do not broadcast. For every combination, make one of them a column, "
            "as in [[0.1], [0.5]]"
        ) from None


def _numbers(given: Mapping[str, ArrayLike | None]) -> dict[str, Floats]:
    arrays = {name: np.asarray(values) for name, values in given.items()}
    for name, array in arrays.items():
        if array.dtype.kind not in "fiu":
            raise ValueError(f"{name} must be a number or an array of numbers; got {given[name]!r}")
    return {name: array + np.float64(0) for name, array in arrays.items()}


def listed(points: Points, shape: tuple[int, ...], positions: Ints) -> Points:
    """The points at these positions of a flattened box, to which they broadcast, along one axis."""
    box = shape or (1,)
    index = np.unravel_index(positions, box)
    amount = "mutants" if points.x is None else "x"
    return points._map(lambda column: np.broadcast_to(column, box)[index], always=amount)


def value_of(points: Points, name: str) -> Column:
    """The value of any name, even one of the user's that an attribute of `Points` hides."""
    return points._own[name] if name in points._own else getattr(points, name)


def first_unmet(points: Points, requirements: Iterable[Requirement]) -> Ints:
    """For each point, the position of the first requirement that it does not meet, or -1."""
    unmet = np.full(points.shape, -1)
    with np.errstate(all="ignore"):
        for position, requirement in reversed(list(enumerate(requirements))):
            holds = np.asarray(requirement.holds(points), bool)
            if not holds.all():
                np.copyto(unmet, position, where=~holds)
    return unmet


def model_numbers(points: Points) -> Ints:
    """A number for each point, shared by those of the same model. It broadcasts to their shape."""
    numbers = np.zeros((), np.int64)
    for name in MODEL:
        if _varies(column := points._parameters[name]):
            distinct, codes = np.unique(column, return_inverse=True)
            numbers = np.unique(numbers * len(distinct) + codes, return_inverse=True)[1]
    return numbers
