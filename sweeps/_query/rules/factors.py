"""What the products in a rule are made of: the sizes of parameters, their signs, and choices."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from fluctcore._interface import IMPLIED, PARAMETERS, Bools, Column, Floats
from sweeps._query.rules.drawing import Cells
from sweeps._spec.expressions import Expression
from sweeps._spec.names import CASE

_SHARES = "r", "x"  # for which 1 - r and 1 - x mean something too
_MOST_CHOICES = 12  # text with more values than this is a label, and no choice
_OPPOSITES = {"<": ">=", ">": "<=", "<=": ">", ">=": "<", "==": "!=", "!=": "=="}

# What a factor adds to the length of a rule, where a parameter adds 1. The small surcharges only
# settle ties, in favour of what the user wrote. M is next to N * r, which says more.
_LENGTH_OF_DERIVED, _LENGTH_OF_COMPOUND, _LENGTH_OF_M = 1.02, 1.1, 2.2


@dataclass(frozen=True)
class Size:
    """A factor that is never negative, such as `tau`, `abs(s)` or `1 - r`."""

    name: str
    text: str
    length: float
    has_zeros: bool

    def values(self, cells: Cells) -> Floats:
        return Expression(self.text).unrounded(cells.columns.__getitem__)


@dataclass(frozen=True)
class Guard:
    """A sign or a choice, such as `s < 0`, to which an inequality may be confined."""

    name: str
    operator: str
    label: str | int
    length: float

    @property
    def text(self) -> str:
        return f"{self.name} {self.operator} {self.label!r}"

    @property
    def opposite(self) -> str:
        return f"{self.name} {_OPPOSITES[self.operator]} {self.label!r}"

    @property
    def is_inequality(self) -> bool:
        return not isinstance(self.label, str)

    def values(self, cells: Cells) -> Bools:
        return Expression(self.text).condition(cells.columns.__getitem__)


def factors_in(cells: Cells, given: Collection[str]) -> tuple[list[Size], list[Guard]]:
    """All that vary among these cells. Of several that say the same, the shortest stays.

    Args:
        given: The names whose values the spec lists, as against those that follow from them.
    """
    sizes: list[Size] = []
    guards: list[Guard] = []
    for name in sorted(cells.columns, key=_place_in_a_product):
        values, length = cells.columns[name], _length_of(name, given)
        if name == CASE or not name.isidentifier():
            continue
        if values.dtype.kind != "f":
            guards += _choices(name, values, length)
        elif np.isfinite(values).all():
            sizes += _sizes(name, values, length)
            guards += _signs(name, values, length)
    return _distinct_sizes(sizes, cells), _distinct_guards(guards, cells)


def _place_in_a_product(name: str) -> tuple[int, str]:
    """Sizes of the population come first, as in N s, and then the model's own order."""
    order = ["N", "N_eff", "M", *PARAMETERS, *IMPLIED]
    return order.index(name) if name in order else len(order), name


def _length_of(name: str, given: Collection[str]) -> float:
    if name in given:
        return 1.0
    if name in IMPLIED:
        return _LENGTH_OF_M if name == "M" else _LENGTH_OF_COMPOUND
    return _LENGTH_OF_DERIVED


def _sizes(name: str, values: Floats, length: float) -> Iterator[Size]:
    # A selection coefficient may be negative where the rule is used, even if it never is here.
    may_be_negative = (values < 0).any() or name.partition("_")[0] == "s"
    yield Size(name, f"abs({name})" if may_be_negative else name, length, not values.all())
    if name in _SHARES and (values <= 1).all():
        yield Size(name, f"(1 - {name})", length * _LENGTH_OF_COMPOUND, bool((values == 1).any()))


def _signs(name: str, values: Floats, length: float) -> Iterator[Guard]:
    if (values < 0).any() and (values > 0).any():
        for operator in "<", ">", "<=", ">=":
            yield Guard(name, operator, 0, length)


def _choices(name: str, values: Column, length: float) -> Iterator[Guard]:
    labels = sorted(set(map(str, values)))
    if 1 < len(labels) <= _MOST_CHOICES:
        for operator in "==", "!=":
            yield from (Guard(name, operator, label, length) for label in labels)


def _distinct_sizes(sizes: list[Size], cells: Cells) -> list[Size]:
    """With N fixed, say, `Ns` and `s` differ only by a constant factor."""
    kept: dict[Size, Floats] = {}
    for size in sorted(sizes, key=lambda size: size.length):
        values = size.values(cells)
        if not values.any():
            continue
        shape = values / values.max()
        others = np.ones_like(shape), *kept.values()
        if not any(np.allclose(shape, other, rtol=1e-9, atol=0) for other in others):
            kept[size] = shape
    return [size for size in sizes if size in kept]


def _distinct_guards(guards: list[Guard], cells: Cells) -> list[Guard]:
    """Of two signs that are the same, that of the model's own parameter stays."""
    kept: dict[bytes, Guard] = {}
    for guard in guards:
        kept.setdefault(guard.values(cells).tobytes(), guard)
    return list(kept.values())
