"""Many duels at once, for the log chance of a goal and for the means of other functions.

The unknown z holds the change of a function by each stage of the leap. It has a row for each node,
and REACH rows of zeros at either end, so that every node has a whole band around it.

If the moves change in the course of a leap, z is found by iteration. Most nodes settle in a few
rounds, and only those around a kink take many. So each round covers just the run of nodes that the
one before it still changed.
"""

from typing import NamedTuple

import numpy as np

from fluctcore._exact.on_mesh import resolvent
from fluctcore._exact.on_mesh.duels import (
    BAND,
    BEND,
    RISE,
    Duels,
    Moves,
    differences,
    given_goal,
    toward,
)
from fluctcore._exact.on_mesh.mesh import REACH
from fluctcore._exact.on_mesh.radau import STAGES, Rule
from fluctcore._exact.on_mesh.resolvent import load_stages, transformed
from fluctcore._jit import bare_kernel, inline, kernel
from fluctcore._simd import Lanes, add_up, fma, store
from fluctcore._special import log1p
from fluctcore._types import Floats, Ints

_MOST_ROUNDS = 24
_CONVERGED, _AT_ROUNDING = 1e-13, 2e-11
_ROUNDING = 1e-16
_SETTLED = 1e-9  # in a smaller change, the highest term is mostly rounding, and no sign of an error
_SLOW = 0.2  # if a round gains less than this factor, the matrix is factorised again
_MARGIN = 2 * REACH  # nodes that a round covers beyond those that are not settled


class Leap(NamedTuple):
    """The moves of a duel at each node and stage of a leap."""

    duels: Duels
    rule: Rule
    drift: Floats
    down: Floats
    side: Ints
    band: Floats  # from `resolvent.factorise`, for the mean of these moves
    rounds: int  # that it takes to make up for the difference from that mean


def steady_leap(duels: Duels, moves: Moves, rule: Rule, rounds: int = 1) -> Leap:
    """A leap in which the moves do not change.

    One round leaves a rounding error of 1e-12 of the change, and a second one of 1e-15.
    """
    drift, down = (np.repeat(rates[:, None], STAGES, axis=1) for rates in moves[:2])
    band = resolvent.make_room(len(drift))
    resolvent.factorise(duels, moves, rule, band)
    return Leap(duels, rule, drift, down, moves.side, band, rounds)


@inline
def _differences(duels: Duels, node: int, side: int, z: Floats) -> tuple[Lanes, Lanes]:
    """The rise and the bend at each stage."""
    own, weights = load_stages(z, (node + REACH) * STAGES), duels.differences[node, side]
    rise = bend = own * 0.0
    for place in range(BAND):
        above = load_stages(z, (node + place) * STAGES) - own
        rise, bend = fma(above, weights[RISE, place], rise), fma(above, weights[BEND, place], bend)
    return rise, bend


@inline
def _correct(z: Floats, node: int, correction: Floats) -> tuple[float, float]:
    """Correct a node. Gives the mean squares of its correction and of its z."""
    at = (node + REACH) * STAGES
    step = load_stages(correction, at)
    change = load_stages(z, at) + step
    store(z, at, change)
    return add_up(step * step) / STAGES, add_up(change * change) / STAGES


@inline
def _next_run(first: int, last: int, nodes: int) -> tuple[int, int]:
    """The nodes for the next round, if the first and the last that are not settled are these."""
    return (max(first - _MARGIN, 1), min(last + _MARGIN, nodes - 1)) if first <= last else (0, 0)


@kernel
def carry(leap: Leap, values: Floats, source: Floats) -> Floats:
    """How much the mean of a function changes by each stage, if each duel adds `source` to it.

    `source` has a value for each node and stage, or is empty.
    """
    nodes, rule = len(values), leap.rule
    z, start = np.zeros((nodes + 2 * REACH, STAGES)), np.empty((nodes, STAGES))
    residual, low, high = np.empty(z.shape), 1, nodes - 1
    for node in range(low, high):
        at = node * STAGES
        rise, bend = differences(leap.duels, node, leap.side[node], values)
        total = fma(load_stages(leap.drift, at), rise, load_stages(leap.down, at) * bend)
        store(start, at, total + load_stages(source, at) if len(source) else total)
    for done in range(leap.rounds):
        for node in range(low, high):
            at = node * STAGES
            total = load_stages(start, at)
            if done:
                rise, bend = _differences(leap.duels, node, leap.side[node], z)
                total = fma(load_stages(leap.drift, at), rise, total)
                total = fma(load_stages(leap.down, at), bend, total)
                total = total - transformed(z, node + REACH, rule.difference)
            store(residual, at + REACH * STAGES, total)
        resolvent.solve(leap.band, rule, low, high, residual)
        first, last = nodes, 0
        for node in range(low, high):
            step, change = _correct(z, node, residual)
            if step > _CONVERGED**2 * change + (_ROUNDING * values[node]) ** 2:
                first, last = min(first, node), node
        low, high = _next_run(first, last, nodes)
    return z[REACH:-REACH]


def leap_toward(
    duels: Duels, rule: Rule, logs: Floats, diffusion: Floats, units: Floats
) -> tuple[Leap, Floats] | None:
    """The leap, given a goal whose log chance after it is `logs`, and the change in that log by
    each stage. It is None if the leap is too long for Newton's method.

    `diffusion` blurs kinks, and errors are measured against `units`.
    """
    nodes, moves = len(logs), toward(duels, logs)[1]
    leap = steady_leap(duels, moves._replace(down=moves.down + diffusion), rule)
    z, residual = np.zeros((2, nodes + 2 * REACH, STAGES))
    low, high, last, factorise_after = 1, nodes - 1, np.inf, 1
    for done in range(_MOST_ROUNDS):
        _residual(leap, logs, diffusion, low, high, z, residual)
        if done == factorise_after:
            resolvent.factorise(duels, mean_moves(leap), rule, leap.band)
        size, low, high = _remove(leap.band, rule, units, low, high, z, residual)
        if (done and low == high) or last / 2 < size < _AT_ROUNDING:
            return leap._replace(rounds=done + 2), z[REACH:-REACH]
        if not size < last and (done > 2 or not np.isfinite(size)):
            break
        if size > _SLOW * last and done > factorise_after + 1:
            factorise_after = done + 1
        last = size
        if not done:
            low, high = 1, nodes - 1
    return None


def mean_moves(leap: Leap) -> Moves:
    """The moves at the two middle stages, which stand for the whole leap."""
    one, other = STAGES // 2 - 1, STAGES // 2
    drift, down = ((rates[:, one] + rates[:, other]) / 2 for rates in (leap.drift, leap.down))
    return Moves(drift, down, leap.side)


@bare_kernel
def _residual(
    leap: Leap, logs: Floats, diffusion: Floats, low: int, high: int, z: Floats, out: Floats
) -> None:
    """By how much z fails the duel's equation. The moves that it implies become the leap's."""
    duels, side = leap.duels, leap.side
    for node in range(low, high):
        rise, bend = _differences(duels, node, side[node], z)
        first_rise, first_bend = differences(duels, node, side[node], logs)
        rise, bend = rise + first_rise, bend + first_bend
        gain, drift, down = given_goal(duels.down[node], duels.bias[node], rise, bend)
        at, scale = node * STAGES, 1 / (1 + gain)
        store(leap.drift, at, drift * scale)
        store(leap.down, at, fma(down, scale, diffusion[node]))
        wanted = fma(bend, diffusion[node], log1p(gain))
        store(out, at + REACH * STAGES, wanted - transformed(z, node + REACH, leap.rule.difference))


@bare_kernel
def _remove(
    band: Floats, rule: Rule, units: Floats, low: int, high: int, z: Floats, residual: Floats
) -> tuple[float, int, int]:
    """Correct z for its residual. Gives the largest correction, and the next round's nodes."""
    resolvent.solve(band, rule, low, high, residual)
    largest, first, last = 0.0, len(units), 0
    for node in range(low, high):
        size = _correct(z, node, residual)[0] / units[node] ** 2
        largest = max(largest, size if size < np.inf else np.inf)
        if not size < _CONVERGED**2:
            first, last = min(first, node), node
    low, high = _next_run(first, last, len(units))
    return float(np.sqrt(largest)), low, high


@kernel
def error_of(rule: Rule, units: Floats, z: Floats) -> float:
    """An estimate of the error in the logs at the end of a leap.

    The order there is twice that of the polynomial, so the relative error is about the square of
    the highest term's share.
    """
    largest = 0.0
    for node in range(1, len(z) - 1):
        change = load_stages(z, node * STAGES) * (1 / (units[node] + 1e-300))
        highest = add_up(change * load_stages(rule.highest, 0))
        error = 10 * highest**2 / (np.sqrt(add_up(change * change) / STAGES) + _SETTLED)
        largest = max(largest, error if error < np.inf else np.inf)
    return largest
