"""A resolved spec: a grid of named values, and the solvers to run on it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fluctcore._parameters import IMPLIED, INITIAL, MODEL, PARAMETERS
from fluctcore._points import Points
from sweeps._spec.expressions import Expression
from sweeps._spec.names import CASE
from sweeps._spec.numbers import canonical
from sweeps._spec.schema import Settings

# For each axis, positions along it. The arrays broadcast against each other.
Index = Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Spec:
    """Every value is explicit and canonical. Build one with `load`."""

    description: str
    where: str | None
    parameters: dict[str, np.ndarray]  # without dimensions if fixed
    cases: dict[str, np.ndarray]  # columns; empty if there are no cases
    derived: dict[str, Expression]
    solvers: dict[str, Settings]

    @cached_property
    def axes(self) -> dict[str, np.ndarray]:
        """In the order written, except that the axes which only one solve serves come last."""
        axes = self._written_axes
        outer = set().union(*map(self.depends, MODEL))
        return {name: axes[name] for name in sorted(axes, key=lambda name: name not in outer)}

    @cached_property
    def _written_axes(self) -> dict[str, np.ndarray]:
        axes = {name: values for name, values in self.parameters.items() if values.ndim}
        return {CASE: self.cases[CASE]} | axes if self.cases else axes

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def size(self) -> int:
        """The number of points."""
        return math.prod(self.shape)

    @cached_property
    def points_per_model(self) -> int:
        outer = set().union(*map(self.depends, MODEL))
        return math.prod(len(values) for name, values in self.axes.items() if name not in outer)

    @cached_property
    def given(self) -> tuple[str, ...]:
        """The names that the spec sets."""
        return (*self.cases, *self.parameters, *self.derived)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Every name that has a value."""
        defaults = (n for n, p in PARAMETERS.items() if p.default is not None or p.follows)
        return tuple(dict.fromkeys([*self.given, *defaults, *IMPLIED]))

    def needs(self, name: str) -> tuple[str, ...]:
        """The names from which this one is computed."""
        if name in self.derived:
            return tuple(sorted(self.derived[name].names))
        if name in IMPLIED:
            return IMPLIED[name].needs
        follows = None if name in self.given else PARAMETERS[name].follows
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

    def at_positions(self, flat: np.ndarray) -> "Values":
        """The values at these positions in the flattened grid."""
        index = np.unravel_index(flat, self.shape) if self.shape else ()
        return self.at(dict(zip(self.axes, index, strict=True)))

    def to_dict(self) -> dict[str, Any]:
        """Plain data that load as this spec again."""
        columns = {name: _plain(values) for name, values in self.cases.items()}
        rows = zip(*columns.values(), strict=True)
        data = {
            "description": self.description,
            "where": self.where,
            "parameters": {name: _plain(values) for name, values in self.parameters.items()},
            "cases": [dict(zip(columns, row, strict=True)) for row in rows],
            "derived": {name: expression.source for name, expression in self.derived.items()},
            "solvers": {n: s.model_dump(exclude_none=True) for n, s in self.solvers.items()},
        }
        return {key: value for key, value in data.items() if value}


def _plain(values: np.ndarray) -> Any:
    whole = values.dtype.kind == "f" and ((values % 1 == 0) & (abs(values) < 1e15)).all()
    return (values.astype(np.int64) if whole else values).tolist()


class Values:
    """The value of any name on part of a grid, each only as large as the axes it depends on."""

    def __init__(self, spec: Spec, index: Index) -> None:
        self.spec, self.index = spec, index
        self.known: dict[str, Any] = {}

    def __call__(self, name: str) -> Any:
        if name not in self.known:
            self.known[name] = self._compute(name)
        return self.known[name]

    def _compute(self, name: str) -> Any:
        spec = self.spec
        if name in spec.cases:
            return spec.cases[name][self.index[CASE]]
        if name in spec.parameters:
            values = spec.parameters[name]
            return values[self.index[name]] if values.ndim else values[()]
        if name in spec.derived:
            return np.asarray(spec.derived[name].value(self))[()]
        if name in IMPLIED:
            with np.errstate(all="ignore"):
                implied = getattr(Points({need: self(need) for need in spec.needs(name)}), name)
            return canonical(implied)[()]
        parameter = PARAMETERS[name]
        return self(parameter.follows) if parameter.follows else np.asarray(parameter.default)[()]

    def points(self) -> Points:
        return Points({name: self(name) for name in (*MODEL, *INITIAL) if name in self.spec.names})

    def holds(self, condition: str | None) -> Any:
        return np.True_ if condition is None else Expression(condition).condition(self)
