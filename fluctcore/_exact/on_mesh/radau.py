"""A rule that takes many duels in one *leap*, by collocation in time.

Over a leap, a function is taken to be a polynomial in the number k of duels. It must obey the
duel's own equation, v[k+1] - v[k] = f(v[k]), at eight values of k, the *stages*. These are the
Radau points of a sum over k, rather than those of an integral, so the error at the end of the leap
is of order 16 for any number of duels. Fast modes, as near an end, are damped.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fluctcore._types import Floats

STAGES = 8
MODES = STAGES // 2  # the eigenvalues come in conjugate pairs, and one of each is enough
SHORTEST_LEAP = 2 * STAGES


class Rule(NamedTuple):
    """Its matrices act on the right of z, the changes of a value from the start to each stage."""

    difference: Floats  # gives v[k+1] - v[k] at each stage
    eigenvalues: Floats  # of `difference`: the real parts, and then the imaginary parts
    to_modes: Floats  # gives the coordinates of z in its eigenvectors, in the same form
    from_modes: Floats
    highest: Floats  # gives the size of the polynomial's highest term


@lru_cache(maxsize=256)
def rule(duels: float) -> Rule:
    """The rule for a leap of this many duels, at least SHORTEST_LEAP. It need not be whole."""
    times = np.concatenate([[0.0], _stages(duels)])
    gaps = times[:, None] - times + np.eye(STAGES + 1)
    barycentric = 1 / gaps.prod(axis=1)
    derivative = barycentric / barycentric[:, None] / gaps
    derivative -= np.diag(derivative.sum(axis=1))
    term = difference = derivative / duels
    for order in range(2, STAGES + 1):  # Taylor's series, which ends for a polynomial
        term = term @ derivative / (order * duels)
        difference = difference + term
    difference = difference[1:, 1:]

    values, vectors = np.linalg.eig(difference)
    kept = values.imag > 0
    values, left, right = values[kept], np.linalg.inv(vectors)[kept], vectors[:, kept]
    return Rule(
        difference.T.copy(),
        np.concatenate([values.real, values.imag]),
        np.concatenate([left.real, left.imag]).T.copy(),
        2 * np.concatenate([right.T.real, -right.T.imag]).copy(),
        barycentric[1:] / abs(barycentric).sum(),
    )


def _stages(duels: float) -> Floats:
    """As shares of the leap, of which the last is 1. The method is Golub's, from the recurrence of
    the polynomials that are orthogonal on 0, 1, ..., duels - 1."""
    k = np.arange(1, STAGES)
    centre, squares = (1 - 1 / duels) / 2, k**2 * (1 - (k / duels) ** 2) / (16 * k**2 - 4)
    ratio = 0.0
    for square in squares:
        ratio = square / (1 - centre - ratio)
    jacobi = centre * np.eye(STAGES) + np.diag(np.sqrt(squares), -1)
    jacobi[-1, -1] = 1 - ratio
    return np.concatenate([np.linalg.eigvalsh(jacobi)[:-1], [1.0]])
