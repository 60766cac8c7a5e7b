"""Choose the products that a rule bounds.

A rule *misses* the agreeing cells that it leaves out, and is *wrong* about the disagreeing cells
that it lets in. Its loss is misses + price * wrongs, and its cost is ln(loss) plus a charge for
its length. Each bound in turn is replaced by the cheapest that can be found while the others stay.

The price starts low, so that the first bounds follow the edges of the region. It then rises, and
the products are chosen again at each step, until the rule is wrong seldom enough.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from fluctcore._interface import Floats
from sweeps._query.rules.bounds import Bound, Limits
from sweeps._query.rules.inequalities import Inequality
from sweeps._query.rules.losses import Losses
from sweeps._query.rules.products import Logs, Product, Products

MOST_INEQUALITIES = 6

# A factor must cut the loss by about this share. Among few models it must cut it by more, since
# some of the thousands of products that are tried will then fit by luck.
_LEAST_CHARGE, _MOST_CHARGE, _CHARGE_FOR_LUCK = 0.006, 0.08, 18
_LENGTH_OF_A_BOUND = 1.0  # beside that of its factors
_STRAYS_PER_FACTOR = 1.0  # a bound must rule out more models than this for each factor
_HARD_TO_READ = 8.0  # the length at which a product is charged double
_PRICE_STEP, _HIGHEST_PRICE = 1.8, 100
# The first products are kept short. A long one would make do for two edges of the region, and
# neither would then be worth a bound of its own.
_LONGEST_AT_FIRST = 4.5
# A wide search among a few cells of each verdict passes its best products on to a narrow one.
_FEW_CELLS, _WIDE, _FINALISTS, _MANY_CELLS, _NARROW = 750, 5, 12, 4000, 2


class Fit:
    """The bounds that have been found so far, and the means to improve them.

    Args:
        models: The number of different models among the cells.
    """

    def __init__(self, products: Products, logs: Logs, limits: Limits, models: int) -> None:
        self._products, self._logs, self._limits = products, logs, limits
        self._charge = min(max(_LEAST_CHARGE, _CHARGE_FOR_LUCK / models), _MOST_CHARGE)
        self._cells_per_model = len(limits.agrees) / models
        self._starts = products.short_ones()
        # It is below 1 only if a rule may be wrong more often than right.
        self._low_price = min(1.0, (1 - limits.most_wrong) / max(limits.most_wrong, 0.5))
        self.bounds: list[Bound] = []
        self.price = self._low_price

    def is_settled_by(self, product: Product) -> bool:
        """Take a bound on this product alone, if that makes no mistake."""
        bound = self._limits.cheapest(Bound.on(product, self._logs), [], self.price)
        if bound.passes.all() or any(self._limits.misses_and_wrongs([bound])):
            return False
        self.bounds = [bound]
        return True

    def run(self, hints: Sequence[Product]) -> None:
        """`hints` are products from which each search starts, besides the short ones."""
        self._starts += hints
        for longest in _LONGEST_AT_FIRST, _LONGEST_AT_FIRST, math.inf:
            self._improve(longest)
        while self._limits.are_too_loose(self.bounds) and self.price < _HIGHEST_PRICE:
            self.price *= _PRICE_STEP
            self._improve()
        before = self._tightened()
        self._improve()
        self.bounds = min(before, self._tightened(), key=self._fault_and_cost)
        self._drop_the_idle()

    def _tightened(self) -> list[Bound]:
        return self._limits.tightened(self.bounds, max(self.price / _PRICE_STEP, self._low_price))

    def _drop_the_idle(self) -> None:
        """A limit may have moved so far that the rule does as well without its bound."""
        for _ in range(len(self.bounds)):
            bound, *others = self.bounds
            is_idle = self._may_be_luck(bound, others) and not self._limits.are_too_loose(others)
            self.bounds = others if is_idle else [*others, bound]

    def _fault_and_cost(self, bounds: list[Bound]) -> tuple[bool, float]:
        misses, wrongs = self._limits.misses_and_wrongs(bounds)
        charges = sum(self._charge_for(bound.product) for bound in bounds)
        cost = math.log(misses + self.price * wrongs + max(self.price, 1)) + charges
        return self._limits.are_too_loose(bounds), cost

    def _improve(self, longest: float = math.inf) -> None:
        """Replace or drop each bound in turn, and then add more for as long as they pay."""
        for _ in range(len(self.bounds)):
            self._add_the_best(longest, self.bounds.pop(0).product)
        while self._add_the_best(longest):
            pass

    def _add_the_best(self, longest: float, *former: Product) -> bool:
        """Says whether there was a bound that is worth its length."""
        room = MOST_INEQUALITIES - sum(self._count(bound.product) for bound in self.bounds)
        within, agrees = self._limits.within(self.bounds), self._limits.agrees
        good, bad = np.flatnonzero(within & agrees), np.flatnonzero(within & ~agrees)
        if not (room and len(bad) and len(good) and self._starts):
            return False
        # One mistake more keeps the logarithm finite, and the last few cells from buying a bound.
        lost_already = agrees.sum() - len(good) + max(self.price, 1)

        def charge(product: Product) -> float:
            is_too_long = self._products.length(product) > longest
            if is_too_long or (len(product.guards) >= room and self._count(product) > room):
                return math.inf
            return self._charge_for(product)

        def costs(losses: Losses, products: Sequence[Product]) -> Floats:
            return np.log(lost_already + losses(products)) + list(map(charge, products))

        among_few, among_many = (
            partial(costs, Losses(self._logs, good, bad, self.price, most))
            for most in (_FEW_CELLS, _MANY_CELLS)
        )
        finalists = self._products.search(among_few, [*former, *self._starts], _WIDE)[:_FINALISTS]
        best = self._products.search(among_many, [*former, *finalists], _NARROW)[0]
        if among_many([best])[0] >= math.log(lost_already + self.price * len(bad)):
            return False
        bound = self._limits.cheapest(Bound.on(best, self._logs), self.bounds, self.price)
        if self._may_be_luck(bound, self.bounds):
            return False
        self.bounds.append(bound)
        return True

    def _may_be_luck(self, bound: Bound, others: list[Bound]) -> bool:
        """Some product can nearly always be found that cuts off a few stray models."""
        bad = self._limits.within(others) & ~self._limits.agrees
        ruled_out = np.count_nonzero(~bound.passes[bad]) / self._cells_per_model
        return bool(ruled_out <= _STRAYS_PER_FACTOR * self._products.length(bound.product))

    def _charge_for(self, product: Product) -> float:
        length = self._products.length(product)
        return self._charge * (_LENGTH_OF_A_BOUND + length * (1 + length / _HARD_TO_READ))

    def _count(self, product: Product) -> int:
        return max(Inequality.bounding(product, self._products).count, 1)
