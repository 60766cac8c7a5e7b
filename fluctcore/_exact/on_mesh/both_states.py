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
from fluctcore._exact.on_mesh.mesh import REACH, Mesh
from fluctcore._jit import inline, kernel, summing_kernel
from fluctcore._simd import VECTOR_LANES, add_up, fma, load, spread, store
from fluctcore._types import Floats, Ints


class Rates(NamedTuple):
    """The steps out of one state's nodes."""

    duels: Duels
    moves: Moves
    duelling: float  # the chance that a step is a duel
    jump: Rows
    jumping: Floats  # the rate of jumps at each node


class _Band(NamedTuple):
    """A matrix whose row i runs from column low[i] to just before high[i], with zeros after it."""

    entries: Floats
    low: Ints
    high: Ints


class BothStates:
    """The equations, factorised. A vector holds the rich state's nodes and then the poor's."""

    def __init__(self, meshes: tuple[Mesh, Mesh], rich: Rates, poor: Rates) -> None:
        self._position = _interleave(meshes[0].logit, meshes[1].logit)
        self._band = _assemble(rich, poor, self._position)
        self._inverse_pivots = _factorise(self._band)

    def solve(self, source: Floats) -> Floats:
        return _substitute(self._band, self._inverse_pivots, self._position, source)


@kernel
def _interleave(rich: Floats, poor: Floats) -> Ints:
    """The position of each node when both lists of logits are merged."""
    position, i, j = np.empty(len(rich) + len(poor), np.int64), 0, 0
    for place in range(len(position)):
        if j == len(poor) or (i < len(rich) and rich[i] <= poor[j]):
            position[i], i = place, i + 1
        else:
            position[len(rich) + j], j = place, j + 1
    return position


@kernel
def _assemble(rich: Rates, poor: Rates, position: Ints) -> _Band:
    size, split = len(position), len(rich.jumping)
    low, high = np.empty(size, np.int64), np.empty(size, np.int64)
    halves = (rich, position[:split], position[split:]), (poor, position[split:], position[:split])
    for rates, own, other in halves:
        for node in range(len(own)):
            first = rates.jump.first[node]
            last = first + rates.jump.start[node + 1] - rates.jump.start[node] - 1
            reach = _duel_reach(rates.duels, node)
            low[own[node]] = min(own[max(node - reach, 0)], other[first])
            high[own[node]] = max(own[min(node + reach, len(own) - 1)], other[last]) + 1
    width = 0
    for i in range(size):
        high[i] = max(high[i], high[max(i - 1, 0)])  # elimination fills that far
        width = max(width, high[i] - low[i])
    band = _Band(np.zeros((size, width + VECTOR_LANES)), low, high)
    for rates, own, other in halves:
        for node in range(1, len(own) - 1):
            _write_row(rates, node, own, other, band.entries[own[node]], low[own[node]])
    return band


@inline
def _duel_reach(duels: Duels, node: int) -> int:
    """1 where the counts next to a node are nodes, which keeps the band of a small model narrow."""
    uses_polynomial = duels.differences[node, 0, BEND, REACH - 2] != 0
    return REACH if uses_polynomial else 1


@inline
def _write_row(rates: Rates, node: int, own: Ints, other: Ints, row: Floats, low: int) -> None:
    reach = _duel_reach(rates.duels, node)
    for place in range(REACH - reach, REACH + reach + 1):
        column = own[neighbour(node, place, len(own))]
        row[column - low] += rates.duelling * rate(rates.duels, rates.moves, node, place)
    jump = rates.jump
    for j in range(jump.start[node + 1] - jump.start[node]):
        column = other[jump.first[node] + j]
        row[column - low] = rates.jumping[node] * jump.weights[jump.start[node] + j]


@kernel
def _factorise(band: _Band) -> Floats:
    """Eliminate row by row, in place. The first two rows and the last two are the ends."""
    entries, low, high = band
    size, pitch = entries.shape
    inverse, absorbed = np.ones(size), np.ones(size)  # the rate of being absorbed before a return
    for i in range(2, size - 2):
        here, leak = i * pitch - low[i], 0.0
        for k in range(low[i], i):
            share = entries[i, k - low[i]] * inverse[k]
            entries[i, k - low[i]] = share
            leak += share * absorbed[k]
            there = k * pitch - low[k]
            for j in range(k + 1, high[k] if share else 0, VECTOR_LANES):
                store(
                    entries, here + j, fma(load(entries, there + j), share, load(entries, here + j))
                )
        onward = spread(0.0)
        for j in range(i + 1, high[i], VECTOR_LANES):
            onward = onward + load(entries, here + j)
        absorbed[i], inverse[i] = leak, 1 / (leak + add_up(onward))
    return inverse


@summing_kernel
def _substitute(band: _Band, inverse: Floats, position: Ints, source: Floats) -> Floats:
    entries, low, high = band
    v = np.empty(len(source))
    for node in range(len(v)):
        v[position[node]] = source[node]
    for i in range(2, len(v) - 2):
        row, run, total = entries[i], v[low[i] : i], v[i]
        for j in range(len(run)):
            total += row[j] * run[j]
        v[i] = total
    for i in range(len(v) - 3, 1, -1):
        row, run, total = entries[i, i + 1 - low[i] :], v[i + 1 : high[i]], v[i]
        for j in range(len(run)):
            total += row[j] * run[j]
        v[i] = total * inverse[i]
    out = np.empty(len(v))
    for node in range(len(v)):
        out[node] = v[position[node]]
    return out
