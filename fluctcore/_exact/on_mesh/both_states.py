"""The linear equations of a chain that moves between the nodes of both meshes.

In each step it holds a duel or jumps to the other state, with rates that do not change in time.
That is stochastic switching. For a function v and a source f, the equation at each node is

    sum over the other nodes j of  rate[j] (v[j] - v[node])  +  f[node]  =  0,

and at the ends v = f. In the order of their frequencies, the nodes give a banded matrix. It is
factorised so that each pivot is the sum of the ways out of a node (Grassmann, Taksar and Heyman).
The rates of jumps, which nearly cancel and may be 1e12 times the rest, then cost no digits.
"""

from typing import NamedTuple

import numpy as np

from fluctcore._exact.on_mesh.duels import BEND, Duels, Moves, neighbour, rate
from fluctcore._exact.on_mesh.jumps import Rows
from fluctcore._exact.on_mesh.mesh import REACH, Meshes
from fluctcore._jit import bare_kernel, inline, summing_kernel
from fluctcore._simd import VECTOR_LANES, add_up, fma, load, spread, store
from fluctcore._types import Floats, Ints


class Rates(NamedTuple):
    """The steps out of one state's nodes."""

    duels: Duels
    moves: Moves
    duelling: float  # the chance that a step is a duel
    jump: Rows
    jumping: Floats  # the rate of jumps at each node


class _Factors(NamedTuple):
    """The rows of both triangles, one after another.

    A row of the upper one is padded with zeros, so that its vectors start at whole multiples of
    their length. The processor is slow to load a vector that straddles two which it just stored.
    """

    position: Ints  # the row and column of each node
    low: Ints  # the first column of each row
    high: Ints  # and the one after its last
    start: Ints  # where its part below the diagonal begins. The part above follows
    entries: Floats
    inverse_pivots: Floats


class BothStates:
    """The equations, factorised. A vector holds the rich state's nodes and then the poor's."""

    def __init__(
        self, meshes: Meshes, rich: Rates, poor: Rates, leak: Floats | None = None
    ) -> None:
        """`leak` is a rate at which runs are taken from each node."""
        size, position = meshes.size, meshes.position
        low, high, start = np.empty((3, size), np.int64)
        entries = _lay_out(rich, poor, position, low, high, start)
        self._factors = _Factors(position, low, high, start, np.empty(entries), np.ones(size))
        row, absorbed = np.zeros(size + VECTOR_LANES), np.zeros(size)
        if leak is not None:
            absorbed[position] = leak
        absorbed[:2] = 1
        _factorise(rich, poor, meshes.order, self._factors, row, absorbed)

    def solve(self, source: Floats) -> Floats:
        return _substitute(self._factors, source)


@inline
def _whole_vectors(column: int) -> int:
    return column & -VECTOR_LANES


@inline
def _duel_reach(duels: Duels, node: int) -> int:
    """1 where the counts next to a node are nodes, which keeps the band of a small model narrow."""
    uses_polynomial = duels.differences[node, 0, BEND, REACH - 2] != 0
    return REACH if uses_polynomial else 1


@bare_kernel
def _lay_out(rich: Rates, poor: Rates, position: Ints, low: Ints, high: Ints, start: Ints) -> int:
    """Fill in the extent of each row, and give the number of entries."""
    split = len(rich.jumping)
    _extents(rich, position[:split], position[split:], low, high)
    _extents(poor, position[split:], position[:split], low, high)
    entries = 0
    for i in range(len(position)):
        high[i] = max(high[i], high[max(i - 1, 0)])  # elimination fills that far
        start[i] = entries
        entries += i - low[i] + _whole_vectors(high[i]) + VECTOR_LANES - _whole_vectors(i + 1)
    return entries


@inline
def _extents(rates: Rates, own: Ints, other: Ints, low: Ints, high: Ints) -> None:
    jump = rates.jump
    for node in range(len(own)):
        first, reach = jump.first[node], _duel_reach(rates.duels, node)
        last = first + jump.start[node + 1] - jump.start[node] - 1
        low[own[node]] = min(own[max(node - reach, 0)], other[first])
        high[own[node]] = max(own[min(node + reach, len(own) - 1)], other[last]) + 1


@inline
def _write_row(rates: Rates, node: int, own: Ints, other: Ints, row: Floats) -> None:
    reach, jump, jumping = _duel_reach(rates.duels, node), rates.jump, rates.jumping[node]
    for place in range(REACH - reach, REACH + reach + 1):
        column = np.uint64(own[neighbour(node, place, len(own))])
        row[column] += rates.duelling * rate(rates.duels, rates.moves, node, place)
    weights = jump.weights[jump.start[node] : jump.start[node + 1]]
    columns = other[jump.first[node] :]
    for j in range(len(weights)):
        row[np.uint64(columns[j])] = jumping * weights[j]


@bare_kernel
def _factorise(
    rich: Rates, poor: Rates, order: Ints, factors: _Factors, row: Floats, absorbed: Floats
) -> None:
    """Write and eliminate one row at a time. The first two rows and the last two are the ends.

    `absorbed` starts as the leak of each row, and becomes the rate at which a run is absorbed
    before it returns there.
    """
    position, low, high, start, entries, inverse = factors
    split = len(rich.jumping)
    for i in range(2, len(position) - 2):
        if order[i] < split:
            _write_row(rich, order[i], position[:split], position[split:], row)
        else:
            _write_row(poor, order[i] - split, position[split:], position[:split], row)
        leak, at = absorbed[i], np.uint64(start[i])
        for k in range(np.uint64(low[i]), np.uint64(i)):
            share = entries[at] = row[k] * inverse[k]
            leak, at = leak + share * absorbed[k], at + np.uint64(1)
            first = _whole_vectors(int(np.int64(k)) + 1)
            upper = start[k] + (np.int64(k) - low[k]) - first
            for j in range(first, high[k] if k > 1 else 0, VECTOR_LANES):
                store(row, j, fma(load(entries, upper + j), share, load(row, j)))
        for j in range(np.uint64(low[i]), np.uint64(i + 1)):
            row[j] = 0
        onward, first = spread(0.0), _whole_vectors(i + 1)
        for j in range(first, high[i], VECTOR_LANES):
            onward = onward + load(row, j)
            store(entries, np.int64(at) + j - first, load(row, j))
            store(row, j, spread(0.0))
        absorbed[i], inverse[i] = leak, 1 / (leak + add_up(onward))


@summing_kernel
def _substitute(factors: _Factors, source: Floats) -> Floats:
    position, low, high, start, entries, inverse = factors
    v = np.empty(len(source))
    for node in range(len(v)):
        v[position[node]] = source[node]
    for i in range(2, len(v) - 2):
        row, run, total = entries[start[i] :], v[low[i] : i], v[i]
        for j in range(len(run)):
            total += row[j] * run[j]
        v[i] = total
    for i in range(len(v) - 3, 1, -1):
        upper = start[i] + (i - low[i]) - _whole_vectors(i + 1)
        row, run, total = entries[upper + i + 1 :], v[i + 1 : high[i]], v[i]
        for j in range(len(run)):
            total += row[j] * run[j]
        v[i] = total * inverse[i]
    out = np.empty(len(v))
    for node in range(len(v)):
        out[node] = v[position[node]]
    return out
