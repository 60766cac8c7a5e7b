"""Products of powers of the factors, and a search among them."""

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from fluctcore._interface import IMPLIED, PARAMETERS, Bools, Floats, Ints
from sweeps._query.rules.drawing import Cells
from sweeps._query.rules.factors import Guard, Size, factors_in, identities

_MOST_SIZES, _MOST_GUARDS, _HIGHEST_POWER = 6, 2, 6
_LENGTH_OF_A_POWER = 0.35  # for each step that an exponent lies from 1 or -1
_LENGTH_OF_A_SHORTHAND = 0.5  # more for a name such as Ns, so that N * s**2 beats s * Ns
_LENGTH_OF_A_CLAUSE = 0.3  # more for a guard on a name that is not among the factors

# These stand for the logarithm of 0. Each outweighs the one before, so that 0 / 0 meets no bound,
# as in an expression, and so that a bound is met wherever its guard does not hold.
_ZERO_ABOVE, _ZERO_BELOW, _UNGUARDED = -1e4, 1e6, -1e8
_LARGEST_LOG = 1000
_STEPS_PER_E_FOLD = 1 << 16  # values that are closer than this count as equal


class Product(NamedTuple):
    """A whole exponent for each size, and the numbers of some guards.

    It counts as 0 wherever one of the guards does not hold.
    """

    powers: tuple[int, ...]
    guards: tuple[int, ...] = ()


Costs = Callable[[Sequence[Product]], Floats]


class Logs:
    """The logarithms of all factors in some cells, from which those of any product follow."""

    def __init__(self, rows: Floats, sizes: int) -> None:
        self._rows, self._sizes = rows, sizes

    @classmethod
    def of(cls, sizes: Sequence[Size], guards: Sequence[Guard], cells: Cells) -> "Logs":
        values = np.reshape([size.values(cells) for size in sizes], (len(sizes), len(cells)))
        logs = np.log(np.where(values > 0, values, 1))
        rows = [
            *np.where(values > 0, logs, _ZERO_ABOVE),
            *np.where(values > 0, -logs, _ZERO_BELOW),
            *(np.where(guard.values(cells), 0, _UNGUARDED) for guard in guards),
        ]
        return cls(_STEPS_PER_E_FOLD * np.reshape(rows, (len(rows), len(cells))), len(sizes))

    def __getitem__(self, cells: Bools | Ints | slice) -> "Logs":
        return Logs(np.ascontiguousarray(self._rows[:, cells]), self._sizes)

    def levels(self, products: Sequence[Product]) -> Ints:
        """For each product a row of whole numbers, which are in the same order as its values."""
        powers = np.array([product.powers for product in products])
        weights = np.zeros((len(products), len(self._rows)))
        weights[:, : 2 * self._sizes] = np.hstack([powers.clip(0), (-powers).clip(0)])
        for row, product in zip(weights, products, strict=True):
            for guard in product.guards:
                row[2 * self._sizes + guard] = 1
        logs, largest = weights @ self._rows, _LARGEST_LOG * _STEPS_PER_E_FOLD
        return logs.clip(-largest, largest, out=logs).astype(np.int32)


class Products:
    """All the products of some factors. There are too many to try, so it searches among them."""

    def __init__(self, cells: Cells, given: Collection[str]) -> None:
        self.sizes, self.guards = factors_in(cells, given)
        self._identities = identities(self.sizes, cells)
        in_identities = {self.sizes[place].name for each in self._identities for place in each}
        self._shorthands = in_identities - {*PARAMETERS, *IMPLIED}
        self.one = Product((0,) * len(self.sizes))
        self.length, self.neighbours = cache(self._length), cache(self._neighbours)

    def _length(self, product: Product) -> float:
        """About the number of things that a reader must take in."""
        sizes = [(size, p) for size, p in zip(self.sizes, product.powers, strict=True) if p]
        guards = [self.guards[number] for number in product.guards]
        above = {size.name for size, power in sizes if power > 0}
        return (
            sum(size.length for size, _ in sizes)
            + sum(guard.length for guard in guards)
            + _LENGTH_OF_A_POWER * sum(abs(power) - 1 for _, power in sizes)
            + _LENGTH_OF_A_SHORTHAND * sum(size.name in self._shorthands for size, _ in sizes)
            + _LENGTH_OF_A_CLAUSE * sum(guard.name not in above for guard in guards)
        )

    def short_ones(self) -> list[Product]:
        """Those of one or two factors. N s may matter greatly where neither N nor s does alone."""
        singles = self.neighbours(self.one)
        pairs = (other for single in singles for other in self.neighbours(single))
        plain = (product for product in pairs if max(map(abs, product.powers), default=0) <= 1)
        return list(dict.fromkeys([*singles, *plain]))

    def _neighbours(self, product: Product) -> list[Product]:
        """Those that differ from it in one factor, or only in how they are written."""
        changed = _nearby_powers(product.powers, self._identities)
        found = [Product(powers, product.guards) for powers in changed]
        for kept in _all_and_all_but_one(product.guards):
            found.append(Product(product.powers, kept))
            named = {self.guards[guard].name for guard in kept}
            found += [
                Product(product.powers, tuple(sorted((*kept, number))))
                for number, guard in enumerate(self.guards)
                if guard.name not in named and len(kept) < _MOST_GUARDS
            ]
        return [other for other in dict.fromkeys(found) if other not in (product, self.one)]

    def search(self, costs: Costs, starts: Iterable[Product], width: int) -> list[Product]:
        """Try the neighbours of the `width` cheapest products, until they stay the cheapest.

        Returns:
            All the products that were tried, the cheapest first.
        """
        tried: dict[Product, float] = {}
        new = list(dict.fromkeys(starts))
        while new:
            tried |= zip(new, costs(new).tolist(), strict=True)
            cheapest = sorted(tried, key=tried.__getitem__)[:width]
            nearby = itertools.chain.from_iterable(map(self.neighbours, cheapest))
            new = [product for product in dict.fromkeys(nearby) if product not in tried]
        return sorted(tried, key=tried.__getitem__)


def _all_and_all_but_one(guards: tuple[int, ...]) -> list[tuple[int, ...]]:
    return [guards, *(tuple(g for g in guards if g != dropped) for dropped in guards)]


def _nearby_powers(
    powers: tuple[int, ...], identities: Sequence[dict[int, int]]
) -> Iterator[tuple[int, ...]]:
    """One exponent is dropped, or changed by 1, 2 or a half. Only their ratios matter."""
    changes = [
        (scale, {place: step})
        for place, power in enumerate(powers)
        for scale, step in ((1, -power), (1, -1), (1, 1), (1, -2), (1, 2), (2, -1), (2, 1))
    ]
    changes += [  # each of these writes one factor as the other two
        (1, {place: -powers[gone] * sign * step for place, step in identity.items()})
        for identity in identities
        for gone, sign in identity.items()
        if powers[gone]
    ]
    for scale, steps in changes:
        changed = [scale * power for power in powers]
        for place, step in steps.items():
            changed[place] += step
        divisor = math.gcd(*changed) or 1
        is_short = len(changed) - changed.count(0) <= _MOST_SIZES
        if is_short and max(map(abs, changed)) <= _HIGHEST_POWER * divisor:
            yield tuple(power // divisor for power in changed)


def in_batches(function: Costs, products: Sequence[Product], cells: int) -> Floats:
    """A few products at a time, so that their values stay in the processor's cache."""
    count = max(100_000 // max(cells, 1), 1)
    starts = range(0, len(products), count)
    return np.concatenate([function(products[start : start + count]) for start in starts])
