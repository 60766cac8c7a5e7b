"""Small dense matrices of chances, which are padded with zeros to whole blocks.

BLAS is not used for them, since its threads would compete with a sweep's workers, and would make
the last digits depend on their number.
"""

import numpy as np

from fluctcore._jit import bare_kernel, inline, kernel, summing_kernel
from fluctcore._simd import VECTOR_LANES, Lanes, add_up, fma, load, spread, store, where
from fluctcore._types import Floats

_ROWS = 4  # of a product that are summed at once, which fills the processor's registers
# A smaller entry counts as 0, so no product of two is subnormal. Some processors are slow at those.
LEAST_ENTRY = 1e-150


@inline
def padded(rows: int, columns: int) -> tuple[int, int]:
    """The shape of the array that holds a matrix."""
    return -(-rows // _ROWS) * _ROWS, -(-columns // VECTOR_LANES) * VECTOR_LANES


@inline
def _is_used(matrix: Floats, row: int, column: int) -> bool:
    """Whether the block of rows that starts here has an entry in this column."""
    total = 0.0
    for below in range(_ROWS):
        total += abs(matrix[row + below, column])
    return total != 0


@inline
def _used_rows(matrix: Floats, column: int, rows: int) -> tuple[int, int]:
    """The range of rows that have an entry in the block of columns that starts here."""
    first, stop, width = 0, rows, matrix.shape[1]
    while first < stop and _is_empty(load(matrix, first * width + column)):
        first += 1
    while first < stop and _is_empty(load(matrix, (stop - 1) * width + column)):
        stop -= 1
    return first, stop


@inline
def _is_empty(entries: Lanes) -> bool:
    return bool(add_up(entries * entries) == 0)


@inline
def _flushed(entries: Lanes) -> Lanes:
    return where(entries * entries < LEAST_ENTRY**2, 0.0, entries)


@kernel
def multiply(left: Floats, right: Floats, inner: int, out: Floats) -> None:
    """The product of the first `inner` columns of one matrix and as many rows of another."""
    width = right.shape[1]
    spans = [_used_rows(right, column, inner) for column in range(0, width, VECTOR_LANES)]
    for row in range(0, len(left), _ROWS):
        low, high = 0, inner
        while low < high and not _is_used(left, row, low):
            low += 1
        while low < high and not _is_used(left, row, high - 1):
            high -= 1
        one, two, three, four = left[row], left[row + 1], left[row + 2], left[row + 3]
        for block, (first, stop) in enumerate(spans):
            column, first, stop = block * VECTOR_LANES, max(first, low), min(stop, high)
            a = b = c = d = spread(0.0)
            for k in range(np.uint64(first), np.uint64(stop)):
                lanes = load(right, np.int64(k) * width + column)
                a, b = fma(lanes, one[k], a), fma(lanes, two[k], b)
                c, d = fma(lanes, three[k], c), fma(lanes, four[k], d)
            at = row * width + column
            store(out, at, _flushed(a))
            store(out, at + width, _flushed(b))
            store(out, at + 2 * width, _flushed(c))
            store(out, at + 3 * width, _flushed(d))


@summing_kernel
def add_mean(matrix: Floats, v: Floats, factor: float, out: Floats) -> None:
    """out += factor matrix v."""
    for i in range(len(out)):
        row, total = matrix[i], 0.0
        for j in range(len(v)):
            total += row[j] * v[j]
        out[i] += factor * total


@bare_kernel
def eliminate(chain: Floats, nodes: int, onward: Floats) -> None:
    """Factorise I - chain in place, for a chain that stops at its first node and at its last.

    Each pivot is the sum of the ways out of a node (Grassmann, Taksar and Heyman), so nothing is
    subtracted. The diagonal ends up holding the inverse pivots. `onward` is room for one row.
    """
    width = chain.shape[1]
    for k in range(1, nodes - 1):
        first, total = k - k % VECTOR_LANES, spread(0.0)
        for j in range(first, width):
            onward[j] = chain[k, j] if j > k else 0.0
        for j in range(first, width, VECTOR_LANES):
            total = total + load(onward, j)
        inverse = chain[k, k] = 1 / (chain[k, 0] + add_up(total))
        for i in range(k + 1, nodes - 1):
            share = chain[i, k] * inverse
            if share:
                for j in range(first, width, VECTOR_LANES):
                    at = i * width + j
                    store(chain, at, fma(load(onward, j), share, load(chain, at)))
                chain[i, 0] += share * chain[k, 0]
                chain[i, k] = share


@summing_kernel
def substitute(factors: Floats, v: Floats) -> None:
    """Turn f into the v that solves v = chain v + f, in place. The first f must be 0."""
    for i in range(2, len(v) - 1):
        row, total = factors[i], v[i]
        for j in range(1, i):
            total += row[j] * v[j]
        v[i] = total
    for i in range(len(v) - 2, 0, -1):
        row, run, total = factors[i, i + 1 :], v[i + 1 :], v[i]
        for j in range(len(run)):
            total += row[j] * run[j]
        v[i] = total * factors[i, i]
