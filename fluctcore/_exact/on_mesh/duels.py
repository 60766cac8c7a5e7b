"""One duel on a mesh.

A duel changes the mean of a function v by

    up (v[n+1] - v[n]) + down (v[n-1] - v[n])  =  (up - down) rise + down bend,

where rise and bend are the first and the second difference of v. At N = 1e9 the two terms on the
left cancel to nine digits, so the form on the right is used, and both differences come straight
from the polynomial.
"""

import math
from typing import NamedTuple

import numpy as np

from fluctcore._chain import State
from fluctcore._exact.on_mesh.mesh import (
    REACH,
    STENCIL,
    Mesh,
    has_every_count_around,
    stencil_of,
)
from fluctcore._jit import inline, kernel
from fluctcore._simd import VECTOR_LANES, Lanes, add_up, fma, load, spread, store, where
from fluctcore._special import expm1
from fluctcore._types import Floats, Ints

BAND = 2 * REACH + 1  # a node's differences involve the nodes within REACH of it
RISE, BEND = range(2)


class Duels(NamedTuple):
    """The duels of one state, at each node of its mesh. At the ends, all is 0."""

    down: Floats
    bias: Floats  # up - down
    # By node, side, RISE or BEND, and place in the band: the weights of v[j] - v[node]. Side 0 has
    # the polynomial of the cell below the node, and side 1 that of the cell above.
    differences: Floats


class Moves(NamedTuple):
    """A duel, given a goal: it changes the mean of v by drift rise + down bend."""

    drift: Floats
    down: Floats
    # The side that runs drift to. Its polynomial damps errors, where the other's would grow them.
    side: Ints

    def times(self, factor: Floats | float) -> "Moves":
        return Moves(factor * self.drift, factor * self.down, self.side)


def duels_on(mesh: Mesh, state: State, differences: Floats) -> Duels:
    """`differences` are from `difference_weights`."""
    pairs, size = mesh.mutants * mesh.wild, float(state.size)
    if state.tilt:
        pairs /= 1 + state.tilt / size * mesh.mutants
    return Duels(state.loss / size**2 * pairs, state.bias / size**2 * pairs, differences)


def difference_weights(mesh: Mesh, damping: float) -> Floats:
    """Each side's rise is moved away from the other's by `damping` times their difference.

    That hardly changes the rise of a smooth function, and damps ripples from cell to cell.
    """
    weights = _differences(mesh)
    if damping:
        weights[:, :, RISE] += damping * (weights[:, :, RISE] - weights[:, ::-1, RISE])
    return weights


@kernel
def _differences(mesh: Mesh) -> Floats:
    nodes = len(mesh.logit)
    weights = np.zeros((nodes, 2, 2, BAND))
    for node in range(1, nodes - 1):
        for side in range(2):
            row = weights[node, side]
            if has_every_count_around(mesh, node):
                row[RISE, REACH + 1] = row[BEND, REACH + 1] = row[BEND, REACH - 1] = 1
            else:
                _from_polynomial(mesh, node, node - 1 + side, row)
    return weights


@inline
def _from_polynomial(mesh: Mesh, node: int, cell: int, row: Floats) -> None:
    """The Lagrange polynomials at the counts on either side, as their mean and half their gap.

    Each is a product of linear factors, and this pair is carried through the product, so that the
    two values are never subtracted.
    """
    n, w = mesh.mutants[node], mesh.wild[node]
    middle = (math.log1p(-1 / n**2) - math.log1p(-1 / w**2)) / 2  # of the two logits, from ours
    half_gap = (math.log1p(2 / (n - 1)) + math.log1p(2 / (w - 1))) / 2
    first = stencil_of(cell, len(mesh.logit))
    logits = load(mesh.logit, first)
    mean, half = load(mesh.barycentric, cell * STENCIL), spread(0.0)
    for k in range(first, first + STENCIL):
        gap = logits - mesh.logit[k]
        factor = (mesh.logit[node] - mesh.logit[k]) + middle
        mean, half = (
            where(gap * gap > 0.0, fma(mean, factor, half * half_gap), mean),
            where(gap * gap > 0.0, fma(half, factor, mean * half_gap), half),
        )
    start = first - node + REACH
    store(row, RISE * BAND + start, mean + half)
    store(row, BEND * BAND + start, 2 * mean)
    row[RISE, REACH] = row[BEND, REACH] = 0


@inline
def neighbour(node: int, place: int, nodes: int) -> int:
    """The node at a place in another's band. Places beyond an end have no weight."""
    return min(max(node - REACH + place, 0), nodes - 1)


@inline
def differences(duels: Duels, node: int, side: int, values: Floats) -> tuple[float, float]:
    """The rise and the bend of a function at a node that is not an end."""
    if not REACH <= node < len(values) - REACH:
        rise = values[node + 1] - values[node]
        return rise, rise + (values[node - 1] - values[node])
    at, own = (2 * node + side) * 2 * BAND, values[node]
    above, last = load(values, node - REACH) - own, values[node + REACH] - own
    rise, bend = (
        load(duels.differences, at + RISE * BAND),
        load(duels.differences, at + BEND * BAND),
    )
    weights = duels.differences[node, side]
    return add_up(rise * above) + weights[RISE, -1] * last, add_up(bend * above) + weights[
        BEND, -1
    ] * last


@inline
def given_goal(down: float, bias: float, rise: Lanes, bend: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """From the differences of ln u: the relative change in u, and the drift and `down` in units
    of u."""
    above, below = expm1(rise), expm1(bend - rise)
    gain = bias * above + down * (expm1(bend) - above * below)
    return gain, bias + (down + bias) * above - down * below, down * (1 + below)


def plain_moves(duels: Duels) -> Moves:
    """The moves of all runs, whatever their fate."""
    return Moves(duels.bias, duels.down, (duels.bias > 0).astype(np.int64))


@kernel
def toward(duels: Duels, logs: Floats) -> tuple[Floats, Moves]:
    """The relative change in u over a duel, and the moves in units of u, for u = e**logs."""
    nodes = len(logs)
    gain, drift, down = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    sides = np.ones(nodes, np.int64)
    for node in range(1, nodes - 1):
        for side in 1, 0:
            rise, bend = differences(duels, node, side, logs)
            found = given_goal(duels.down[node], duels.bias[node], rise, bend)
            gain[node], drift[node], down[node] = found
            sides[node] = side
            if drift[node] > 0:
                break
    return gain, Moves(drift, down, sides)


@inline
def rate(duels: Duels, moves: Moves, node: int, place: int) -> float:
    """The weight of v[j] - v[node] in the change of v over a duel, for the j at this place."""
    weights = duels.differences[node, moves.side[node]]
    return float(moves.drift[node] * weights[RISE, place] + moves.down[node] * weights[BEND, place])


@kernel
def diagonals(duels: Duels, moves: Moves) -> Floats:
    """The same matrix, with a row for each place in the band, in whole vectors."""
    nodes = len(moves.side)
    out = np.zeros((BAND, -(-nodes // VECTOR_LANES) * VECTOR_LANES))
    for node in range(1, nodes - 1):
        for place in range(BAND):
            out[place, node] = rate(duels, moves, node, place)
    return out


@kernel
def repeat(matrix: Floats, count: int, values: Floats, source: Floats) -> Floats:
    """How much some duels change the mean of a function, if each adds its row of `source`.

    `matrix` is from `diagonals`. `source` may have no rows. The result has a row for each duel.
    """
    nodes, pitch = len(values), matrix.shape[1]
    changes, total, now = np.empty((count, nodes)), np.zeros(pitch), np.zeros(pitch + BAND)
    for duel in range(count):
        for node in range(nodes):
            now[REACH + node] = values[node] + total[node]
        for at in range(0, pitch, VECTOR_LANES):
            own, change = load(now, at + REACH), spread(0.0)
            for place in range(BAND):
                change = fma(load(matrix, place * pitch + at), load(now, at + place) - own, change)
            store(total, at, load(total, at) + change)
        for node in range(1, nodes - 1 if len(source) else 0):
            total[node] += source[duel, node]
        for node in range(nodes):
            changes[duel, node] = total[node]
    return changes
