"""A stay and the jump that ends it as dense matrices, from the nodes of one mesh to the other's.

There is a *stack* of them. The first holds the chance to land at each node. The next holds that
chance times the mean time T until the jump or the run's end, and a third may hold it for T**2.
"""

import numpy as np

from fluctcore._exact.on_mesh import duels
from fluctcore._exact.on_mesh.cycle import Half
from fluctcore._exact.on_mesh.duels import BAND, Duels, Moves
from fluctcore._exact.on_mesh.jumps import Rows
from fluctcore._exact.on_mesh.matrices import multiply, padded
from fluctcore._exact.on_mesh.stretches import duels_in
from fluctcore._jit import inline, kernel, summing_kernel
from fluctcore._types import Floats

# A power of a duel has four more columns. For loss and then for fixation, they hold the chance to
# end so times the mean number of duels until then, and times the mean square of that number.
_ENDINGS = 4


def stochastic_season(half: Half, orders: int) -> Floats:
    """Only for a mesh on which every count is a node."""
    stack, jumping = _jump(half.jump.plain, orders), 1 / half.state.steps
    _stochastic_stay(half.duels.down, half.duels.bias, jumping, half.state.step, stack)
    return stack


def periodic_season(half: Half, orders: int) -> Floats:
    count, extra = duels_in(half.state)
    duel = _duel(half.duels, duels.plain_moves(half.duels))
    stack, nodes = _jump(half.jump.plain, orders), len(half.mesh.logit)
    return _periodic_stay(duel, nodes, int(count), extra, half.state.step, stack)


@kernel
def _jump(rows: Rows, orders: int) -> Floats:
    """The stack of a jump that takes no time."""
    stack = np.zeros((orders, *padded(len(rows.first), rows.first[-1] + 1)))
    for node in range(len(rows.first)):
        weights = rows.weights[rows.start[node] : rows.start[node + 1]]
        landings = stack[0, node, rows.first[node] :]
        for j in range(len(weights)):
            landings[j] = weights[j]
    return stack


@inline
def _add(share: float, source: Floats, keep: float, row: Floats) -> None:
    for j in range(len(row)):
        row[j] = keep * row[j] + share * source[j]


@summing_kernel
def _stochastic_stay(
    down: Floats, bias: Floats, jumping: float, step: float, stack: Floats
) -> None:
    """Put the stay before the jump, in place. Each matrix solves the same tridiagonal system."""
    nodes, stopped = len(down), 1.0
    inverse, below, above = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    for n in range(1, nodes - 1):
        falls, rises = (1 - jumping) * down[n], (1 - jumping) * (down[n] + bias[n])
        leak = jumping + falls * stopped
        inverse[n] = 1 / (leak + rises)
        below[n], above[n], stopped = falls * inverse[n], rises * inverse[n], leak * inverse[n]
    for order in range(len(stack)):
        matrix = stack[order]
        for n in range(1, nodes - 1):
            if order:  # as in `time_source`
                _add(order * step, stack[order - 1, n], 0.0, matrix[n])
                _add((1 - order) * step**2, stack[0, n], 1.0, matrix[n])
            _add(below[n], matrix[n - 1], inverse[n] * (1 if order else jumping), matrix[n])
        for n in range(nodes - 2, 0, -1):
            _add(above[n], matrix[n + 1], 1.0, matrix[n])


@kernel
def _duel(duels_: Duels, moves: Moves) -> Floats:
    nodes = len(moves.side)
    duel = np.zeros(padded(nodes, nodes + _ENDINGS))
    for node in range(nodes):
        duel[node, node] = 1
        for place in range(BAND):
            rate = duels.rate(duels_, moves, node, place)
            duel[node, duels.neighbour(node, place, nodes)] += rate
            duel[node, node] -= rate
    duel[1, nodes] = duel[1, nodes + 1] = duel[1, 0]
    duel[nodes - 2, nodes + 2] = duel[nodes - 2, nodes + 3] = duel[nodes - 2, nodes - 1]
    return duel


@summing_kernel
def _followed_by(first: Floats, length: float, rest: Floats, nodes: int) -> Floats:
    """The power of a duel that is one of this length, and then another."""
    later, out = rest.copy(), np.empty(rest.shape)
    for node in range(1, nodes - 1):
        row = later[node]
        for end, column in (0, nodes), (nodes - 1, nodes + 2):
            row[column + 1] += length * (2 * row[column] + length * row[end])
            row[column] += length * row[end]
    multiply(first, later, nodes, out)
    for node in range(1, nodes - 1):
        row, total = out[node], 0.0
        for j in range(nodes):
            total += row[j]
        for j in range(nodes, nodes + _ENDINGS):
            row[j] += first[node, j]
        _add(0.0, row, 1 / total, row)  # each squaring would double the rounding of this sum
    return out


@inline
def _delay(stack: Floats, nodes: int, time: float) -> None:
    """Add a time to that of each run that has not ended."""
    for node in range(1, nodes - 1):
        if len(stack) > 2:
            _add(2 * time, stack[1, node], 1.0, stack[2, node])
            _add(time**2, stack[0, node], 1.0, stack[2, node])
        _add(time, stack[0, node], 1.0, stack[1, node])


@summing_kernel
def _after_duels(power: Floats, length: float, nodes: int, step: float, stack: Floats) -> Floats:
    """The stack for a power of a duel, followed by this one."""
    later, out = stack.copy(), np.empty(stack.shape)
    _delay(later, nodes, length * step)
    fixed = np.argmax(stack[0, nodes - 1])
    for order in range(len(stack)):
        multiply(power, later[order], nodes, out[order])
        for node in range(1, nodes - 1 if order else 0):
            out[order, node, 0] += step**order * power[node, nodes + order - 1]
            out[order, node, fixed] += step**order * power[node, nodes + order + 1]
    return out


@summing_kernel
def _periodic_stay(
    duel: Floats, nodes: int, count: int, extra: float, step: float, stack: Floats
) -> Floats:
    """`count` duels, built by squaring; one more with the chance `extra`; and then the jump."""
    _delay(stack, nodes, step)
    if extra:
        longer = _after_duels(duel, 1.0, nodes, step, stack)
        _add(extra, longer.reshape(-1), 1 - extra, stack.reshape(-1))
    if not count:
        return stack
    power, digit = duel, 0
    while count >> digit > 1:
        digit += 1
    while digit:
        power, digit = _followed_by(power, float(count >> digit), power, nodes), digit - 1
        if (count >> digit) & 1:
            power = _followed_by(duel, 1.0, power, nodes)
    return _after_duels(power, float(count), nodes, step, stack)
