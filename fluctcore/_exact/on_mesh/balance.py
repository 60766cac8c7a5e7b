"""Selection that cancels over a cycle at one frequency, the *balance*.

If the stages of a cycle favour opposite types about equally, what is left is of second order, and
may change sign with the frequency. Either it leads towards the balance, which is then the bottom of
a *well*, or away from it. In a large population the results change within a thin layer around the
balance, which neither the usual mesh nor the usual guess knows of.

So this module follows the logit y through a cycle without genetic drift. That gives the mean m and
the variance v of its change, and so a diffusion to start from.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from fluctcore._chain import State
from fluctcore._exact.on_mesh.laws import Law
from fluctcore._exact.on_mesh.mesh import Mesh, Meshes, shifted
from fluctcore._exact.on_mesh.problem import Problem
from fluctcore._exact.on_mesh.spacing import WIDEST, Spacing
from fluctcore._types import Floats

# Gauss's rule for a stay of random length: two lengths, as shares of the mean, and their weights.
_RANDOM_LENGTHS = (2 - 2**0.5, (2 + 2**0.5) / 4), (2 + 2**0.5, (2 - 2**0.5) / 4)
_FIXED_LENGTH = ((1.0, 1.0),)
_FARTHEST = 30.0  # no count has a logit beyond this
_ROUNDING = 1e-14  # of a change in the logit, for each unit of the logit
_CELLS_IN_A_WIDTH = 4
_GRADE = 0.025  # the net drift is too weak to damp the ripples that a steeper one makes


class Balance(NamedTuple):
    logit: float  # at the start of a poor stay
    rate: float  # at which a cycle leads towards it, which is negative if it leads away
    width: float  # of the layer: the deviation of the logit in a well of this rate

    @property
    def is_well(self) -> bool:
        return self.rate > 0

    def mirrored(self) -> "Balance":
        """The same balance, as the wild type sees it."""
        return self._replace(logit=-self.logit)


def find(problem: Problem) -> Balance | None:
    """The balance, if there is just one."""
    if problem.rich.tau == math.inf:
        return None
    y = np.linspace(-1, 1, 201) * math.log(problem.poor.size)
    mean = _moments(problem, y)[0]
    y, mean = (values[abs(mean) > _ROUNDING * (1 + abs(y))] for values in (y, mean))
    crossings = np.flatnonzero(mean[1:] * mean[:-1] < 0)
    if len(crossings) != 1:
        return None
    low, high = y[crossings[0] : crossings[0] + 2]
    rate = float((mean[crossings[0]] - mean[crossings[0] + 1]) / (high - low))
    for _ in range(5):
        mean, by_seasons, by_drift = _moments(problem, np.array([low]))
        low += mean[0] / rate
    width = math.sqrt((by_seasons[0] + by_drift[0]) / (2 * abs(rate)))
    return Balance(float(low), rate, min(width, 1.0))


def spacing_for(problem: Problem, balance: Balance) -> Spacing:
    """Narrow cells wherever the layer is, as it moves in the course of the two stays.

    The jumps may move it to and fro by many cells, so growth is made to take nodes to nodes.
    """
    growth = problem.growth
    start, _, grown, before_decline, _ = _path(problem, np.array([balance.logit]), 1.0, 1.0)
    visited = np.concatenate([_jump(growth, start), grown, before_decline])
    narrow = min(balance.width / _CELLS_IN_A_WIDTH, WIDEST)
    margin = (WIDEST - narrow) / _GRADE
    low, high = visited.min(), visited.max()
    logit = np.array([low - margin - 1, low - margin, low, high, high + margin, high + margin + 1])
    width = np.array([WIDEST, WIDEST, narrow, narrow, WIDEST, WIDEST])
    return Spacing(logit, width, _GRADE, gain=(1 - growth.M / growth.N) * growth.selection)


def log_chances(problem: Problem, meshes: Meshes, balance: Balance) -> Floats:
    """A guess of ln u at each rich and then each poor node.

    For a well, it is the chance to fix after no more than a short time at the bottom.
    """
    rich = meshes.rich.logit[1:-1]
    after_rich = _jump(problem.decline, _stay(problem.rich, rich, 1.0))
    in_rich = _by_diffusion(problem, meshes.rich, after_rich, balance)
    in_poor = _by_diffusion(problem, meshes.poor, meshes.poor.logit[1:-1], balance)
    return np.concatenate([in_rich, in_poor])


def _by_diffusion(problem: Problem, mesh: Mesh, y: Floats, balance: Balance) -> Floats:
    """ln u for a mesh whose inner nodes lead to the logits y at the start of a poor stay.

    The rise of u with x is proportional to e**P, for a potential P.
    """

    def slope(at: Floats) -> Floats:
        mean, by_seasons, by_drift = _moments(problem, at)
        return -(2 * mean + by_seasons * (1 - 2 * expit(at))) / (by_seasons + by_drift)

    at_nodes = slope(y)
    steps = np.diff(y) * (at_nodes[1:] + 4 * slope((y[1:] + y[:-1]) / 2) + at_nodes[:-1]) / 6
    potential, steps = np.cumsum(np.r_[0, 0, steps, 0]), np.r_[0, steps, 0]
    size = abs(steps) + 1e-300
    rises = np.maximum(potential[1:], potential[:-1]) + np.log(-np.expm1(-size) / size)
    rises += np.log(np.diff(mesh.mutants) / mesh.wild[0])
    if balance.is_well:  # on the way down into the well, u rises to its value at the bottom
        bottom = np.searchsorted(y, balance.logit) + 1
        level = potential[bottom] + math.log(balance.width / (2 + 2 * math.cosh(balance.logit)))
        rises[:bottom] += level - np.logaddexp.reduce(rises[:bottom])
    logs = np.logaddexp.accumulate(np.r_[-np.inf, rises])
    return logs - logs[-1]


def _moments(problem: Problem, y: Floats) -> tuple[Floats, Floats, Floats]:
    """Of the change in the logit over a cycle: the mean; and the variances that come from the
    random lengths of the seasons, and from genetic drift."""
    lengths = _FIXED_LENGTH if problem.is_periodic else _RANDOM_LENGTHS
    pairs = list(itertools.product(lengths, repeat=2))
    changes = np.array([_path(problem, y, poor, rich)[-1] - y for (poor, _), (rich, _) in pairs])
    weights = np.array([poor * rich for (_, poor), (_, rich) in pairs])
    mean = weights @ changes

    start, before_growth, grown, before_decline, _ = _path(problem, y, 1.0, 1.0)
    N, M = problem.rich.size, problem.poor.size
    by_drift = (1 - M / N) * (_spread(before_growth) / N + _spread(before_decline) / M)
    for state, first, last in (
        (problem.poor, start, before_growth),
        (problem.rich, grown, before_decline),
    ):
        spread = (_spread(first) + 4 * _spread((first + last) / 2) + _spread(last)) / 6
        by_drift += 2 * (state.steps - 1) / state.size**2 * spread
    return mean, weights @ (changes - mean) ** 2, by_drift


def _spread(y: Floats) -> Floats:
    """1 / (x (1 - x)), by which the variance of the logit exceeds that of a count, roughly."""
    return 2 + 2 * np.cosh(np.clip(y, -_FARTHEST, _FARTHEST))


def _path(problem: Problem, y: Floats, poor: float, rich: float) -> list[Floats]:
    """The logit at the start of each stage and of the next cycle, if the stays last these shares
    of their mean lengths."""
    before_growth = _stay(problem.poor, y, poor)
    grown = _jump(problem.growth, before_growth)
    before_decline = _stay(problem.rich, grown, rich)
    return [y, before_growth, grown, before_decline, _jump(problem.decline, before_decline)]


def _stay(state: State, y: Floats, share: float) -> Floats:
    """Duels raise y + tilt ln(1 + e**y) at a steady rate. Newton's method inverts that."""
    wanted, moved = state.bias * share * (state.steps - 1) / state.size, np.zeros(len(y))
    for _ in range(8 if state.tilt else 1):
        bent = state.tilt * (np.logaddexp(0, y + moved) - np.logaddexp(0, y))
        moved += (wanted - moved - bent) / (1 + state.tilt * expit(y + moved))
    return y + moved


def _jump(law: Law, y: Floats) -> Floats:
    x, rest, r = expit(y), expit(-y), law.M / law.N
    if law.grows:
        gain = (1 - r) * law.selection
    else:  # as in `laws.draw_from`
        excess = math.expm1(law.selection)
        linear = 1 + excess * ((1 - r) * x + r * rest)
        root = np.sqrt(linear**2 - 4 * excess**2 * r * (1 - r) * x * rest)
        gain = 2 * excess * (1 - r) / (linear + root)
    return shifted(y, gain)
