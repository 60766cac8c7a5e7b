"""A resolved spec: a grid of named values, and the solvers to run on it."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fluctcore._interface import (
    MODEL,
    NEWEST_EDITION,
    QUESTION,
    RESULTS,
    USUAL_RESULTS,
    Bools,
    Column,
    Ints,
    Points,
    Result,
)
from sweeps._json import Json, JsonTable
from sweeps._spec.entries import SolverEntry
from sweeps._spec.expressions import Expression
from sweeps._spec.names import CASE
from sweeps._spec.numbers import canonical
from sweeps._spec.vocabulary import Vocabulary

# For each axis, positions along it. The arrays broadcast against each other.
Index = Mapping[str, Ints]


@dataclass(frozen=True, eq=False)
class Spec:
    """Every value is explicit and canonical. `load` builds one, and `restore` an archive's."""

    description: str
    where: str | None
    parameters: dict[str, Column]  # without dimensions if fixed
    cases: dict[str, Column]  # empty if there are no cases
    derived: dict[str, Expression]
    solvers: dict[str, SolverEntry]
    results: dict[str, Result]  # the usual ones first
    vocabulary: Vocabulary
    own_names: tuple[str, ...]

    @cached_property
    def axes(self) -> dict[str, Column]:
        """In the order written, except that those which leave the model alone come last."""
        written = self._written_axes
        outer = {name: values for name, values in written.items() if name in self._model_axes}
        return outer | written

    @cached_property
    def _written_axes(self) -> dict[str, Column]:
        axes = {name: values for name, values in self.parameters.items() if values.ndim}
        return {CASE: self.cases[CASE]} | axes if self.cases else axes

    @cached_property
    def _model_axes(self) -> frozenset[str]:
        parameters = (name for name in MODEL if name in self.vocabulary.parameters)
        return frozenset().union(*map(self.depends, parameters))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def size(self) -> int:
        """The number of points."""
        return math.prod(self.shape)

    @cached_property
    def points_per_model(self) -> int:
        inner = (values for name, values in self.axes.items() if name not in self._model_axes)
        return math.prod(map(len, inner))

    @cached_property
    def given(self) -> tuple[str, ...]:
        """The names that the spec sets."""
        return (*self.cases, *self.parameters, *self.derived)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Every name that has a value."""
        parameters = self.vocabulary.parameters.values()
        defaults = (p.name for p in parameters if p.default is not None or p.follows)
        return tuple(dict.fromkeys([*self.given, *defaults, *self.vocabulary.implied]))

    @cached_property
    def unknown_parameters(self) -> list[str]:
        """Those that a later release wrote. Their archive can be read here, but not added to."""
        known = CASE, *self.own_names, *self.vocabulary.parameters
        return [name for name in self.given if name not in known]

    @property
    def computable_results(self) -> tuple[str, ...]:
        """The results, but for those that only a later release knows."""
        return tuple(name for name in self.results if name in RESULTS)

    @property
    def further_results(self) -> list[str]:
        """Those beside the usual four."""
        return [name for name in self.results if name not in USUAL_RESULTS]

    @cached_property
    def question(self) -> tuple[str, ...]:
        """The parameters that it sets which change no run, but only what is asked of it."""
        return tuple(name for name in QUESTION if name in self.given and self.vocabulary.has(name))

    @property
    def simulation(self) -> SolverEntry | None:
        """The solver whose cells have standard errors, if there is one."""
        return next((entry for entry in self.solvers.values() if entry.record.is_simulation), None)

    def ready_to_run(self) -> "Spec":
        """The spec with the records that its solvers have when they give its results."""
        solvers = {name: entry.giving(self.results) for name, entry in self.solvers.items()}
        return replace(self, solvers=solvers)

    def warnings(self) -> list[str]:
        return [*self._hidden_names(), *self._idle_parameters()]

    def _idle_parameters(self) -> Iterator[str]:
        used = {result.over for result in self.results.values()}
        used.update(*(expression.names for expression in self.derived.values()))
        for name in self.question:
            if name not in used:
                fitting = [result.name for result in RESULTS.values() if result.over == name]
                yield (
                    f"{name} changes none of this spec's results. It is for "
                    f"{' and '.join(fitting)}: ask with results = {json.dumps(fitting)}."
                )

    def _hidden_names(self) -> list[str]:
        return [
            f"{name!r} is a name of your own here, and stays so. From edition = {NEWEST_EDITION} "
            "on, it is one of fluctsweep's names; rename yours before you opt in."
            for name in self.own_names
            if self.vocabulary.hides_a_newer_name(name)
        ]

    def needs(self, name: str) -> tuple[str, ...]:
        """The names from which this one is computed."""
        if name in self.derived:
            return tuple(sorted(self.derived[name].names))
        if name in self.given:
            return ()
        if name in self.vocabulary.implied:
            return self.vocabulary.implied[name]
        follows = self.vocabulary.parameters[name].follows
        return (follows,) if follows else ()

    def depends(self, name: str) -> frozenset[str]:
        """The axes along which this name can vary."""
        if name not in self._dependencies:
            own = {CASE} if name in self.cases else {name} & self._written_axes.keys()
            self._dependencies[name] = frozenset(own).union(*map(self.depends, self.needs(name)))
        return self._dependencies[name]

    @cached_property
    def _dependencies(self) -> dict[str, frozenset[str]]:
        return {}

    def at(self, index: Index) -> "Values":
        return Values(self, index)

    def at_positions(self, flat: Ints) -> "Values":
        """The values at these positions in the flattened grid."""
        index = np.unravel_index(flat, self.shape) if self.shape else ()
        return self.at(dict(zip(self.axes, index, strict=True)))

    def to_dict(self) -> JsonTable:
        """Plain data that load as this spec again."""
        columns = {name: _as_json(values) for name, values in self.cases.items()}
        rows = zip(*columns.values(), strict=True)
        data = {
            "edition": self.vocabulary.edition if self.vocabulary.edition > 1 else None,
            "description": self.description,
            "where": self.where,
            "results": self.further_results,
            "parameters": {name: _as_json(values) for name, values in self.parameters.items()},
            "cases": [dict(zip(columns, row, strict=True)) for row in rows],
            "derived": {name: expression.source for name, expression in self.derived.items()},
            "solvers": {name: entry.to_dict() for name, entry in self.solvers.items()},
        }
        return {key: value for key, value in data.items() if value}


def _as_json(values: Column) -> Json:
    whole = values.dtype.kind == "f" and ((values % 1 == 0) & (abs(values) < 1e15)).all()
    return (values.astype(np.int64) if whole else values).tolist()


class Values:
    """The value of any name on part of a grid, each only as large as the axes it depends on."""

    def __init__(self, spec: Spec, index: Index) -> None:
        self.spec, self.index = spec, index
        self._known: dict[str, Column] = {}

    def __call__(self, name: str) -> Column:
        if name not in self._known:
            self._known[name] = self._compute(name)
        return self._known[name]

    def _compute(self, name: str) -> Column:
        spec = self.spec
        if name in spec.cases:
            return spec.cases[name][self.index[CASE]]
        if name in spec.parameters:
            values = spec.parameters[name]
            return values[self.index[name]] if values.ndim else values[()]
        if name in spec.derived:
            return np.asarray(spec.derived[name].value(self))[()]
        if name in spec.vocabulary.implied:
            with np.errstate(all="ignore"):
                implied = getattr(Points({need: self(need) for need in spec.needs(name)}), name)
            return canonical(implied)[()]
        parameter = spec.vocabulary.parameters[name]
        return self(parameter.follows) if parameter.follows else np.asarray(parameter.default)[()]

    def points(self, own_names: Iterable[str] = ()) -> Points:
        """The points, with these of the user's names. Newer parameters are at their defaults."""
        spec = self.spec
        parameters = {name: self(name) for name in spec.vocabulary.parameters if name in spec.names}
        return Points(parameters, {name: self(name) for name in own_names}, spec.computable_results)

    def holds(self, condition: str | None) -> Bools:
        return np.asarray(True if condition is None else Expression(condition).condition(self))
