"""The variance of the time that one step adds, by where it leads.

A run from a node has the mean time t still to come. By the law of total variance, the variance of
that time is the mean of the same after a step, plus the variance of t over that step's outcomes.
Only differences of t enter that, so it keeps its digits however sharp the time is. Each outcome
counts by its chance times a weight y, and the results are likewise multiplied by the mean of y.
"""

import numpy as np

from fluctcore._exact.on_mesh.duels import BAND, BEND, RISE, Duels, Moves, neighbour
from fluctcore._exact.on_mesh.jumps import Rows
from fluctcore._jit import summing_kernel
from fluctcore._types import Floats

_TINY = 1e-300  # added to a weight, which is 0 at an end that rules out the goal


def mean_time(weight: Floats, time: Floats) -> Floats:
    """t, from y and y t."""
    return time / (weight + _TINY)


def of_duels(duels: Duels, moves: Moves, y: Floats, t: Floats, idle: Floats, step: float) -> Floats:
    """For some duels, which are the columns of the tables, those of the moves included.

    `idle` is the chance, at each node, that there is no duel, which saves the time `step`.
    """
    weight, first, second = over_a_duel(duels, moves, y, t)
    saved = idle[:, None] * y * step
    first -= saved
    return second + saved * step - first * mean_time(weight, first)


@summing_kernel
def over_a_duel(duels: Duels, moves: Moves, y: Floats, t: Floats) -> tuple[Floats, Floats, Floats]:
    """The means of y, of y times the change in t, and of y times the square of that change."""
    (drift, down, side), (nodes, columns) = moves, y.shape
    weight, first, second = y.copy(), np.zeros(y.shape), np.zeros(y.shape)
    for node in range(1, nodes - 1):
        weights = duels.differences[node, side[node]]
        for place in range(BAND):
            other = neighbour(node, place, nodes)
            for k in range(columns):
                rate = drift[node, k] * weights[RISE, place] + down[node, k] * weights[BEND, place]
                later = t[other, k] - t[node, k]
                weight[node, k] += rate * (y[other, k] - y[node, k])
                first[node, k] += rate * y[other, k] * later
                second[node, k] += rate * y[other, k] * later**2
    return weight, first, second


@summing_kernel
def of_jump(rows: Rows, y: Floats, t: Floats, mean: Floats) -> Floats:
    """The mean of y (t - mean)**2 over the landings."""
    out = np.zeros(len(mean))
    for row in range(1, len(out) - 1):
        for j in range(rows.start[row + 1] - rows.start[row]):
            landing = rows.first[row] + j
            out[row] += (
                rows.weights[rows.start[row] + j] * y[landing] * (t[landing] - mean[row]) ** 2
            )
    return out
