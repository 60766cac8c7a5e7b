"""A model on a pair of meshes, and what both kinds of switching offer for solving it."""

from typing import NamedTuple, Protocol

import numpy as np

from fluctcore._chain import State
from fluctcore._exact.on_mesh.duels import Duels, duels_on
from fluctcore._exact.on_mesh.jumps import Jump
from fluctcore._exact.on_mesh.mesh import Mesh, roughness
from fluctcore._exact.on_mesh.problem import Problem
from fluctcore._types import Floats

_DAMPING = 4.0  # without it, ripples from a kink travel hundreds of cells against the drift


class Half(NamedTuple):
    """A stay and the jump that ends it."""

    state: State
    mesh: Mesh
    duels: Duels
    jump: Jump
    own: slice  # where its nodes lie in a vector over both states
    other: slice


class Care(NamedTuple):
    """How much trouble is taken over the kinks of ln u."""

    narrowest_cell: float  # in the logit. A kink that needs narrower ones stays blurred
    meshes: int  # the most that are spent on finding the kinks


class Cycle:
    """Both halves. A vector holds a value for a stay's start at each rich, then each poor node.

    A jump's tails below e**-negligible are left out. Each `level` takes more leaps in time than the
    one before. `care` is None if ln u has no kinks.
    """

    def __init__(
        self,
        problem: Problem,
        meshes: tuple[Mesh, Mesh],
        negligible: float,
        level: int = 0,
        care: Care | None = None,
    ) -> None:
        self.problem, self.meshes, self.level, self.care = problem, meshes, level, care
        rich, poor = problem.rich, problem.poor
        in_rich, in_poor = meshes
        split = len(in_rich.logit)
        first, second = slice(0, split), slice(split, None)
        decline = Jump(problem.decline, in_rich, in_poor, negligible)
        growth = Jump(problem.growth, in_poor, in_rich, negligible)
        damping = _DAMPING if care else 0.0
        self.halves = (
            Half(rich, in_rich, duels_on(in_rich, rich, damping), decline, first, second),
            Half(poor, in_poor, duels_on(in_poor, poor, damping), growth, second, first),
        )
        self.size = split + len(in_poor.logit)
        self.lost, self.fixed = np.array([0, split]), np.array([split - 1, self.size - 1])
        self.ones, self.fixation = np.ones(self.size), np.zeros(self.size)
        self.fixation[self.fixed] = 1

    def roughness(self, values: Floats) -> Floats:
        """At each node, about the error of interpolating a function there."""
        return np.concatenate([roughness(half.mesh, values[half.own]) for half in self.halves])


class Equations(Protocol):
    """The linear equations of a cycle, for all runs or for those that reach a goal.

    A guess at the solution may save time, and does not change it.
    """

    def chance(self, guess: Floats | None) -> Floats:
        """The chance of fixation."""

    def time(self, weight: Floats, guess: Floats | None) -> Floats:
        """The mean of the time until a run ends, times `weight` where it ends.

        `weight` is its own mean over a cycle: either 1 everywhere, or the result of `chance`.
        """


class Conditioned(Equations, Protocol):
    """The equations in units of an estimate of the chance of fixation."""

    narrowing: Floats  # at each node, the most that ln u asks for in the course of a stay

    def newton_step(self) -> tuple[Floats, bool]:
        """The change in the estimate's logarithm that would make it right, if all were linear.

        If that cannot be found, the second value is False, and the change is a smaller improvement.
        """


class Switching(Protocol):
    """Stochastic or periodic switching on one pair of meshes."""

    def plain(self) -> Equations:
        """The equations for all runs."""

    def toward(self, logs: Floats) -> Conditioned:
        """The equations in units of the chances e**logs."""
