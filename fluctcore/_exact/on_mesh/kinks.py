"""Kinks of ln u, which long periodic stays under strong selection make.

There may be two ways for a deleterious mutant to fix: at once, or by holding out until the season
changes. u is the sum of their chances, so ln u turns sharply where one overtakes the other, within
about 1/|s| counts. Such a kink moves in the course of a stay, and no fixed mesh could follow it.

But the runs that fix lead away from a kink on both sides, so an error made near it is soon
forgotten. A kink that is narrower than the cells is therefore *blurred*, by a made-up diffusion of
ln u that acts only around it. That leaves ln u right everywhere but near the kink's last place.
"""

from typing import NamedTuple

import numpy as np

from fluctcore._exact.on_mesh.cycle import Care, Cycle, Half
from fluctcore._exact.on_mesh.mesh import Mesh
from fluctcore._jit import kernel
from fluctcore._types import Bools, Floats

# These are numbers of cells.
_SPAN = 5  # on either side of a kink, across which it is measured
_BLURRED_WIDTH = 1.5
_FOLLOWED_WIDTH = 4.0  # at which the polynomials follow a kink to the full accuracy
_BELL = 5.0  # the deviation of the Gaussian over which the diffusion acts
_ROUGH = 25  # within which it makes ln u rough
_REACH = 60  # beyond which a blurred kink is not felt
_FORGOTTEN = 70  # a kink that swallows this many on either side leaves no trace of its blurring

_HARDLY = 0.1
_SLACK = 1e-3  # the error that is allowed at a kink, as a share of its turn
_BLURRED_CELL = 6e-3  # the width in the logit of the cells around a kink that stays blurred

BLUR_THE_SHARPEST = Care(narrowest_cell=1.5e-4, meshes=3)
FOLLOW_ALL = Care(narrowest_cell=0.0, meshes=8)


class Kink(NamedTuple):
    node: int
    turn: float  # the change across it in the rise of ln u over a cell, and 1 / its true width
    diffusion: float  # of the duels themselves, in cells squared for each duel
    gap: float  # the counts in a cell

    @property
    def is_blurred(self) -> bool:
        return self.turn * _BLURRED_WIDTH > 1 and self.gap > 1

    def swallows(self, duels: float) -> float:
        """The cells on either side whose values this many duels make it forget."""
        return self.diffusion * self.turn * duels

    def around(self, cells: int = _REACH) -> slice:
        return slice(max(self.node - cells, 2), self.node + cells)


def find(half: Half, logs: Floats) -> list[Kink]:
    """The kinks that are too sharp for the mesh to follow to the full accuracy."""
    counts, down = half.mesh.mutants, half.duels.down
    turns = _turns(half.mesh, down, logs, abs(half.state.bias) / half.state.size)
    found = []
    for node in np.flatnonzero(turns * _FOLLOWED_WIDTH > 1).tolist():
        gap = (counts[node + 1] - counts[node - 1]) / 2
        found.append(Kink(node, turns[node], down[node] / gap**2, gap))
    return found


def steadied(found: list[Kink], before: list[Kink]) -> list[Kink]:
    """Kinks that have hardly changed stay as they were, so that a stay can settle and leap far."""

    def is_alike(one: Kink, other: Kink) -> bool:
        return abs(one.node - other.node) <= 1 and abs(one.turn / other.turn - 1) < _HARDLY

    return [next((old for old in before if is_alike(new, old)), new) for new in found]


@kernel
def _turns(mesh: Mesh, down: Floats, logs: Floats, usual_rate: float) -> Floats:
    """A kink is a sharp peak of the rate at which the runs that fix move apart. Elsewhere that
    rate is about `usual_rate`, or less, and the turn is given as 0."""
    nodes, counts = len(logs), mesh.mutants
    slope, gap, rate, turns = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    for node in range(1, nodes - 1):
        slope[node] = (logs[node + 1] - logs[node]) / (counts[node + 1] - counts[node])
        gap[node] = (counts[node + 1] - counts[node - 1]) / 2
        rate[node] = 2 * down[node] * (slope[node] - slope[node - 1]) / gap[node]
    for peak in range(2 * _SPAN, nodes - 2 * _SPAN):
        height = rate[peak] - (rate[peak - _SPAN] + rate[peak + _SPAN]) / 2
        is_peak = height > max(rate[peak], usual_rate) / 2
        for other in range(peak - _SPAN, peak + _SPAN + 1):
            is_peak = is_peak and rate[other] <= rate[peak]
        if is_peak:
            turns[peak] = (slope[peak + _SPAN] - slope[peak - _SPAN - 1]) * gap[peak]
    return turns


def blur(mesh: Mesh, kinks: list[Kink], duels_left: float) -> tuple[Floats, Floats]:
    """At each node: the diffusion, which a duel adds to ln u times its bend; and the error in ln u
    that does not matter, because it is blurred anyway or will be forgotten."""
    nodes = len(mesh.logit)
    diffusion, slack = np.zeros((2, nodes))
    for kink in kinks:
        near = np.arange(nodes - 2)[kink.around()]
        gap = (mesh.mutants[near + 1] - mesh.mutants[near - 1]) / 2
        bell = np.exp(-(((near - kink.node) / _BELL) ** 2) / 2)
        added = kink.is_blurred * kink.diffusion * (kink.turn * _BLURRED_WIDTH - 1)
        diffusion[near] = np.maximum(diffusion[near], added * gap**2 * bell)
        if kink.is_blurred or kink.swallows(duels_left) > _FORGOTTEN:
            slack[near] = np.maximum(slack[near], _SLACK * kink.turn * np.sqrt(bell))
    return diffusion, slack


def narrow_for(
    mesh: Mesh, kinks: list[Kink], duels_left: float, care: Care, narrowing: Floats
) -> None:
    """Replace the narrowing that roughness asks for near kinks by what they really need.

    Cells are narrow enough if they follow the kink, or if its blurring will be forgotten.
    """
    for kink in kinks:
        narrowing[kink.around(_ROUGH)] = 1
    for kink in kinks:
        width = (mesh.logit[kink.node + 1] - mesh.logit[kink.node - 1]) / 2
        swallowed = kink.swallows(duels_left)
        # Until the last duels, it is enough that there is no blurring.
        cells = _FOLLOWED_WIDTH if swallowed < _SPAN else _FOLLOWED_WIDTH / 2
        least = 1 / (cells * kink.turn)
        if least * width < care.narrowest_cell:
            least = _BLURRED_CELL / width
        core = narrowing[kink.around(_SPAN)]
        np.minimum(core, max(least, 1 / kink.gap, swallowed / _FORGOTTEN), out=core)


def near_blurred(cycle: Cycle, logs: Floats) -> Bools:
    """Whether each rich and then each poor node is within reach of a blurred kink."""
    is_near = np.zeros(cycle.meshes.size, bool)
    for half, kink in _blurred(cycle, logs):
        is_near[half.own][kink.around()] = True
    return is_near


def sharpest(cycle: Cycle, logs: Floats) -> float:
    """The largest turn of a blurred kink, or 0."""
    return max((kink.turn for _, kink in _blurred(cycle, logs)), default=0.0)


def _blurred(cycle: Cycle, logs: Floats) -> list[tuple[Half, Kink]]:
    halves = cycle.halves if cycle.care else ()
    return [
        (half, kink) for half in halves for kink in find(half, logs[half.own]) if kink.is_blurred
    ]
