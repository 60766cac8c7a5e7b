"""A grid on a half-line, on which a law is held as the weights that integrate smooth functions."""

import math

import numpy as np

from fluctcore._jit import kernel
from fluctcore._types import Floats

_STENCIL = 10


class Grid:
    """Evenly spaced nodes from `low` to about `fine`, and geometric ones from there to `high`."""

    def __init__(self, low: float, fine: float, high: float, spacing: float) -> None:
        count = math.ceil((fine - low) / spacing) + math.ceil(12 * math.log(high))
        i = np.arange(count)
        self.nodes = low + spacing * i + np.exp((low + spacing * i - fine) / (12 * spacing))
        self.nodes += low - self.nodes[0]

    def spread(self, points: Floats, weights: Floats) -> Floats:
        """For each row of weighted points, weights on the nodes with the same integrals."""
        return _spread(self.nodes, np.ascontiguousarray(points), weights)


@kernel
def _spread(nodes: Floats, points: Floats, weights: Floats) -> Floats:
    """Lagrange interpolation on the nearest nodes. A point beyond an end counts as that end."""
    scales = np.ones((len(nodes) - _STENCIL + 1, _STENCIL))
    for first in range(len(scales)):
        for j in range(_STENCIL):
            for k in range(_STENCIL):
                if k != j:
                    scales[first, j] /= nodes[first + j] - nodes[first + k]
    rows, below = np.zeros((len(points), len(nodes))), np.empty(_STENCIL)
    for row in range(len(points)):
        for i in range(points.shape[1]):
            y = min(max(points[row, i], nodes[0]), nodes[-1])
            first = min(max(np.searchsorted(nodes, y) - _STENCIL // 2, 0), len(scales) - 1)
            product = weights[row, i]
            for j in range(_STENCIL):
                below[j], product = product, product * (y - nodes[first + j])
            product = 1.0
            for j in range(_STENCIL - 1, -1, -1):
                rows[row, first + j] += scales[first, j] * below[j] * product
                product *= y - nodes[first + j]
    return rows
