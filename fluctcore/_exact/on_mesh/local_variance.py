"""The variance of the time that one step adds, by where it leads.

A run from a node has the mean time t still to come. By the law of total variance, the variance of
that time is the mean of the same after a step, plus the variance of t over that step's outcomes.
Only differences of t enter that, so it keeps its digits however sharp the time is. Each outcome
counts by its chance times a weight y, and the results are likewise multiplied by the mean of y.
"""

import numpy as np

from fluctcore._exact.on_mesh.duels import BAND, BEND, RISE, Duels, neighbour
from fluctcore._exact.on_mesh.jumps import Rows
from fluctcore._jit import summing_kernel
from fluctcore._types import Floats, Ints

_TINY = 1e-300  # added to a weight, which is 0 at an end that rules out the goal


def mean_time(weight: Floats, time: Floats) -> Floats:
    """t, from y and y t."""
    return time / (weight + _TINY)


@summing_kernel
def of_duels(
    duels: Duels,
    drift: Floats,
    down: Floats,
    side: Ints,
    y: Floats,
    t: Floats,
    idle: Floats,
    step: float,
) -> Floats:
    """For some duels, which are the columns of the tables. The moves are as in `Moves`.

    `idle` is the chance, at each node, that there is no duel, which saves the time `step`.
    """
    nodes, columns = y.shape
    out, first, weight = np.zeros(y.shape), np.empty(columns), np.empty(columns)
    for node in range(1, nodes - 1):
        weights, second = duels.differences[node, side[node]], out[node]
        for k in range(columns):
            weight[k], first[k] = y[node, k], -idle[node] * y[node, k] * step
            second[k] = -first[k] * step
        for place in range(BAND):
            other = neighbour(node, place, nodes)
            for k in range(columns):
                rate = drift[node, k] * weights[RISE, place] + down[node, k] * weights[BEND, place]
                later = t[other, k] - t[node, k]
                weight[k] += rate * (y[other, k] - y[node, k])
                first[k] += rate * y[other, k] * later
                second[k] += rate * y[other, k] * later**2
        for k in range(columns):
            second[k] -= first[k] * (first[k] / (weight[k] + _TINY))
    return out


@summing_kernel
def of_jump(rows: Rows, y: Floats, t: Floats, mean: Floats) -> Floats:
    """`mean` is that of t over the landings."""
    out = np.zeros(len(mean))
    for row in range(1, len(out) - 1):
        for j in range(rows.start[row + 1] - rows.start[row]):
            landing = rows.first[row] + j
            out[row] += (
                rows.weights[rows.start[row] + j] * y[landing] * (t[landing] - mean[row]) ** 2
            )
    return out
