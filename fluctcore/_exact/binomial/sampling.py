"""A sum over every number K of survivors, as a weighted sum over a few of them.

Where the terms are smooth, h times the sum over every h-th K will do. If some stretch needs
smaller gaps than the rest, the terms are shared out among *grids* whose gaps double. Each grid's
share changes so slowly with K that its part of the terms is still smooth.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from fluctcore._types import Floats

# A grid's share falls off as the tail of a normal law, whose deviation is this many of its gaps.
# It is nil at `_REACH` deviations. That fall narrows a bell, so the gap must be smaller by `_ROOM`.
_DEVIATION, _REACH, _ROOM = 2.5, 8, 1.2
_LEAST_WEIGHT = 1e-17


class Grid(NamedTuple):
    """Every `gap`-th K. It has a weight for each K from 0 to N, which is 0 for the others."""

    gap: int
    weights: Floats


def grids(gaps: Floats, is_shifted: bool) -> list[Grid]:
    """The grids for a sum that allows these gaps at each K. Shifted ones avoid the usual K."""
    matters = gaps < np.inf
    if not matters.any():
        return []
    gap = max(int(min(gaps.min(), len(gaps))), 1)
    sizes = np.arange(len(gaps)) - is_shifted * max(gap // 2, 1)
    found, taken = [], np.zeros(len(gaps))
    while taken[matters].min() < 0.5:
        so_far = _left_to_finer_grids(gaps, 2 * gap)
        if so_far[matters].min() >= 0.5 or _REACH * gap > len(gaps):
            so_far = np.ones(len(gaps))
        weights = gap * (so_far - taken) * (matters & (sizes % gap == 0))
        found.append(Grid(gap, np.where(weights > _LEAST_WEIGHT, weights, 0.0)))
        gap, taken = 2 * gap, so_far
    return found


def _left_to_finer_grids(gaps: Floats, gap: int) -> Floats:
    """A smooth function of K, which is 1 wherever a grid with this gap is too coarse."""
    deviation = _DEVIATION * gap
    near = maximum_filter1d(1.0 * (gaps < _ROOM * gap), 2 * int(_REACH * deviation) + 1)
    if near[gaps < np.inf].all():
        return np.ones(len(gaps))
    return gaussian_filter1d(near, deviation, mode="nearest", truncate=_REACH)
