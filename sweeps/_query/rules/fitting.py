"""Choose the products that a rule bounds.

A rule *misses* the agreeing cells that it leaves out, and is *wrong* about the disagreeing cells
that it lets in. Its loss is misses + price * wrongs, and its cost is ln(loss) plus a charge for
its length. Each bound in turn is replaced by the cheapest that can be found while the others stay.
The price starts low, so that the first bounds follow the edges of the region. It then rises until
the rule is wrong seldom enough.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fluctcore._interface import Bools, Floats, Ints
from sweeps._query.rules.inequalities import Inequality
from sweeps._query.rules.products import Costs, Logs, Product, Products, in_batches

MOST_INEQUALITIES = 6

_PRICE_STEP, _HIGHEST_PRICE = 2.0, 1000
_BISECTIONS = 5  # of the last step in the price
# A factor must cut the loss by this share. Among few models it must cut it by more, since some of
# the thousands of products that are tried will then fit by luck.
_LEAST_CHARGE, _CHARGE_FOR_LUCK = 0.012, 0.8
_LENGTH_OF_A_BOUND = 1.0  # beside that of its factors
# The wide search looks at this many cells of each verdict, and passes on its best few products.
_CELLS_SCREENED, _WIDE, _FINALISTS, _NARROW = 1000, 6, 12, 2


@dataclass(frozen=True)
class Bound:
    """A product, and the cells in which it is below its limit."""

    product: Product
    passes: Bools


class Fit:
    """The bounds that have been found so far, and the means to improve them."""

    def __init__(self, products: Products, logs: Logs, agrees: Bools, models: int) -> None:
        self._products, self._logs, self._agrees = products, logs, agrees
        self._short_ones = products.short_ones()
        self._charge = max(_LEAST_CHARGE, _CHARGE_FOR_LUCK / math.sqrt(models))
        self.bounds: list[Bound] = []
        self.price = 1.0

    def run(self, most_wrong: float, hints: Sequence[Product]) -> None:
        """Find bounds within which at most the share `most_wrong` of the cells disagree."""
        self.price = min(1.0, (1 - most_wrong) / max(most_wrong, 0.5))
        self._improve(hints)
        self._improve(hints)
        if self._share_wrong() <= most_wrong:
            return
        while self._share_wrong() > most_wrong and self.price < _HIGHEST_PRICE:
            self.price *= _PRICE_STEP
            self._improve(hints)
        self._lower_the_price(most_wrong)
        self._improve(hints)
        self._lower_the_price(most_wrong)

    def _lower_the_price(self, most_wrong: float) -> None:
        """Move only the limits, to the lowest price at which they are still strict enough."""
        start = self.bounds
        low, high = self.price / _PRICE_STEP, self.price * _PRICE_STEP
        best = high, start
        for _ in range(_BISECTIONS):
            self.price, self.bounds = math.sqrt(low * high), list(start)
            for place in [*range(len(start))] * 2:
                self.bounds[place] = self._limited(start[place].product, self._within(but=place))
            if self._share_wrong() <= most_wrong:
                high, best = self.price, (self.price, self.bounds)
            else:
                low = self.price
        self.price, self.bounds = best

    def _improve(self, hints: Sequence[Product]) -> None:
        """Replace or drop each bound in turn, and then add more for as long as they pay."""
        for _ in range(len(self.bounds)):
            self._add_the_best([self.bounds.pop(0).product, *hints])
        while self._add_the_best(hints):
            pass

    def _add_the_best(self, hints: Sequence[Product]) -> bool:
        room = MOST_INEQUALITIES - sum(self._count(bound.product) for bound in self.bounds)
        within = self._within()
        good, bad = (np.flatnonzero(within & side) for side in (self._agrees, ~self._agrees))
        if room <= 0 or not len(bad) or not len(good) or not self._short_ones:
            return False
        few = self._judge(good, bad, _CELLS_SCREENED, room)
        screened = self._products.search(few.costs, [*hints, *self._short_ones], _WIDE)
        every = self._judge(good, bad, len(within), room)
        finalists = [*hints, *list(screened)[:_FINALISTS]]
        product, cost = next(iter(self._products.search(every.costs, finalists, _NARROW).items()))
        if cost >= every.cost_of_no_bound:
            return False
        self.bounds.append(self._limited(product, within))
        return True

    def _judge(self, good: Ints, bad: Ints, most: int, room: int) -> "_Judge":
        def charges(products: Sequence[Product]) -> Floats:
            return np.array([self._charge_for(product, room) for product in products])

        missed = int(self._agrees.sum()) - len(good)
        return _Judge(self._logs, good, bad, most, self.price, missed, charges)

    def _charge_for(self, product: Product, room: int) -> float:
        if len(product.guards) >= room and self._count(product) > room:
            return math.inf
        return self._charge * (_LENGTH_OF_A_BOUND + self._products.length(product))

    def _count(self, product: Product) -> int:
        return max(Inequality.bounding(product, self._products).count, 1)

    def _limited(self, product: Product, within: Bools) -> Bound:
        """With the limit at which the loss is least."""
        (levels,) = self._logs.levels([product])
        distinct, places = np.unique(levels[within], return_inverse=True)
        gains = np.bincount(places, np.where(self._agrees[within], 1, -self.price), 1).cumsum()
        return Bound(product, levels <= distinct[gains.argmax()] if len(distinct) else within)

    def _within(self, but: int | None = None) -> Bools:
        others = [bound.passes for place, bound in enumerate(self.bounds) if place != but]
        return np.all([np.ones_like(self._agrees), *others], axis=0)

    def _share_wrong(self) -> float:
        within = self._within()
        return float(np.mean(~self._agrees[within])) if within.any() else 0.0


class _Judge:
    """Gives the cost of adding a bound on a product, with its best limit, for many at once."""

    def __init__(
        self,
        logs: Logs,
        good: Ints,
        bad: Ints,
        most: int,
        price: float,
        missed: int,
        charges: Costs,
    ) -> None:
        self._good, self._bad = min(len(good), most), min(len(bad), most)
        self._logs = logs[np.concatenate([bad[:most], good[:most]])]
        self._miss, self._wrong = len(good) / self._good, price * len(bad) / self._bad
        self._base, self._charges = missed + max(price, 1), charges
        self.cost_of_no_bound = math.log(self._base + price * len(bad))

    def costs(self, products: Sequence[Product]) -> Floats:
        losses = in_batches(self._losses, products, self._good + self._bad)
        return np.log(self._base + losses) + self._charges(products)

    def _losses(self, products: Sequence[Product]) -> Floats:
        # The best limit lies just below a disagreeing cell. The lowest bit marks the agreeing ones.
        levels = self._logs.levels(products)
        levels <<= 1
        levels[:, self._bad :] |= 1
        levels.sort()
        places = np.flatnonzero(levels & 1 == 0).reshape(-1, self._bad)
        places -= levels.shape[1] * np.arange(len(levels))[:, None]
        wrongs = np.arange(self._bad)
        return (self._miss * (self._good + wrongs - places) + self._wrong * wrongs).min(axis=1)
