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
from functools import partial

import numpy as np

from fluctcore._interface import Bools, Floats
from sweeps._query.rules.inequalities import Inequality
from sweeps._query.rules.losses import Losses
from sweeps._query.rules.products import Logs, Product, Products

MOST_INEQUALITIES = 6

_PRICE_STEP, _HIGHEST_PRICE = 2.0, 1000
_FINE_PRICE_STEP = 1.15  # at the end, when only the limits move
# The first products are kept short. A long one would make do for two edges of the region, and
# neither would then get a bound of its own.
_LONGEST_AT_FIRST = 4.5
# A factor must cut the loss by about this share. Among few models it must cut it by more, since
# some of the thousands of products that are tried will then fit by luck.
_LEAST_CHARGE, _CHARGE_FOR_LUCK = 0.01, 0.7
_LENGTH_OF_A_BOUND = 1.0  # beside that of its factors
_HARD_TO_READ = 8.0  # the length at which a product is charged double
# The wide search looks at this many cells of each verdict, and passes on its best few products.
_CELLS_SCREENED, _WIDE, _FINALISTS, _NARROW = 1000, 6, 12, 2


@dataclass(frozen=True)
class Bound:
    """A product, and the cells in which it is below its limit."""

    product: Product
    passes: Bools


class Fit:
    """The bounds that have been found so far, and the means to improve them.

    Args:
        models: The number of different models among the cells.
        most_wrong: The share of the cells within the bounds that may disagree.
    """

    def __init__(
        self, products: Products, logs: Logs, agrees: Bools, models: int, most_wrong: float
    ) -> None:
        self._products, self._logs, self._agrees = products, logs, agrees
        self._charge = max(_LEAST_CHARGE, _CHARGE_FOR_LUCK / math.sqrt(models))
        self._most_wrong, self._longest = most_wrong, math.inf
        self._starts = products.short_ones()
        self.bounds: list[Bound] = []
        self.price = min(1.0, (1 - most_wrong) / max(most_wrong, 0.5))

    def is_settled_by(self, product: Product) -> bool:
        """Take a bound on this product alone, if that makes no mistake."""
        bound = self._limited(product, self._within())
        if self._agrees.all() or not np.array_equal(bound.passes, self._agrees):
            return False
        self.bounds = [bound]
        return True

    def run(self, hints: Sequence[Product]) -> None:
        """`hints` are products from which each search starts, besides the short ones."""
        self._starts += hints
        for self._longest in (_LONGEST_AT_FIRST, _LONGEST_AT_FIRST, math.inf):
            self._improve()
        lowest = self.price
        while self._is_too_loose() and self.price < _HIGHEST_PRICE:
            self.price *= _PRICE_STEP
            self._improve()
        self._improve()
        self.price = max(self.price / _PRICE_STEP, lowest)
        self._move_the_limits()
        while self._is_too_loose() and self.price < _HIGHEST_PRICE:
            self.price *= _FINE_PRICE_STEP
            self._move_the_limits()

    def _move_the_limits(self) -> None:
        for place in [*range(len(self.bounds))] * 2:
            self.bounds[place] = self._limited(self.bounds[place].product, self._within(but=place))

    def _improve(self) -> None:
        """Replace or drop each bound in turn, and then add more for as long as they pay."""
        for _ in range(len(self.bounds)):
            self._add_the_best(self.bounds.pop(0).product)
        while self._add_the_best():
            pass

    def _add_the_best(self, *former: Product) -> bool:
        """Says whether there was a bound that is worth its length."""
        room = MOST_INEQUALITIES - sum(self._count(bound.product) for bound in self.bounds)
        within = self._within()
        good, bad = (np.flatnonzero(within & side) for side in (self._agrees, ~self._agrees))
        if not (room and len(bad) and len(good) and self._starts):
            return False
        # One mistake more keeps the logarithm finite, and the last few cells from buying a bound.
        lost_already = self._agrees.sum() - len(good) + max(self.price, 1)

        def costs(losses: Losses, products: Sequence[Product]) -> Floats:
            charges = [self._charge_for(product, room) for product in products]
            return np.log(lost_already + losses(products)) + charges

        of_a_few, of_all = (
            partial(costs, Losses(self._logs, good, bad, self.price, most))
            for most in (_CELLS_SCREENED, len(within))
        )
        screened = self._products.search(of_a_few, [*former, *self._starts], _WIDE)
        best = self._products.search(of_all, [*former, *screened[:_FINALISTS]], _NARROW)[0]
        if of_all([best])[0] >= math.log(lost_already + self.price * len(bad)):
            return False
        self.bounds.append(self._limited(best, within))
        return True

    def _charge_for(self, product: Product, room: int) -> float:
        length = self._products.length(product)
        if length > self._longest or (len(product.guards) >= room and self._count(product) > room):
            return math.inf
        return self._charge * (_LENGTH_OF_A_BOUND + length * (1 + length / _HARD_TO_READ))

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

    def _is_too_loose(self) -> bool:
        within = self._within()
        return bool(np.sum(within & ~self._agrees) > self._most_wrong * within.sum())
