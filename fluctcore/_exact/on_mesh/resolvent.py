"""The linear equations of a leap, if the duels' matrix J does not change in the course of it.

In the eigenvectors of the rule they fall apart into (eigenvalue - J) x = r, for four complex
eigenvalues. These banded systems are solved side by side, in the lanes of a vector.
"""

import numpy as np

from fluctcore._exact.on_mesh.duels import BAND, Duels, Moves, rate
from fluctcore._exact.on_mesh.mesh import REACH
from fluctcore._exact.on_mesh.radau import MODES, STAGES, Rule
from fluctcore._jit import bare_kernel, inline
from fluctcore._simd import Lanes, aligned, fma, loader, store
from fluctcore._types import Floats

load_stages, _load_modes = loader(STAGES), loader(MODES)
Complex = tuple[Lanes, Lanes]  # the real and the imaginary parts of a number for each eigenvalue


@inline
def _get(array: Floats, index: int) -> Complex:
    return _load_modes(array, index * STAGES), _load_modes(array, index * STAGES + MODES)


@inline
def _put(array: Floats, index: int, value: Complex) -> None:
    store(array, index * STAGES, value[0])
    store(array, index * STAGES + MODES, value[1])


@inline
def _times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], fma(a[0], b[1], a[1] * b[0])


@inline
def _plus_times(c: Complex, a: Complex, b: Complex) -> Complex:
    return fma(a[0], b[0], c[0] - a[1] * b[1]), fma(a[0], b[1], fma(a[1], b[0], c[1]))


@inline
def transformed(array: Floats, row: int, matrix: Floats) -> Lanes:
    """A row of an array with a column for each stage, times a matrix."""
    total = load_stages(matrix, 0) * array[np.uint64(row), 0]
    for k in range(1, STAGES):
        total = fma(load_stages(matrix, k * STAGES), array[np.uint64(row), k], total)
    return total


def make_room(nodes: int) -> Floats:
    """Room for the factors."""
    return aligned(nodes * BAND * STAGES)


@bare_kernel
def factorise(duels: Duels, moves: Moves, rule: Rule, band: Floats) -> None:
    """Gaussian elimination, in J's band. The diagonal ends up holding the inverse pivots."""
    eigenvalue = _get(rule.eigenvalues, 0)
    zero = eigenvalue[0] * 0.0
    for node in range(len(moves.side)):
        centre, leaving = node * BAND + REACH, 0.0
        for place in range(BAND):
            entry = rate(duels, moves, node, place)
            leaving += entry
            _put(band, node * BAND + place, (zero + entry, zero))
        _put(band, centre, (0 - eigenvalue[0] - leaving, 0 - eigenvalue[1]))
        for back in range(min(REACH, node), 0, -1):
            pivot = centre - back * BAND
            share = _times(_get(band, centre - back), _get(band, pivot))
            _put(band, centre - back, share)
            for on in range(1, REACH + 1):
                at = centre - back + on
                _put(band, at, _plus_times(_get(band, at), share, _get(band, pivot + on)))
        real, imaginary = _get(band, centre)
        scale = 1 / fma(real, real, imaginary * imaginary)
        _put(band, centre, (0 - real * scale, imaginary * scale))


@inline
def solve(band: Floats, rule: Rule, low: int, high: int, z: Floats) -> None:
    """Turn the residual at each node and stage into the correction that removes it, in place.

    Only the nodes from `low` to just before `high` are corrected. z has REACH rows to spare before
    the first node and after the last.
    """
    nothing = load_stages(rule.eigenvalues, 0) * 0.0
    for beyond in range(REACH):
        store(z, (low + beyond) * STAGES, nothing)
        store(z, (high + REACH + beyond) * STAGES, nothing)
    for row in range(low + REACH, high + REACH):
        store(z, row * STAGES, transformed(z, row, rule.to_modes))
    for node in range(low, high):
        total = _get(z, node + REACH)
        for place in range(REACH):
            total = _plus_times(total, _get(band, node * BAND + place), _get(z, node + place))
        _put(z, node + REACH, total)
    for node in range(high - 1, low - 1, -1):
        total = _get(z, node + REACH)
        for place in range(BAND - 1, REACH, -1):
            total = _plus_times(total, _get(band, node * BAND + place), _get(z, node + place))
        _put(z, node + REACH, _times(total, _get(band, node * BAND + REACH)))
    for row in range(low + REACH, high + REACH):
        store(z, row * STAGES, transformed(z, row, rule.from_modes))
