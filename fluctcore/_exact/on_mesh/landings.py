"""The sum over the *landings* of one jump, which are the counts that it may lead to.

Two things keep the sum short. It is cut where it is negligible for the goal, which under strong
selection is far out in a tail of the law. And a sum over a smooth bell equals `stride` times the
sum over every stride-th count, to within exp(-variance (1 - cos(2 pi / stride))).
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from fluctcore._exact.on_mesh import laws
from fluctcore._exact.on_mesh.laws import Draw
from fluctcore._exact.on_mesh.mesh import (
    STENCIL,
    Mesh,
    cell_of,
    lagrange,
    node_at,
    stencil_of,
    value_above,
)
from fluctcore._jit import inline
from fluctcore._simd import VECTOR_LANES, add_up, fma, load, spread, store, where
from fluctcore._special import exp, expm1, log1p
from fluctcore._types import Floats, Ints

_MOST_LANDINGS = 2**18  # some dozens are usual, but a row that spans a kink needs very many
_LANE_NUMBERS = np.arange(float(VECTOR_LANES))
_PADDING = -1e300  # the log chance in the unused lanes of the last vector
# A bell narrower than this many cells is interpolated by one polynomial. Those of two cells meet
# at a slight angle, which so narrow a bell would mistake for curvature.
_NARROW = 2.0


class Landings(NamedTuple):
    """Room for the landings of one jump."""

    k: Floats  # the new or surviving mutants
    log_chance: Floats
    offset: Floats  # of the logit, from the one before the jump
    log_goal: Floats  # the log chance of the goal, less that at the jump's inner anchor
    weight: Floats  # the chance, given the goal
    first: Ints  # the first node of the stencil; or, for a landing on a node, -1 - that node
    basis: Floats  # the weights of the stencil's nodes
    groups: Floats  # the table of the law's groups


_rooms = threading.local()


def room() -> Landings:
    """This thread's room. Only the part of it that is used takes memory."""
    if not hasattr(_rooms, "own"):
        _rooms.own = _make_room()
    return _rooms.own


def _make_room() -> Landings:
    k, log_chance, offset, log_goal, weight = np.empty((5, _MOST_LANDINGS + VECTOR_LANES))
    first, basis = np.empty(_MOST_LANDINGS, np.int64), np.empty(_MOST_LANDINGS * STENCIL)
    return Landings(k, log_chance, offset, log_goal, weight, first, basis, np.empty((3, 4)))


@inline
def peak(draw: Draw, table: Floats, after: Mesh, logs: Floats, base: float, usual: float) -> float:
    """The likeliest k, given the goal. The search goes out from `usual`, and then bisects."""
    if draw.least == draw.most:
        return usual
    deviation = max(np.rint(math.sqrt(laws.bell_at(draw, table, usual)[0])), 1.0)
    low, high, rise_low, rise_high = draw.least - 1, draw.most, np.inf, -np.inf
    k, step = min(usual, draw.most - 1), deviation
    while high - low > (deviation if rise_low - rise_high < np.inf else 1):
        rise = laws.log_ratio(draw, table, k)
        for more in range(2 if len(logs) else 0):
            mutants, wild = draw.mutants + k + more, draw.wild - k - more
            rise += (2 * more - 1) * value_above(after, logs, base, mutants, wild)
        if rise > 0:
            low, rise_low = k, rise
        else:
            high, rise_high = k, rise
        middle = np.floor((low + high) / 2)
        k, step = min(k + step, middle) if rise > 0 else max(k - step, middle), 4 * step
    if high - low == 1:
        return high
    return np.rint(low + 0.5 + (high - low) * rise_low / (rise_low - rise_high))


@inline
def peaks(
    draw: Draw, table: Floats, after: Mesh, logs: Floats, negligible: float
) -> tuple[float, float, float]:
    """The likeliest k, and the least and the most that are not negligible, among those of nodes.

    Near a kink of the goal's log chance, the landings may have a peak on either side of it.
    """
    first = cell_of(after, draw.mutants + draw.least) + 1
    last = cell_of(after, draw.mutants + draw.most)
    likeliest, highest = draw.least, -np.inf
    low, high = draw.most, draw.least
    for turn in range(2):
        for node in range(first, last + 1):
            k = after.mutants[node] - draw.mutants
            level = logs[node] + laws.rough_log_chance(draw, table, k)
            if not turn and level > highest:
                likeliest, highest = k, level
            elif turn and level > highest - negligible:
                low, high = min(low, k), max(high, k)
    return np.rint(likeliest), np.rint(min(low, likeliest)), np.rint(max(high, likeliest))


@inline
def lay_out(
    draw: Draw,
    table: Floats,
    after: Mesh,
    low: float,
    high: float,
    negligible: float,
    room: Landings,
) -> tuple[int, float]:
    """Choose landings for bells that peak at `low` and at `high`. Gives their number and stride.

    The number is 0 if there would be too many.
    Both laws are sums of independent trials, so Bernstein's inequality bounds their tails.
    """
    one, group = laws.bell_at(draw, table, low)
    other, other_group = laws.bell_at(draw, table, high)
    reach = np.ceil(negligible / 3 + math.sqrt(negligible * (negligible / 9 + 2 * max(one, other))))
    first, last = max(low - reach, draw.least), min(high + reach, draw.most)
    stride, variance = 1.0, min(one, other)
    # A bell that is cut off by an empty group is not smooth.
    if min(group, other_group) > negligible + 5 and variance > negligible / 2:
        # The bell is multiplied by functions that may vary as fast as the mesh allows.
        gap = _least_gap(after, draw.mutants + first, draw.mutants + last)
        stride = max(
            np.floor(2 * math.pi / (math.acos(1 - negligible / variance) + math.pi / gap)), 1.0
        )
    if not 0 <= (last - first) / stride < _MOST_LANDINGS:
        return 0, stride
    count = int((last - first) / stride) + 1
    last = first + (count - 1) * stride
    for at in range(0, count, VECTOR_LANES):
        k = fma(load(_LANE_NUMBERS, 0) + at, stride, first)
        store(room.k, at, where(k < last, k, last))
    laws.log_chances(draw, table, room.k, count, room.log_chance)
    store(room.log_chance, count, spread(_PADDING))
    return count, stride


@inline
def _least_gap(mesh: Mesh, first: float, last: float) -> float:
    """The counts in the narrowest cell between two counts."""
    cell, least = cell_of(mesh, first), np.inf
    while cell < len(mesh.mutants) - 1 and mesh.mutants[cell] <= last:
        least, cell = min(least, mesh.mutants[cell + 1] - mesh.mutants[cell]), cell + 1
    return least


@inline
def locate(
    draw: Draw, table: Floats, after: Mesh, centre: float, count: int, room: Landings
) -> None:
    """Find each landing's stencil, and the weights of its nodes."""
    size = after.wild[0]
    before = draw.frequency * size  # the count that would keep the frequency
    for at in range(0, count, VECTOR_LANES):
        k = load(room.k, at)
        moved = laws.above_mean(draw, table, k) + draw.shift
        store(room.offset, at, log1p(moved * (size / before) / (draw.wild - k)))

    cell, last = cell_of(after, draw.mutants + room.k[0]), len(after.logit) - 2
    central = cell_of(after, draw.mutants + centre)
    width = after.mutants[central + 1] - after.mutants[central]
    is_narrow = room.k[count - 1] - room.k[0] < _NARROW * width and 0 < central < last
    for i in range(count):
        mutants = draw.mutants + room.k[i]
        while cell < last and after.mutants[cell + 1] <= mutants:
            cell += 1
        node = node_at(after, cell, mutants)
        if node >= 0:
            room.first[i] = -1 - node
        else:
            own = central if is_narrow else cell
            room.first[i] = stencil_of(own, last + 2)
            store(room.basis, i * STENCIL, lagrange(after, own, draw.logit, room.offset[i]))


@inline
def weigh_plainly(count: int, room: Landings) -> float:
    """Weigh the landings by their chances alone. Gives the log of the sum of those."""
    top = _PADDING
    for i in range(count):
        top = max(top, room.log_chance[i])
    for at in range(0, count, VECTOR_LANES):
        store(room.weight, at, exp(load(room.log_chance, at) - top))
    return top + math.log(_normalise(count, room.weight))


@inline
def weigh(logs: Floats, base: float, count: int, room: Landings) -> tuple[float, float]:
    """Weigh the landings by chance times goal. Gives the log of the sum of that; and the log of
    the mean of the goal, if these landings cover the plain law.

    The second is for weak selection, under which the mean must keep the digits of a tiny change.
    """
    top, goal = -np.inf, 0.0  # at the landing that weighs the most
    for i in range(count):
        first = room.first[i]
        if first < 0:
            room.log_goal[i] = logs[-1 - first] - base
        else:
            room.log_goal[i] = add_up(load(room.basis, i * STENCIL) * (load(logs, first) - base))
        if room.log_chance[i] + room.log_goal[i] > top + goal:
            top, goal = room.log_chance[i], room.log_goal[i]
    store(room.log_goal, count, spread(goal))

    plain = excess = spread(0.0)
    for at in range(0, count, VECTOR_LANES):
        log_chance, log_goal = load(room.log_chance, at) - top, load(room.log_goal, at) - goal
        store(room.weight, at, exp(log_chance + log_goal))
        chance = exp(where(log_chance < 700.0, log_chance, 700.0))
        plain, excess = plain + chance, fma(chance, expm1(log_goal), excess)
    total, relative = _normalise(count, room.weight), add_up(excess) / add_up(plain)
    log_mean = math.log1p(relative) if abs(relative) < 0.5 else math.log(total / add_up(plain))
    return top + goal + math.log(total), goal + log_mean


@inline
def _normalise(count: int, weights: Floats) -> float:
    """Divide the weights by their sum, and give it."""
    sums = spread(0.0)
    for at in range(0, count, VECTOR_LANES):
        sums = sums + load(weights, at)
    total = add_up(sums)
    for at in range(0, count, VECTOR_LANES):
        store(weights, at, load(weights, at) * (1 / total))
    return float(total)


@inline
def share_out(count: int, room: Landings, weights: Floats) -> tuple[int, int]:
    """Write the weights that the landings give to a run of nodes. Gives its start and length."""
    low, high = 1 << 60, 0
    for first in room.first[:count]:
        low = min(low, first if first >= 0 else -1 - first)
        high = max(high, first + STENCIL if first >= 0 else -first)
    for j in range(high - low):
        weights[j] = 0
    i = 0
    while i < count:
        first = room.first[i]
        if first < 0:
            weights[-1 - first - low] += room.weight[i]
            i += 1
            continue
        total = load(weights, first - low)
        while i < count and room.first[i] == first:
            total = fma(load(room.basis, i * STENCIL), room.weight[i], total)
            i += 1
        store(weights, first - low, total)
    return low, high - low
