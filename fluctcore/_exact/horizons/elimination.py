"""The chance that a chain takes its first exit, if it also leaks away at some complex rates.

This is Gaussian elimination in which each pivot is the sum of the ways out of its node (Grassmann,
Taksar and Heyman). So a leak of 1e-20 keeps its digits beside moves of order 1. One rate is solved
for in each lane of a vector.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fluctcore._jit import bare_kernel, inline, kernel
from fluctcore._simd import VECTOR_LANES, Lanes, aligned, fma, load, spread, store
from fluctcore._types import Bools, Floats, Ints, SolveError

Complexes = NDArray[np.complex128]
Complex = tuple[Lanes, Lanes]  # the real and the imaginary parts
Pattern = tuple[Ints, Ints]  # where each row begins, and the column of each entry

_MOST_ENTRIES = 8_000_000  # each takes two vectors


class Elimination:
    """`rates` has a row for each node, in the order of elimination. Its columns are those nodes,
    and then two exits. Its diagonal does not count."""

    def __init__(self, rates: sparse.csr_array) -> None:
        self._nodes = rates.shape[0]
        self._rates = (rates.indptr.astype(np.int64), rates.indices.astype(np.int64)), rates.data
        filled = rates.astype(bool).toarray()
        filled[:, -2:] = True
        _fill_in(filled)
        if np.count_nonzero(filled) > _MOST_ENTRIES:
            raise SolveError("the law of the time would need more than 2 GB")
        self._lower, self._upper = _pattern(np.tril(filled, -1)), _pattern(np.triu(filled, 1))

    def solve(self, leaks: Complexes, kinds: Ints) -> Complexes:
        """A row for each row of `leaks`, which has a rate for each kind of node."""
        factors, row = _room(len(self._upper[1])), _room(self._nodes + 2)
        out = np.empty((len(leaks), self._nodes), complex)
        for first in range(0, len(leaks), VECTOR_LANES):
            some = leaks[first : first + VECTOR_LANES]
            lanes = np.resize(some, (VECTOR_LANES, leaks.shape[1])).T
            leak = np.stack([lanes.real, lanes.imag], axis=1).ravel()
            _factorise(*self._rates, self._lower, self._upper, leak, kinds, factors, row)
            _substitute(self._upper, factors, row)
            real, imaginary = row.reshape(-1, 2, VECTOR_LANES)[:-2].transpose(1, 2, 0)
            out[first : first + VECTOR_LANES] = (real + 1j * imaginary)[: len(some)]
        return out


def _room(numbers: int) -> Floats:
    return aligned(2 * VECTOR_LANES * numbers)


def _pattern(entries: Bools) -> Pattern:
    return np.r_[0, np.cumsum(entries.sum(axis=1))], np.nonzero(entries)[1].copy()


@kernel
def _fill_in(filled: Bools) -> None:
    """Mark the entries that elimination makes."""
    for i in range(len(filled)):
        for k in range(i):
            if filled[i, k]:
                own, pivots = filled[i, k + 1 :], filled[k, k + 1 :]
                for j in range(len(own)):
                    own[j] |= pivots[j]


@inline
def _get(array: Floats, index: int) -> Complex:
    return load(array, 2 * index * VECTOR_LANES), load(array, (2 * index + 1) * VECTOR_LANES)


@inline
def _put(array: Floats, index: int, value: Complex) -> None:
    store(array, 2 * index * VECTOR_LANES, value[0])
    store(array, (2 * index + 1) * VECTOR_LANES, value[1])


@inline
def _plus_times(c: Complex, a: Complex, b: Complex) -> Complex:
    return fma(a[0], b[0], fma(0 - a[1], b[1], c[0])), fma(a[0], b[1], fma(a[1], b[0], c[1]))


@bare_kernel
def _factorise(
    given: Pattern,
    rates: Floats,
    lower: Pattern,
    upper: Pattern,
    leaks: Floats,
    kinds: Ints,
    factors: Floats,
    row: Floats,
) -> None:
    """For each node, find the chances of the later node or exit that it first leads to."""
    nodes, zero = len(kinds), (spread(0.0), spread(0.0))
    for j in range(nodes + 2):
        _put(row, j, zero)
    for i in range(nodes):
        _put(row, nodes + 1, _get(leaks, kinds[i]))
        for at in range(given[0][i], given[0][i + 1]):
            real, imaginary = _get(row, given[1][at])
            _put(row, given[1][at], (real + rates[at], imaginary))
        for place in range(lower[0][i], lower[0][i + 1]):
            k = lower[1][place]
            rate = _get(row, k)
            _put(row, k, zero)
            for at in range(upper[0][k], upper[0][k + 1]):
                j = upper[1][np.uint64(at)]
                _put(row, j, _plus_times(_get(row, j), rate, _get(factors, at)))
        _put(row, i, zero)
        real, imaginary = zero
        for at in range(upper[0][i], upper[0][i + 1]):
            rate = _get(row, upper[1][at])
            real, imaginary = real + rate[0], imaginary + rate[1]
        scale = 1 / fma(real, real, imaginary * imaginary)
        inverse = real * scale, (0 - imaginary) * scale
        for at in range(upper[0][i], upper[0][i + 1]):
            _put(factors, at, _plus_times(zero, _get(row, upper[1][at]), inverse))
            _put(row, upper[1][at], zero)


@bare_kernel
def _substitute(upper: Pattern, factors: Floats, chances: Floats) -> None:
    nodes, zero = len(upper[0]) - 1, (spread(0.0), spread(0.0))
    _put(chances, nodes, (spread(1.0), spread(0.0)))
    _put(chances, nodes + 1, zero)
    for i in range(nodes - 1, -1, -1):
        total = zero
        for at in range(upper[0][i], upper[0][i + 1]):
            total = _plus_times(total, _get(factors, at), _get(chances, upper[1][at]))
        _put(chances, i, total)
