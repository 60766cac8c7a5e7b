"""Which numbers K of survivors matter, for which counts, and how smoothly.

The chance of a goal from a count is a sum with a term for each K. Under weak selection the terms
are a bell around M, of width σ = √(K (N - K) / N). But a mutant that selection is against may fix
most easily when few survive, or when nearly all do, and the best K differs from count to count. So
the terms are first worked out at *scouts*, a few σ apart from 1 to N.
"""

import math
from collections.abc import Callable

import numpy as np

from fluctcore._exact.shared import NEVER
from fluctcore._types import Floats

# For a number of survivors, the logarithm of its term from each count between the ends.
Terms = Callable[[int], Floats]

# Terms below e**-34 of a count's largest are dropped, and sampling errs by no more than that.
_CUT = 34.0
# In widths of the bell: the usual distance between scouts, and the most that passes. Halfway
# between two that are 6 apart, a line through them is too low by 4.5, so e**-29 may be dropped.
_APART, _FARTHEST_APART = 3.0, 6.0


class Survey:
    """`bound` is never below `terms` and is much quicker. `usual` is the first scout.

    Attributes:
        gaps: For each K from 0 to N, the largest h for which h times the sum over every h-th
            term is the whole sum. It is infinite where no term matters.
    """

    def __init__(self, N: int, usual: int, terms: Terms, bound: Terms, spacing: float) -> None:
        self.N, self._terms = N, terms
        self._found: dict[int, Floats] = {}
        self._top = np.full(N - 1, NEVER / 2)
        scouts = _first_scouts(N, usual, spacing)
        for size in sorted(scouts, key=lambda size: abs(size - usual)):
            if (bound(size) > self._top - _CUT).any():
                self._visit(size)
        while missing := self._missing(scouts):
            scouts = sorted({*scouts, *missing})
            for size in sorted(missing, reverse=True):
                self._visit(size)
        self._scouts = scouts
        self.gaps = self._gaps()

    def counts(self, size: int) -> slice | None:
        """The range of counts for which this number of survivors matters, if there are any."""
        after = max(int(np.searchsorted(self._scouts, size)), 1)
        low, high = self._scouts[after - 1 : after + 1]
        share = (size - low) / (high - low)
        depth = (1 - share) * self._depth(low) + share * self._depth(high)
        counts = 1 + np.flatnonzero(depth < _CUT)
        return slice(int(counts[0]), int(counts[-1]) + 1) if len(counts) else None

    def _visit(self, size: int) -> None:
        self._found[size] = self._terms(size)
        self._top = np.maximum(self._top, self._found[size])

    def _depth(self, size: int) -> Floats:
        """How far each term is below the largest of its count."""
        return self._top - self._found.get(size, NEVER)

    def _live(self, scouts: list[int]) -> list[tuple[int, int, int]]:
        """Each scout that matters, between its neighbours."""
        padded = [0, *scouts, self.N + 1]
        return [
            (low, size, high)
            for low, size, high in zip(padded, scouts, padded[2:], strict=False)
            if size in self._found and self._depth(size).min() < _CUT
        ]

    def _missing(self, scouts: list[int]) -> set[int]:
        """The neighbours of scouts that matter, and more scouts where a bell is narrow."""
        missing = set()
        for low, size, high in self._live(scouts):
            if unknown := {low, high} - {0, self.N + 1, *self._found}:
                missing |= unknown
                continue
            width = self._widths(low, size, high)[0].min()
            for other in low, high:
                if abs(other - size) > max(_FARTHEST_APART * width, 1):
                    missing.add((other + size) // 2)
        return missing

    def _widths(self, low: int, size: int, high: int) -> tuple[Floats, Floats]:
        """For the counts that a scout matters for, the width of their bell there, and its depth."""
        left, depth, right = map(self._depth, (low, size, high))
        bend = 2 * ((left - depth) / (size - low) + (right - depth) / (high - size)) / (high - low)
        # Where one way to the goal takes over from another, the sum bends less than either does.
        least = self.N / (size * (self.N - size) + 1)
        matters = depth < _CUT
        return np.maximum(bend[matters], least) ** -0.5, depth[matters]

    def _gaps(self) -> Floats:
        """Sampling a bell of width σ at gaps h errs by exp(-2 (π σ / h)**2) of its height."""
        gaps = np.full(self.N + 2, np.inf)
        for low, size, high in self._live(self._scouts):
            width, depth = self._widths(low, size, high)
            gap = math.pi * (width * np.sqrt(2 / (_CUT - depth))).min()
            gaps[low + 1 : high] = np.minimum(gaps[low + 1 : high], gap)
        return gaps[:-1]


def _first_scouts(N: int, usual: int, spacing: float) -> list[int]:
    """Equal steps in the angle whose squared sine is K / N are equal numbers of σ."""
    step = _APART * max(spacing, 0.5) / (2 * math.sqrt(N))
    angles = np.arange(math.asin(math.sqrt(usual / N)) % step, math.pi / 2, step)
    return sorted({1, N, *np.maximum(np.rint(N * np.sin(angles) ** 2), 1).astype(int).tolist()})
