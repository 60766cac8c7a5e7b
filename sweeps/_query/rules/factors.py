"""What the products in a rule are made of: the sizes of parameters, their signs, and choices."""

import itertools
import keyword
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fluctcore._interface import IMPLIED, PARAMETERS, Bools, Column, Floats
from sweeps._query.rules.drawing import Cells
from sweeps._spec.expressions import Expression
from sweeps._spec.names import CASE

_SHARES = "r", "x"  # for which 1 - r and 1 - x mean something too
_LEFT_OUT = CASE, "M"  # the number of a case means nothing, and N * r says more than M does
_MOST_CHOICES = 12  # text with more values than this is a label, and no choice
_OPPOSITES = {"<": ">=", ">": "<=", "<=": ">", ">=": "<"}
_CELLS_FOR_IDENTITIES = 500

# What a factor adds to the length of a rule, where a given name adds 1. These small surcharges
# settle ties, in favour of what the user wrote.
_LENGTH_OF_DERIVED, _LENGTH_OF_COMPOUND = 1.02, 1.1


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
    """A sign or a choice, such as `s < 0`, to which an inequality may be confined.

    Attributes:
        sign: -1 if it asks for a negative value, 1 if for a positive one, and 0 for a choice.
    """

    name: str
    text: str
    opposite: str
    length: float
    sign: int = 0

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
        if name in _LEFT_OUT or not name.isidentifier() or keyword.iskeyword(name):
            continue
        values, length = cells.columns[name], _length_of(name, given)
        if values.dtype.kind != "f":
            guards += _choices(name, values, length)
        elif np.isfinite(values).all():
            sizes += _sizes(name, values, length)
            guards += _signs(name, values, length)
    sizes = _distinct_sizes(sizes, cells)
    return sizes, _distinct_guards(guards, {size.name for size in sizes}, cells)


def identities(sizes: Sequence[Size], cells: Cells) -> list[dict[int, int]]:
    """The exponents of each three sizes whose product is constant, as that of N s / Ns is."""
    values = np.reshape([size.values(cells) for size in sizes], (len(sizes), len(cells)))
    logs = np.log(values[:, values.all(axis=0)][:, :_CELLS_FOR_IDENTITIES])
    if logs.shape[1] <= len(sizes):
        return []
    return [
        {first: 1, second: one, third: other}
        for first, second, third in itertools.combinations(range(len(sizes)), 3)
        for one, other in itertools.product((1, -1), repeat=2)
        if np.ptp(logs[first] + one * logs[second] + other * logs[third]) < 1e-9
    ]


def _place_in_a_product(name: str) -> tuple[int, str]:
    """Sizes of the population come first, as in N s, and the initial frequency last."""
    order = ["N", "N_eff", "r", "tau", "s_eff", *PARAMETERS]
    return order.index(name) if name in order else order.index("start"), name


def _length_of(name: str, given: Collection[str]) -> float:
    if name in given:
        return 1.0
    return _LENGTH_OF_COMPOUND if name in IMPLIED else _LENGTH_OF_DERIVED


def _sizes(name: str, values: Floats, length: float) -> Iterator[Size]:
    # A selection coefficient may be negative where the rule is used, even if it never is here.
    may_be_negative = (values < 0).any() or name.partition("_")[0] == "s"
    yield Size(name, f"abs({name})" if may_be_negative else name, length, not values.all())
    if name in _SHARES and (values <= 1).all():
        yield Size(name, f"1 - {name}", length * _LENGTH_OF_COMPOUND, bool((values == 1).any()))


def _signs(name: str, values: Floats, length: float) -> Iterator[Guard]:
    if (values < 0).any() and (values > 0).any():
        for operator, opposite in _OPPOSITES.items():
            sign = -1 if "<" in operator else 1
            yield Guard(name, f"{name} {operator} 0", f"{name} {opposite} 0", length, sign)


def _choices(name: str, values: Column, length: float) -> Iterator[Guard]:
    labels = sorted(set(map(str, values)))
    if len(labels) == 2:
        one, other = (f"{name} == {label!r}" for label in labels)
        yield from (Guard(name, one, other, length), Guard(name, other, one, length))
    elif 2 < len(labels) <= _MOST_CHOICES:
        for label in labels:
            one, other = f"{name} == {label!r}", f"{name} != {label!r}"
            yield from (Guard(name, one, other, length), Guard(name, other, one, length))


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


def _distinct_guards(guards: list[Guard], sized: Collection[str], cells: Cells) -> list[Guard]:
    """Both s < 0 and Ns < 0 stay if both names are `sized`, so that each can go with its size."""
    names: dict[bytes, set[str]] = {}
    kept = []
    for guard in sorted(guards, key=lambda guard: (guard.name not in sized, guard.length)):
        alike = names.setdefault(guard.values(cells).tobytes(), set())
        if not alike or (guard.name in sized and guard.name not in alike):
            kept.append(guard)
        alike.add(guard.name)
    return kept
