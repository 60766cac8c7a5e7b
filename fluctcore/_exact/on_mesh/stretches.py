"""A *stretch* is some of the duels of a periodic stay, taken one by one or in leaps.

It is used backwards: it turns a function of the count after it into the mean of that function from
each count before it.
"""

import math
from typing import Protocol

import numpy as np

from fluctcore._chain import State
from fluctcore._exact.on_mesh import duels, leaps
from fluctcore._exact.on_mesh.cycle import Half
from fluctcore._exact.on_mesh.duels import Moves
from fluctcore._exact.on_mesh.leaps import Leap
from fluctcore._exact.on_mesh.radau import STAGES
from fluctcore._types import Floats

_NO_SOURCE = np.empty((0, STAGES))


def duels_in(state: State) -> tuple[float, float]:
    """The duels that a stay is sure to have, and the chance of one more."""
    return math.floor(state.steps) - 1.0, state.steps % 1


class Stretch(Protocol):
    def change(self, v: Floats) -> Floats:
        """The mean of v after it, less v."""

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        """The means of y and of q + T y, where T is the time until it or the run ends."""


class SingleDuels:
    """Some duels, one by one. If there is only one, it may take place with a chance `held`."""

    def __init__(self, half: Half, moves: Moves, count: int, held: Floats | float = 1.0) -> None:
        self.matrix, self.count = duels.diagonals(half.duels, moves), count
        self.held, self.step = held, half.state.step

    def change(self, v: Floats) -> Floats:
        return duels.repeat(self.matrix, self.count, v, _NO_SOURCE)[-1]

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        changes = duels.repeat(self.matrix, self.count, y, _NO_SOURCE)
        source = self.step * (self.held * y + changes)
        return y + changes[-1], q + duels.repeat(self.matrix, self.count, q, source)[-1]


class EqualLeaps:
    """The same leap, several times over."""

    def __init__(self, half: Half, leap: Leap, count: int) -> None:
        self.leap, self.count, self.step = leap, count, half.state.step

    def change(self, v: Floats) -> Floats:
        total = np.zeros(len(v))
        for _ in range(self.count):
            total += leaps.carry(self.leap, v + total, _NO_SOURCE)[:, -1]
        return total

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        leap, is_constant = self.leap, (y == 1).all()
        source = np.full((len(y), STAGES), self.step)
        for _ in range(self.count):
            if not is_constant:
                z = leaps.carry(leap, y, _NO_SOURCE)
                source = self.step * (y[:, None] + z + z @ leap.rule.difference)
                y = y + z[:, -1]
            q = q + leaps.carry(leap, q, source)[:, -1]
        return y, q
