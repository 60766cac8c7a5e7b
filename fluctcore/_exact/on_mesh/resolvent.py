"""The linear equations of a leap, if the duels' matrix J does not change in the course of it.

In the eigenvectors of the rule they fall apart into (eigenvalue - J) x = r, for four complex
eigenvalues. These banded systems are solved side by side, in the lanes of a vector.
"""

import numpy as np

from fluctcore._exact.on_mesh.duels import BAND, Duels, Moves, rate
from fluctcore._exact.on_mesh.mesh import REACH
from fluctcore._exact.on_mesh.radau import MODES, STAGES, Rule
from fluctcore._jit import inline, kernel
from fluctcore._simd import Lanes, fma, loader, store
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
    real, imaginary = _times(a, b)
    return c[0] + real, c[1] + imaginary


@inline
def transformed(array: Floats, node: int, matrix: Floats) -> Lanes:
    """A node's row of an array with a column for each stage, times a matrix."""
    total = load_stages(matrix, 0) * array[node, 0]
    for k in range(1, STAGES):
        total = fma(load_stages(matrix, k * STAGES), array[node, k], total)
    return total


@kernel
def factorise(duels: Duels, moves: Moves, rule: Rule) -> Floats:
    """Gaussian elimination, in J's band. The diagonal ends up holding the inverse pivots."""
    nodes = len(moves.side)
    band = np.empty(nodes * BAND * STAGES)
    eigenvalue = _get(rule.eigenvalues, 0)
    zero = eigenvalue[0] * 0.0
    for node in range(nodes):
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
    return band


@kernel
def solve(band: Floats, rule: Rule, z: Floats) -> None:
    """Turn the residual at each node and stage into the correction that removes it, in place."""
    nodes = len(z)
    for node in range(nodes):
        store(z, node * STAGES, transformed(z, node, rule.to_modes))
    for node in range(nodes):
        total, centre = _get(z, node), node * BAND + REACH
        for back in range(min(REACH, node), 0, -1):
            total = _plus_times(total, _get(band, centre - back), _get(z, node - back))
        _put(z, node, total)
    for node in range(nodes - 1, -1, -1):
        total, centre = _get(z, node), node * BAND + REACH
        for on in range(min(REACH, nodes - 1 - node), 0, -1):
            total = _plus_times(total, _get(band, centre + on), _get(z, node + on))
        _put(z, node, _times(total, _get(band, centre)))
    for node in range(nodes):
        store(z, node * STAGES, transformed(z, node, rule.from_modes))
