"""A model as dense matrices on a mesh. Each acts on a function of the count after its step.

The first and the last node of a state are loss and fixation, which no matrix leaves.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fluctcore._chain import State, states, survival_log_odds
from fluctcore._exact.every_count import laws as by_count
from fluctcore._exact.horizons.survivors import Survivors, survivors
from fluctcore._exact.on_mesh import duels
from fluctcore._exact.on_mesh.jumps import Jump
from fluctcore._exact.on_mesh.laws import Law
from fluctcore._exact.on_mesh.mesh import REACH, Mesh, interpolate
from fluctcore._exact.on_mesh.spacing import EVEN, Spacing
from fluctcore._jit import fusing_kernel, kernel
from fluctcore._model import Model
from fluctcore._types import Floats, SolveError

EVERY_COUNT = EVEN.finer(1e-12)
MOST_NODES = 2600  # of the rich state. A dense matrix then takes 54 MB, and its square a second
_LEAST_LOG = 700.0  # e**-700 is near the least float


class Stay(NamedTuple):
    """The duels of a state of one size."""

    state: State
    mesh: Mesh
    duel: Floats

    def start_from(self, count: float) -> Floats:
        """The weight of each node in the value of a function at this count."""
        return _weights(self.mesh, np.array([count]))[0]


class Winter(NamedTuple):
    """A poor stay with some number of survivors, and the jumps on either side of it."""

    decline: Floats  # a row adds up to the chance that this many survive
    stay: Stay
    growth: Floats


class Chain:
    """The tails of jumps below e**-negligible are left out. The tails in the number of survivors of
    a binomial decline seldom matter as much, so they may have a bound of their own."""

    def __init__(
        self, model: Model, spacing: Spacing, negligible: float, negligible_sizes: float = math.inf
    ) -> None:
        self.model, self._spacing, self._negligible = model, spacing, min(negligible, _LEAST_LOG)
        rich, self._poor = states(model)
        mesh = spacing.meshes(model.N, model.M).rich
        if len(mesh.logit) > MOST_NODES:
            raise SolveError(f"the law of the time would need more than {MOST_NODES:,} nodes")
        self.rich = _stay(rich, mesh)
        self.has_every_count = len(self.rich.duel) == model.N + 1
        self.is_periodic = model.switching == "periodic" and rich.tau < math.inf
        negligible_sizes = min(
            self._negligible, math.inf if self.has_every_count else negligible_sizes
        )
        self.survivors = survivors(model, self.rich.mesh, negligible_sizes)

    @cached_property
    def winter(self) -> Winter:
        """The one with M individuals, in which a poor start begins."""
        return self._winter(self.model.M)

    def winters(self, survivors: Survivors) -> Iterator[Winter]:
        """Those that may follow a decline, with `winter` first."""
        for size, weights in zip(survivors.sizes.tolist(), survivors.weights.T, strict=True):
            winter = self.winter if size == self.model.M else self._winter(size)
            yield winter._replace(decline=weights[:, None] * winter.decline)

    def _winter(self, size: int) -> Winter:
        model, rich = self.model, self.rich.mesh
        state = self._poor._replace(size=size)
        if size == model.N:
            return Winter(np.eye(len(rich.logit)), _stay(state, rich), np.eye(len(rich.logit)))
        poor = self._spacing.meshes(model.N, size).poor
        if model.growth == "gradual":
            growth = self._gradual_growth(poor, size)
        else:
            growth = self._jump(Law(True, float(model.N), float(size), model.s_g), poor, rich)
        return Winter(self._decline(poor, size), _stay(state, poor), growth)

    def _decline(self, poor: Mesh, size: int) -> Floats:
        model, rich, log_odds = self.model, self.rich.mesh, survival_log_odds(self.model)
        if model.decline == "shifted":  # which is rough, and so needs every count
            return _shifted_decline(by_count.shifted_decline(model))
        if size == 1:
            weights = np.stack([rich.wild, rich.mutants * math.exp(log_odds)], axis=1)
            return weights / weights.sum(axis=1, keepdims=True)
        return self._jump(Law(False, float(model.N), float(size), log_odds), rich, poor)

    def _jump(self, law: Law, before: Mesh, after: Mesh) -> Floats:
        rows = Jump(law, before, after, self._negligible).plain
        matrix = np.zeros((len(before.logit), len(after.logit)))
        row = np.repeat(np.arange(len(matrix)), np.diff(rows.start))
        matrix[row, rows.first[row] + np.arange(len(row)) - rows.start[row]] = rows.weights
        return matrix

    def _gradual_growth(self, poor: Mesh, size: int) -> Floats:
        """The law of the count is carried forwards from each node, one newcomer at a time."""
        N, least = self.model.N, math.exp(-self._negligible)
        before = _weights(EVERY_COUNT.meshes(max(size, 2), 2).rich, poor.mutants[1:-1])
        after = np.zeros((len(poor.logit), N + 1))
        after[0, 0] = after[-1, -1] = 1
        after[1:-1, : before.shape[1]] = before
        for chances in after[1:-1]:
            _fill_places(chances, size, self.model.s_g, least)
        growth = after @ _weights(self.rich.mesh, np.arange(N + 1.0))
        return growth / growth.sum(axis=1, keepdims=True)


def _stay(state: State, mesh: Mesh) -> Stay:
    on_mesh = duels.duels_on(mesh, state, duels.difference_weights(mesh, 0.0))
    band, nodes = duels.diagonals(on_mesh, duels.plain_moves(on_mesh)), np.arange(len(mesh.logit))
    padded = np.zeros((len(nodes), len(nodes) + 2 * REACH))
    for place, diagonal in enumerate(band):
        padded[nodes, nodes + place] = diagonal[: len(nodes)]
    moves = padded[:, REACH:-REACH]
    return Stay(state, mesh, moves + np.diag(1 - moves.sum(axis=1)))


def _weights(mesh: Mesh, counts: Floats) -> Floats:
    """For each count, the weight of each node in the value of a function there."""
    return interpolate(mesh, np.eye(len(mesh.logit)), 0, counts, mesh.wild[0] - counts).T


@fusing_kernel
def _fill_places(chances: Floats, size: int, s_g: float, least: float) -> None:
    """Grow gradually from this size, in place. Counts less likely than `least` drop out."""
    possible, won = np.flatnonzero(chances), np.zeros(len(chances) + 1)
    low, high = possible[0], possible[-1]
    for k in range(size, len(chances) - 1):
        now, up = chances[low : high + 2], won[: high - low + 3]
        for i in range(len(now)):
            x = (low + i) * (1 / k)
            up[i + 1] = now[i] * x * (1 + s_g * (1 - x))
        for i in range(len(now)):
            now[i] += up[i] - up[i + 1]
        high += 1
        while abs(chances[low]) < least:
            chances[low], low = 0.0, low + 1
        while abs(chances[high]) < least:
            chances[high], high = 0.0, high - 1


@kernel
def _shifted_decline(law: by_count.Law) -> Floats:
    matrix = np.zeros((law.rows, law.size + 1))
    matrix[0, 0] = matrix[-1, -1] = 1
    for n in range(1, law.rows - 1):
        least, most = by_count.support(law, n)
        for m in range(least, most + 1):
            matrix[n, min(max(m, 0), law.size)] += math.exp(by_count.log_weight(law, n, m))
        matrix[n] /= matrix[n].sum()
    return matrix
