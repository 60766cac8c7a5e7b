"""Many duels at once, for the log chance of a goal and for the means of other functions."""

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
    neighbour,
    toward,
)
from fluctcore._exact.on_mesh.radau import STAGES, Rule
from fluctcore._exact.on_mesh.resolvent import load_stages, transformed
from fluctcore._jit import inline, kernel
from fluctcore._simd import Lanes, add_up, fma, store
from fluctcore._special import log1p
from fluctcore._types import Floats, Ints

_MOST_ITERATIONS = 24
_CONVERGED, _AT_ROUNDING = 1e-13, 2e-11
_SLOW = 0.2  # if an iteration gains less than this factor, the matrix is factorised again


class Leap(NamedTuple):
    """The moves of a duel at each node and stage of a leap."""

    duels: Duels
    rule: Rule
    drift: Floats
    down: Floats
    side: Ints
    band: Floats  # from `resolvent.factorise`, for the mean of these moves
    iterations: int  # that it takes to make up for the difference from that mean


def steady_leap(duels: Duels, moves: Moves, rule: Rule) -> Leap:
    """A leap in which the moves do not change."""
    drift, down = (np.repeat(rates[:, None], STAGES, axis=1) for rates in moves[:2])
    return Leap(duels, rule, drift, down, moves.side, resolvent.factorise(duels, moves, rule), 1)


@inline
def _differences(duels: Duels, node: int, side: int, z: Floats) -> tuple[Lanes, Lanes]:
    """The rise and the bend at each stage."""
    own = load_stages(z, node * STAGES)
    rise = bend = own * 0.0
    for place in range(BAND):
        above = load_stages(z, neighbour(node, place, len(z)) * STAGES) - own
        rise = fma(above, duels.differences[node, side, RISE, place], rise)
        bend = fma(above, duels.differences[node, side, BEND, place], bend)
    return rise, bend


@kernel
def carry(leap: Leap, values: Floats, source: Floats, iterations: int) -> Floats:
    """How much the mean of a function changes by each stage, if each duel adds `source` to it.

    `source` has a value for each node and stage, or is empty.
    """
    nodes = len(values)
    z, start = np.zeros((nodes, STAGES)), np.zeros((nodes, STAGES))
    residual = np.empty((nodes, STAGES))
    for node in range(1, nodes - 1):
        at = node * STAGES
        rise, bend = differences(leap.duels, node, leap.side[node], values)
        total = fma(load_stages(leap.drift, at), rise, load_stages(leap.down, at) * bend)
        store(start, at, total + load_stages(source, at) if len(source) else total)
    for iteration in range(iterations):
        for node in range(nodes):
            at = node * STAGES
            total = load_stages(start, at)
            if iteration:
                rise, bend = _differences(leap.duels, node, leap.side[node], z)
                total = fma(load_stages(leap.drift, at), rise, total)
                total = fma(load_stages(leap.down, at), bend, total)
                total = total - transformed(z, node, leap.rule.difference)
            store(residual, at, total)
        resolvent.solve(leap.band, leap.rule, residual)
        for at in range(0, nodes * STAGES, STAGES):
            store(z, at, load_stages(z, at) + load_stages(residual, at))
    return z


def leap_toward(
    duels: Duels, rule: Rule, logs: Floats, diffusion: Floats, units: Floats
) -> tuple[Leap, Floats] | None:
    """The leap, given a goal whose log chance after it is `logs`, and the change in that log by
    each stage. It is None if the leap is too long for Newton's method.

    `diffusion` blurs kinks, and errors are measured against `units`.
    """
    moves = toward(duels, logs)[1]
    moves = moves._replace(down=moves.down + diffusion)
    z, drift, down, residual = np.zeros((4, len(logs), STAGES))
    band, last, factorised_at = resolvent.factorise(duels, moves, rule), np.inf, 1
    for iteration in range(_MOST_ITERATIONS):
        _residual(duels, rule, moves.side, logs, diffusion, z, drift, down, residual)
        if iteration == factorised_at:
            band = resolvent.factorise(duels, mean_moves(drift, down, moves.side), rule)
        resolvent.solve(band, rule, residual)
        size = _correct(units, z, residual)
        if (size < _CONVERGED and iteration) or last / 2 < size < _AT_ROUNDING:
            return Leap(duels, rule, drift, down, moves.side, band, iteration + 2), z
        if not size < last and (iteration > 2 or not np.isfinite(size)):
            break
        if size > _SLOW * last and iteration > factorised_at + 1:
            factorised_at = iteration + 1
        last = size
    return None


def mean_moves(drift: Floats, down: Floats, side: Ints) -> Moves:
    """The moves at the two middle stages, which stand for the whole leap."""
    one, other = STAGES // 2 - 1, STAGES // 2
    return Moves((drift[:, one] + drift[:, other]) / 2, (down[:, one] + down[:, other]) / 2, side)


@kernel
def _residual(
    duels: Duels,
    rule: Rule,
    side: Ints,
    logs: Floats,
    diffusion: Floats,
    z: Floats,
    drift: Floats,
    down: Floats,
    out: Floats,
) -> None:
    """By how much z fails the duel's equation. The moves that it implies go to drift and down."""
    for node in range(1, len(logs) - 1):
        rise, bend = _differences(duels, node, side[node], z)
        first_rise, first_bend = differences(duels, node, side[node], logs)
        rise, bend = rise + first_rise, bend + first_bend
        gain, its_drift, its_down = given_goal(duels.down[node], duels.bias[node], rise, bend)
        at, scale = node * STAGES, 1 / (1 + gain)
        store(drift, at, its_drift * scale)
        store(down, at, fma(its_down, scale, diffusion[node]))
        store(
            out, at, fma(bend, diffusion[node], log1p(gain)) - transformed(z, node, rule.difference)
        )


@kernel
def _correct(units: Floats, z: Floats, correction: Floats) -> float:
    """Add the correction to z, and give its size."""
    largest = 0.0
    for node in range(1, len(z) - 1):
        step = load_stages(correction, node * STAGES)
        store(z, node * STAGES, load_stages(z, node * STAGES) + step)
        size = add_up(step * step) / units[node] ** 2
        largest = max(largest, size if size < np.inf else np.inf)
    return float(np.sqrt(largest / STAGES))


@kernel
def error_of(rule: Rule, units: Floats, z: Floats) -> float:
    """An estimate of the error in the logs at the end of a leap.

    The order there is twice that of the polynomial, so the relative error is about the square of
    the highest term's share.
    """
    largest = 0.0
    for node in range(1, len(z) - 1):
        change = load_stages(z, node * STAGES)
        highest = add_up(change * load_stages(rule.highest, 0))
        size = np.sqrt(add_up(change * change) / STAGES) + 1e-300
        error = 10 * highest**2 / size / units[node]
        largest = max(largest, error if error < np.inf else np.inf)
    return largest
