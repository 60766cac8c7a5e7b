"""GMRES. scipy's spends longer on bookkeeping than a small model does on its products."""

import math
from collections.abc import Callable

import numpy as np

from fluctcore._jit import summing_kernel
from fluctcore._types import Floats

_MOST_STEPS = 400
_MOST_ENTRIES = 50_000_000


def gmres(
    operator: Callable[[Floats, Floats], None],
    b: Floats,
    tolerance: float,
    most_steps: int = _MOST_STEPS,
) -> Floats:
    """Solve A z = b until the residual's root mean square is below `tolerance`.

    The operator writes its result to its second argument.
    If the basis runs out first, this returns the best z so far. Callers check the result.
    """
    norm, target = math.sqrt(np.square(b).sum()), tolerance * math.sqrt(len(b))
    if not norm > target:
        return b
    basis = np.empty((min(16, len(b)) + 1, len(b)))
    triangle, rotations, projected = np.zeros((17, 17)), np.zeros((17, 2)), np.zeros(17)
    basis[0], projected[0] = b / norm, norm
    for k in range(min(most_steps, _MOST_ENTRIES // len(b), len(b))):
        if k + 1 == len(basis):
            basis, rotations = (np.pad(a, ((0, k), (0, 0))) for a in (basis, rotations))
            triangle, projected = np.pad(triangle, (0, k)), np.pad(projected, (0, k))
        operator(basis[k], basis[k + 1])
        if not _extend(basis, triangle, rotations, projected, k) > target:
            break
    return _combine(basis, triangle, projected, k + 1)


@summing_kernel
def _extend(basis: Floats, triangle: Floats, rotations: Floats, projected: Floats, k: int) -> float:
    """One step of Arnoldi's process and of the QR factorisation; returns the residual's norm."""
    new, column = basis[k + 1], triangle[k]
    for j in range(k + 1):
        old, overlap = basis[j], 0.0
        for i in range(len(new)):
            overlap += old[i] * new[i]
        for i in range(len(new)):
            new[i] -= overlap * old[i]
        column[j] = overlap
    square = 0.0
    for i in range(len(new)):
        square += new[i] * new[i]
    length = math.sqrt(square)
    new *= 1 / max(length, 1e-300)
    for j in range(k):
        cos, sin, a, b = rotations[j, 0], rotations[j, 1], column[j], column[j + 1]
        column[j], column[j + 1] = cos * a + sin * b, cos * b - sin * a
    diagonal = math.hypot(column[k], length)
    cos, sin = column[k] / diagonal, length / diagonal
    rotations[k, 0], rotations[k, 1], column[k] = cos, sin, diagonal
    projected[k], projected[k + 1] = cos * projected[k], -sin * projected[k]
    return abs(projected[k + 1])


@summing_kernel
def _combine(basis: Floats, triangle: Floats, projected: Floats, steps: int) -> Floats:
    z = np.zeros(basis.shape[1])
    for k in range(steps - 1, -1, -1):
        weight = projected[k] / triangle[k, k]
        for j in range(k):
            projected[j] -= weight * triangle[k, j]
        for i in range(len(z)):
            z[i] += weight * basis[k, i]
    return z
