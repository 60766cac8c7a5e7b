"""The least loss that a bound on a product can reach, for many products at once."""

from collections.abc import Sequence

import numpy as np

from fluctcore._interface import Floats, Ints
from sweeps._query.rules.products import Logs, Product, in_batches


class Losses:
    """The agreeing cells that a bound would leave out, plus a price for each other that it lets in.

    Args:
        good, bad: The positions of the cells that agree, and of those that do not.
        most: The number of each that are looked at. They stand for the rest.
    """

    def __init__(self, logs: Logs, good: Ints, bad: Ints, price: float, most: int) -> None:
        self._good, self._bad = min(len(good), most), min(len(bad), most)
        self._logs = logs[np.concatenate([bad[:most], good[:most]])]
        self._per_miss, self._per_wrong = len(good) / self._good, price * len(bad) / self._bad

    def __call__(self, products: Sequence[Product]) -> Floats:
        return in_batches(self._of_a_batch, products, self._good + self._bad)

    def _of_a_batch(self, products: Sequence[Product]) -> Floats:
        # Sorting numbers is much quicker than sorting positions, so the lowest bit has the verdict.
        levels = self._logs.levels(products)
        levels <<= 1
        levels[:, self._bad :] |= 1
        levels.sort()
        # The best limit lies just below one of the cells that disagree.
        below = np.flatnonzero(levels & 1 == 0).reshape(-1, self._bad)
        below -= levels.shape[1] * np.arange(len(levels))[:, None]
        wrongs = np.arange(self._bad)
        misses = self._good - (below - wrongs)
        return (self._per_miss * misses + self._per_wrong * wrongs).min(axis=1)
