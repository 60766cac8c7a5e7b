"""The counts at which the chain is solved, and the polynomials that interpolate between them.

Away from the ends, the chance of fixation and the times are smooth functions of the logit of the
frequency, y = ln(n / (K - n)). So the *nodes* of a mesh are about evenly spaced in y. That keeps
every count near an end, and about twenty more for each factor of ten in N. In the *cell* between
two nodes, a function is the polynomial in y through the 16 nearest nodes, the cell's *stencil*.
"""

import math
from typing import NamedTuple

import numpy as np

from fluctcore._jit import bare_kernel, inline, kernel
from fluctcore._simd import VECTOR_LANES, Lanes, add_up, load, spread, store, where
from fluctcore._types import Floats

STENCIL = VECTOR_LANES  # the nodes of one polynomial fill one vector
REACH = STENCIL // 2  # a cell's stencil has this many nodes on either side
_WHOLE = REACH + 2  # so many counts beside an end are nodes, so the others' stencils are centred
_END_LOGIT = 1e3  # stands for the infinite logit of an end, which no stencil includes
_OFF_NODE = 1e-100  # added to a distance from a node, so that there is never a division by zero


class Mesh(NamedTuple):
    """The nodes of one state, from loss to fixation."""

    mutants: Floats
    wild: Floats  # kept apart, since size - mutants would lose digits near fixation
    logit: Floats
    barycentric: Floats  # for each cell, the weights of its stencil in the barycentric formula


class Meshes:
    """The meshes of both states. A vector has a value for each rich and then each poor node."""

    def __init__(self, rich: Floats, poor: Floats, gain: float) -> None:
        self.rich, self.poor, self._gain = _mesh(rich), _mesh(poor), gain
        # For a poor node, this is the logit of the rich node that it is paired with.
        self.logit = np.concatenate([self.rich.logit, shifted(self.poor.logit, gain)])
        split, self.size = len(self.rich.logit), len(self.logit)
        self.in_rich, self.in_poor = slice(0, split), slice(split, None)
        self.lost, self.fixed = np.array([0, split]), np.array([split - 1, self.size - 1])
        self.order = self.logit.argsort(kind="stable")  # the nodes, by their frequency
        self.position = self.order.argsort()  # of each node in that order

    def mirrored(self) -> "Meshes":
        """The same nodes, as the wild type sees them."""
        rich, poor = (
            np.array([mesh.wild[::-1], mesh.mutants[::-1], -mesh.logit[::-1]])
            for mesh in (self.rich, self.poor)
        )
        return Meshes(rich, poor, -self._gain)

    def flip(self, values: Floats) -> Floats:
        """A vector on these meshes as one on the mirrored meshes, or the other way round."""
        return np.concatenate([values[self.in_rich][::-1], values[self.in_poor][::-1]])

    def roughness(self, functions: Floats) -> Floats:
        """For each row of a table, at each node, about the error of interpolating there."""
        out = np.zeros(functions.shape)
        _roughness(self.rich, functions, 0, out)
        _roughness(self.poor, functions, self.in_poor.start, out)
        return out


def meshes_near(N: int, M: int, logits: Floats, gain: float = 0.0) -> Meshes:
    """Meshes whose nodes are as near to these logits as counts allow.

    Wherever they are more than one count apart, the poor nodes have exactly the frequencies of the
    rich ones, though their counts are then not whole. A run may last 1e12 cycles, and would add up
    the error of passing from one mesh to another in each. If growth adds gain x (1 - x) to the
    frequency, and the decline takes that away again, nodes may be paired by that map instead.
    """
    return Meshes(*_nodes(float(N), float(M), logits, gain), gain)


def shifted(logit: Floats, gain: Floats | float) -> Floats:
    """The logit of x + gain x (1 - x)."""
    if not np.any(gain):
        return logit
    lean = np.tanh(logit / 2)  # 2 x - 1
    return logit + np.log1p(gain * (1 - lean) / 2) - np.log1p(-gain * (1 + lean) / 2)


def _mesh(nodes: Floats) -> Mesh:
    return Mesh(nodes[0], nodes[1], nodes[2], _barycentric(nodes[2]))


@kernel
def _nodes(N: float, M: float, logits: Floats, gain: float) -> tuple[Floats, Floats]:
    """The mutants, the wild types and the logit of each node, for both states."""
    most = len(logits) + 4 * _WHOLE + 2
    rich, poor = np.empty((3, most)), np.empty((3, most))
    in_rich = _append_run(rich, _append(rich, 0, 0.0, N, -_END_LOGIT), 1.0, N)
    for y in logits:
        in_rich = _append_whole(rich, in_rich, min(N / (1 + math.exp(-y)), N - _WHOLE), N)
    in_rich = _append(rich, _append_run(rich, in_rich, N - _WHOLE, N), N, 0.0, _END_LOGIT)

    in_poor = _append_run(poor, _append(poor, 0, 0.0, M, -_END_LOGIT), 1.0, M)
    for i in range(1, in_rich - 1):
        fewer, more = _before_gain(rich[0, i] / N, gain), _before_gain(rich[1, i] / N, -gain)
        mutants, wild = fewer * rich[0, i] * M / N, more * rich[1, i] * M / N
        gap = min(rich[0, i] - rich[0, i - 1], rich[0, i + 1] - rich[0, i]) * M / N
        if gap > 1 + abs(gain) and min(mutants, wild) > _WHOLE + 0.5:
            in_poor = _append(poor, in_poor, mutants, wild, rich[2, i] + math.log(fewer / more))
        else:
            in_poor = _append_whole(poor, in_poor, min(mutants, M - _WHOLE), M)
    in_poor = _append(poor, _append_run(poor, in_poor, M - _WHOLE, M), M, 0.0, _END_LOGIT)
    return rich[:, :in_rich].copy(), poor[:, :in_poor].copy()


@inline
def _before_gain(x: float, gain: float) -> float:
    """The frequency that the gain takes to x, as a share of x."""
    return 2 / (1 + gain + math.sqrt((1 + gain) ** 2 - 4 * gain * x))


@inline
def _append_run(nodes: Floats, found: int, first: float, size: float) -> int:
    for more in range(_WHOLE):
        found = _append_whole(nodes, found, first + more, size)
    return found


@inline
def _append(nodes: Floats, found: int, mutants: float, wild: float, logit: float) -> int:
    nodes[0, found], nodes[1, found], nodes[2, found] = mutants, wild, logit
    return found + 1


@inline
def _append_whole(nodes: Floats, found: int, mutants: float, size: float) -> int:
    """Append the nearest whole count, unless it is there already or is an end."""
    count = np.rint(mutants)
    if not nodes[0, found - 1] + 0.25 < count < size:
        return found
    return _append(nodes, found, count, size - count, math.log(count / (size - count)))


@inline
def stencil_of(cell: int, nodes: int) -> int:
    """The first node of a cell's stencil."""
    return max(1, min(cell + 1 - REACH, nodes - 1 - STENCIL))


@kernel
def _barycentric(logit: Floats) -> Floats:
    """1 / prod(y_j - y_k) over the other nodes k of the stencil, for each node j of each cell."""
    weights = np.zeros(len(logit) * STENCIL)
    for cell in range(len(logit) - 1 if len(logit) >= STENCIL + 2 else 0):
        first = stencil_of(cell, len(logit))
        nodes, product = load(logit, first), spread(1.0)
        for k in range(first, first + STENCIL):
            gap = nodes - logit[k]
            product = product * where(gap * gap > 0.0, gap, 1.0)
        store(weights, cell * STENCIL, 1 / product)
    return weights


@inline
def cell_of(mesh: Mesh, mutants: float) -> int:
    """The cell that holds a count. A node belongs to the cell above it, but for the last."""
    low, high = 0, len(mesh.mutants) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if mesh.mutants[middle] <= mutants else (low, middle)
    return low


@inline
def node_at(mesh: Mesh, cell: int, mutants: float) -> int:
    """The node of this cell that has this count, or -1."""
    if mesh.mutants[cell] == mutants:
        return cell
    return cell + 1 if mesh.mutants[cell + 1] == mutants else -1


@inline
def lagrange(mesh: Mesh, cell: int, logit: float, offset: float) -> Lanes:
    """The weight of each node of a cell's stencil in the value at `logit + offset`.

    If `logit` is a node, the others' weights keep all their digits however small the offset is.
    """
    distance = (logit - load(mesh.logit, stencil_of(cell, len(mesh.logit)))) + offset
    terms = load(mesh.barycentric, cell * STENCIL) / (distance + _OFF_NODE)
    return terms * (1 / add_up(terms))


@inline
def value_above(mesh: Mesh, values: Floats, base: float, mutants: float, wild: float) -> float:
    """A function at any count, less `base`."""
    cell = cell_of(mesh, mutants)
    node = node_at(mesh, cell, mutants)
    if node >= 0:
        return float(values[node] - base)
    around = load(values, stencil_of(cell, len(values))) - base
    return float(add_up(around * lagrange(mesh, cell, math.log(mutants / wild), 0.0)))


@kernel
def interpolate(mesh: Mesh, table: Floats, first: int, mutants: Floats, wild: Floats) -> Floats:
    """Functions at any counts. They are rows of the table, from its column `first` on."""
    out = np.empty((len(table), len(mutants)))
    for i in range(len(mutants)):
        cell = cell_of(mesh, mutants[i])
        node = node_at(mesh, cell, mutants[i])
        if node >= 0:
            for row in range(len(table)):
                out[row, i] = table[row, first + node]
            continue
        weights = lagrange(mesh, cell, math.log(mutants[i] / wild[i]), 0.0)
        for row in range(len(table)):
            around = load(table[row], first + stencil_of(cell, len(mesh.logit)))
            out[row, i] = add_up(around * weights)
    return out


@inline
def has_every_count_around(mesh: Mesh, node: int) -> bool:
    """Whether the counts next to this node are nodes too."""
    mutants = mesh.mutants
    return bool(mutants[node] - mutants[node - 1] == 1 and mutants[node + 1] - mutants[node] == 1)


def roughness(mesh: Mesh, values: Floats) -> Floats:
    """At each node of one state, about the error of interpolating a function there."""
    out = np.zeros((1, len(values)))
    _roughness(mesh, values[None], 0, out)
    return out[0]


@bare_kernel
def _roughness(mesh: Mesh, table: Floats, first: int, out: Floats) -> None:
    """The polynomial's highest term. The functions are rows of the table, from column `first`."""
    nodes = len(mesh.logit)
    for node in range(1, nodes - 1):
        if not has_every_count_around(mesh, node):
            weights = load(mesh.barycentric, node * STENCIL)
            weights = weights * (1 / add_up(where(weights > 0.0, weights, 0.0 - weights)))
            for row in range(len(table)):
                around = load(table[row], first + stencil_of(node, nodes))
                out[row, first + node] = abs(add_up(weights * (around - table[row, first + node])))
