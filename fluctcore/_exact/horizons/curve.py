"""Interpolation of a cumulative chance, such that the result never falls, not even by rounding."""

import numpy as np

from fluctcore._jit import inline, kernel
from fluctcore._types import Floats

# A place within a cell is rounded down to one of this many. From one to the next, the cubic rises
# by at least the inverse square of that number, which is far more than its rounding error.
_PLACES = 2.0**22


class Curve:
    """A rising function through some knots. It is 0 before the first, and flat after the last.

    The function may break at the last knot, which therefore has no say in the other cells.
    """

    def __init__(self, knots: Floats, values: Floats) -> None:
        self.knots, self.values = knots, np.maximum.accumulate(np.maximum(values, 0))

    def at(self, points: Floats) -> Floats:
        return _rising(self.knots, self.values, points)


@inline
def _cubic(knots: Floats, values: Floats, cell: int, point: float) -> float:
    """The polynomial through the four knots around a cell, or as many as there are."""
    stop = min(max(cell + 3, 4), len(knots) - 1)
    total = 0.0
    for i in range(max(stop - 4, 0), stop):
        term = values[i]
        for j in range(max(stop - 4, 0), stop):
            if j != i:
                term *= (point - knots[j]) / (knots[i] - knots[j])
        total += term
    return total


@kernel
def _rising(knots: Floats, values: Floats, points: Floats) -> Floats:
    """In Bernstein's form, a cubic rises throughout a cell if its inner coefficients are tame."""
    out = np.empty(len(points))
    for i, cell in enumerate(np.searchsorted(knots, points, side="right") - 1):
        out[i] = values[cell] if cell >= 0 else 0.0
        if not 0 <= cell < len(knots) - 1 or values[cell + 1] == values[cell]:
            continue
        if points[i] == knots[cell]:
            continue
        low, rise, width = (
            values[cell],
            values[cell + 1] - values[cell],
            knots[cell + 1] - knots[cell],
        )
        one = (_cubic(knots, values, cell, knots[cell] + width / 3) - low) / rise
        two = (_cubic(knots, values, cell, knots[cell] + 2 * width / 3) - low) / rise
        first = min(max(3 * one - 1.5 * two + 1 / 3, 0.0), 2 / 3)
        second = min(max(3 * two - 1.5 * one - 5 / 6, 1 / 3), 1.0)
        u = np.floor((points[i] - knots[cell]) / width * _PLACES) / _PLACES
        share = 3 * u * (1 - u) * (first * (1 - u) + second * u) + u**3
        out[i] = min(low + rise * share, values[cell + 1])
    return out


@kernel
def resampled(knots: Floats, table: Floats, points: Floats) -> Floats:
    """Each row of a table at other points, none of which lies before the first knot."""
    out = np.empty((len(table), len(points)))
    cells = np.searchsorted(knots, points, side="right") - 1
    for row in range(len(table)):
        values = table[row]
        for i, cell in enumerate(cells):
            is_known = cell == len(knots) - 1 or knots[cell] == points[i]
            out[row, i] = values[cell] if is_known else _cubic(knots, values, cell, points[i])
    return out
