"""Upper bounds on given products, and where to put their limits."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fluctcore._interface import Bools, Ints
from sweeps._query.rules.products import Logs, Product

_PRICE_STEP, _HIGHEST_PRICE = 1.2, 1000
# In a trade, a limit moves past one of these shares of the cells, and another makes up for it.
_TRADES = 0.005, 0.015, 0.04, 0.1
_ROUNDS_OF_TRADES = 4


@dataclass(frozen=True)
class Bound:
    """A product, which may be no greater than in a certain one of the cells.

    Attributes:
        order: The positions of the cells, from the least value of the product to the greatest.
        stops: The numbers of them that a limit can let pass. Equal values pass together.
        stop: The number that do pass.
    """

    product: Product
    order: Ints
    stops: Ints
    stop: int

    @classmethod
    def on(cls, product: Product, logs: Logs) -> "Bound":
        """At first, all cells pass."""
        (levels,) = logs.levels([product])
        stops = np.unique(levels, return_counts=True)[1].cumsum()
        return cls(product, levels.argsort(kind="stable"), stops, len(levels))

    @cached_property
    def passes(self) -> Bools:
        passes = np.zeros(len(self.order), bool)
        passes[self.order[: self.stop]] = True
        return passes

    def moved(self, share: float) -> "Bound":
        place = np.searchsorted(self.stops[:-1], self.stop + share * len(self.order))
        return replace(self, stop=int(self.stops[place]))


class Limits:
    """Puts limits where they suit the verdicts.

    Args:
        most_wrong: The share of the cells within all the bounds that may disagree.
    """

    def __init__(self, agrees: Bools, most_wrong: float) -> None:
        self.agrees, self.most_wrong = agrees, most_wrong

    def within(self, bounds: Sequence[Bound]) -> Bools:
        return np.all([np.ones_like(self.agrees), *(bound.passes for bound in bounds)], axis=0)

    def misses_and_wrongs(self, bounds: Sequence[Bound]) -> tuple[int, int]:
        within = self.within(bounds)
        return int(np.sum(self.agrees & ~within)), int(np.sum(within & ~self.agrees))

    def are_too_loose(self, bounds: Sequence[Bound]) -> bool:
        within = self.within(bounds)
        return bool(np.sum(within & ~self.agrees) > self.most_wrong * within.sum())

    def cheapest(self, bound: Bound, others: Sequence[Bound], price: float) -> Bound:
        """With the limit at which the loss is least, while the others stay."""
        rights, wrongs = self._at_each_stop(bound, others)
        return replace(bound, stop=int(bound.stops[np.argmax(rights - price * wrongs)]))

    def tightened(self, bounds: Sequence[Bound], price: float) -> list[Bound]:
        """With limits that are just strict enough. The search for them starts from this price."""
        bounds = self._all_cheapest(bounds, price)
        if not self.are_too_loose(bounds):
            return bounds
        while self.are_too_loose(bounds) and price < _HIGHEST_PRICE:
            price *= _PRICE_STEP
            bounds = self._all_cheapest(bounds, price)
        for _ in range(_ROUNDS_OF_TRADES):
            before, bounds = bounds, self._after_trades(bounds)
            if bounds is before:
                break
        return bounds

    def _all_cheapest(self, bounds: Sequence[Bound], price: float) -> list[Bound]:
        found = list(bounds)
        for _ in range(2 * len(found)):
            first, *others = found
            found = [*others, self.cheapest(first, others, price)]
        return found

    def _after_trades(self, bounds: list[Bound]) -> list[Bound]:
        """One limit at a time soon gets stuck. So loosen one, and tighten another to make up."""
        misses, _ = self.misses_and_wrongs(bounds)
        pairs = itertools.product(range(len(bounds)), repeat=2)
        for (one, other), share in itertools.product(pairs, _TRADES):
            tried = list(bounds)
            tried[one] = tried[one].moved(share)
            rights, wrongs = self._at_each_stop(tried[other], tried[:other] + tried[other + 1 :])
            rights[wrongs > self.most_wrong * (rights + wrongs)] = 0
            if (fewer := self.agrees.sum() - rights.max()) < misses:
                tried[other] = replace(tried[other], stop=int(tried[other].stops[rights.argmax()]))
                bounds, misses = tried, fewer
        return bounds

    def _at_each_stop(self, bound: Bound, others: Sequence[Bound]) -> tuple[Ints, Ints]:
        """The numbers of agreeing and of disagreeing cells that would meet all the bounds."""
        within = self.within(others)
        rights, wrongs = (
            (within & side)[bound.order].cumsum()[bound.stops - 1]
            for side in (self.agrees, ~self.agrees)
        )
        return rights, wrongs
