"""One step of u' = source - rate u, by Radau collocation. The rate may vary, and be however large.

Over a step, u is taken to be a polynomial that obeys the equation at the `STAGES`. The last stage
is the end of the step.
"""

import numpy as np
from scipy.special import roots_jacobi

from fluctcore._jit import inline
from fluctcore._types import Floats

SIZE = 10


def _rule() -> tuple[Floats, Floats, Floats]:
    """The stages as shares of a step, their weights in an integral, and the matrix that gives the
    slopes at the stages from the changes of u since the start."""
    inner, weights = roots_jacobi(SIZE - 1, 1, 0)
    times = np.concatenate([[0.0], (inner + 1) / 2, [1.0]])
    gaps = times[:, None] - times + np.eye(SIZE + 1)
    products = gaps.prod(axis=1)
    slopes = products[:, None] / products / gaps
    slopes -= np.diag(slopes.sum(axis=1))
    return times[1:], np.append(weights / (1 - inner) / 2, 1 / SIZE**2), slopes[1:, 1:].copy()


STAGES, WEIGHTS, _SLOPES = _rule()
_FROM_START = _SLOPES.sum(axis=1)


@inline
def factor(rates: Floats, width: float, lu: Floats) -> None:
    """Fill `lu` with the LU factors of a step's equations. Positive rates need no pivoting."""
    for i in range(SIZE):
        for j in range(SIZE):
            lu[i, j] = _SLOPES[i, j]
        lu[i, i] += width * rates[i]
    for k in range(SIZE):
        lu[k, k] = 1 / lu[k, k]
        for i in range(k + 1, SIZE):
            lu[i, k] = share = lu[i, k] * lu[k, k]
            for j in range(k + 1, SIZE):
                lu[i, j] -= share * lu[k, j]


@inline
def advance(lu: Floats, width: float, sources: Floats, u: Floats) -> None:
    """Replace u at the stages of the last step by u at those of this one."""
    start = u[SIZE - 1]
    for i in range(SIZE):
        total = _FROM_START[i] * start + width * sources[i]
        for j in range(i):
            total -= lu[i, j] * u[j]
        u[i] = total
    for i in range(SIZE - 1, -1, -1):
        total = u[i]
        for j in range(i + 1, SIZE):
            total -= lu[i, j] * u[j]
        u[i] = total * lu[i, i]
