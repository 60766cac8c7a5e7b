"""A *stretch* is some of the duels of a periodic stay, taken one by one or in leaps.

It is used backwards: it turns a function of the count after it into the mean of that function from
each count before it.
"""

import math
from typing import Protocol

import numpy as np

from fluctcore._chain import State
from fluctcore._exact.on_mesh import duels, leaps, local_variance
from fluctcore._exact.on_mesh.cycle import Half
from fluctcore._exact.on_mesh.duels import Moves
from fluctcore._exact.on_mesh.leaps import Leap
from fluctcore._exact.on_mesh.local_variance import mean_time
from fluctcore._exact.on_mesh.radau import STAGES
from fluctcore._types import Floats

_NO_SOURCE = np.empty((0, STAGES))

# From each node, the means of y, of y T and perhaps of y T**2. T is the time until a run ends, and
# y is a weight that depends on how it ends. If they are *centred*, the last is y times a variance.
Moments = list[Floats]


def duels_in(state: State) -> tuple[float, float]:
    """The duels that a stay is sure to have, and the chance of one more."""
    return math.floor(state.steps) - 1.0, state.steps % 1


def time_source(order: int, step: float, lower: Floats, lower_source: Floats | float) -> Floats:
    """What a step adds to the first or the second moment, beyond that moment's mean after it.

    `lower` is the moment of the order below, before the step, which added `lower_source` to it.
    """
    return step * lower if order == 1 else step * (2 * lower - lower_source)


class Stretch(Protocol):
    def change(self, v: Floats) -> Floats:
        """The mean of v after it, less v."""

    def timed(self, moments: Moments, centred: bool) -> Moments:
        """The moments before it, from those after it."""


class SingleDuels:
    """Some duels, one by one. If there is only one, it may take place with a chance `held`."""

    def __init__(self, half: Half, moves: Moves, count: int, held: Floats | float = 1.0) -> None:
        self.matrix, self.count = duels.diagonals(half.duels, moves), count
        self.duels, self.moves, self.held, self.step = half.duels, moves, held, half.state.step

    def change(self, v: Floats) -> Floats:
        return duels.repeat(self.matrix, self.count, v, _NO_SOURCE)[-1]

    def timed(self, moments: Moments, centred: bool) -> Moments:
        before, source = [], _NO_SOURCE
        paths: list[Floats] = []  # each moment after each duel
        for order, moment in enumerate(moments, 1):
            changes = duels.repeat(self.matrix, self.count, moment, source)
            before.append(moment + changes[-1])
            if centred:
                paths.append(np.vstack([moment, moment + changes[:-1]]).T.copy())
            if centred and order == 2:
                source = self._variances(*paths)
            elif order < len(moments):
                source = time_source(order, self.step, self.held * moment + changes, source)
        return before

    def _variances(self, y: Floats, q: Floats) -> Floats:
        drift, down = (np.repeat(rates[:, None], self.count, axis=1) for rates in self.moves[:2])
        t, idle = mean_time(y, q), np.ones(len(y)) - self.held
        moves = Moves(drift, down, self.moves.side)
        return local_variance.of_duels(self.duels, moves, y, t, idle, self.step).T.copy()


class EqualLeaps:
    """The same leap, several times over."""

    def __init__(self, half: Half, leap: Leap, count: int) -> None:
        self.leap, self.count, self.step = leap, count, half.state.step

    def change(self, v: Floats) -> Floats:
        total = np.zeros(len(v))
        for _ in range(self.count):
            total += leaps.carry(self.leap, v + total, _NO_SOURCE)[:, -1]
        return total

    def timed(self, moments: Moments, centred: bool) -> Moments:
        leap, moments = self.leap, list(moments)
        is_constant = bool((moments[0] == 1).all())  # as the weight of all runs is, and stays
        ones = np.ones((len(moments[0]), STAGES))
        for _ in range(self.count):
            source, changes = (self.step * ones, [0 * ones]) if is_constant else (_NO_SOURCE, [])
            for order in range(is_constant, len(moments)):
                changes.append(z := leaps.carry(leap, moments[order], source))
                if centred and order == 1:
                    source = self._variances(moments[0], moments[1], *changes)
                elif order + 1 < len(moments):
                    duelled = moments[order][:, None] + z + z @ leap.rule.difference
                    source = time_source(order + 1, self.step, duelled, source)
            moments = [moment + z[:, -1] for moment, z in zip(moments, changes, strict=True)]
        return moments

    def _variances(self, y: Floats, q: Floats, change_of_y: Floats, change_of_q: Floats) -> Floats:
        """What the duel at each stage adds to the variance."""
        leap, start = self.leap, mean_time(y, q)[:, None]
        y = y[:, None] + change_of_y
        weighted = change_of_q - start * change_of_y
        later = mean_time(y, weighted)  # than at the start of the leap
        moves, never_idle = Moves(leap.drift, leap.down, leap.side), np.zeros(len(y))
        added = local_variance.of_duels(leap.duels, moves, y, start + later, never_idle, self.step)

        # Where t changes fast, y t**2 is not the polynomial in time that the rule takes it for.
        # Adding the difference makes this the rule for the mean square, which is linear.
        rise, gain = weighted @ leap.rule.difference, change_of_y @ leap.rule.difference
        in_a_duel = mean_time(y + gain, weighted * (2 * rise - later * gain) + rise**2)
        return added + in_a_duel - (weighted * later) @ leap.rule.difference
