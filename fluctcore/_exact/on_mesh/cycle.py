"""A model on a pair of meshes, and what both kinds of switching offer for solving it."""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from fluctcore._chain import State
from fluctcore._exact.on_mesh.balance import Balance
from fluctcore._exact.on_mesh.duels import Duels, difference_weights, duels_on
from fluctcore._exact.on_mesh.jumps import Jump
from fluctcore._exact.on_mesh.laws import Law
from fluctcore._exact.on_mesh.mesh import Mesh, Meshes
from fluctcore._exact.on_mesh.problem import Problem
from fluctcore._exact.on_mesh.reuse import shared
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
        meshes: Meshes,
        negligible: float,
        level: int = 0,
        care: Care | None = None,
        balance: Balance | None = None,
    ) -> None:
        self.negligible, self.balance = negligible, balance
        self.problem, self.meshes, self.level, self.care = problem, meshes, level, care
        weights = _differences(meshes, _DAMPING if care else 0.0)
        rich = duels_on(meshes.rich, problem.rich, weights[0])
        poor = duels_on(meshes.poor, problem.poor, weights[1])
        decline, growth = (
            _jump(meshes, law, negligible) for law in (problem.decline, problem.growth)
        )
        self.halves = (
            Half(problem.rich, meshes.rich, rich, decline, meshes.in_rich, meshes.in_poor),
            Half(problem.poor, meshes.poor, poor, growth, meshes.in_poor, meshes.in_rich),
        )
        self.ones, self.fixation = np.ones(meshes.size), np.zeros(meshes.size)
        self.fixation[meshes.fixed] = 1

    def mirrored(self) -> "Cycle":
        """The same cycle, as the wild type sees it."""
        problem, meshes = self.problem.mirrored(), self.meshes.mirrored()
        balance = self.balance.mirrored() if self.balance else None
        return Cycle(problem, meshes, self.negligible, self.level, self.care, balance)

    @cached_property
    def neutral_jumps(self) -> tuple[Jump, Jump]:
        """The decline and the growth, without their selection."""
        decline, growth = (
            _jump(self.meshes, law._replace(selection=0.0), self.negligible)
            for law in (self.problem.decline, self.problem.growth)
        )
        return decline, growth


@shared
def _differences(meshes: Meshes, damping: float) -> tuple[Floats, Floats]:
    return difference_weights(meshes.rich, damping), difference_weights(meshes.poor, damping)


@shared
def _jump(meshes: Meshes, law: Law, negligible: float) -> Jump:
    before, after = (meshes.poor, meshes.rich) if law.grows else (meshes.rich, meshes.poor)
    return Jump(law, before, after, negligible)


class Equations(Protocol):
    """The linear equations of a cycle, for all runs or for those that reach a goal.

    A guess at the solution may save time, and does not change it.
    """

    def chance(self, guess: Floats | None = None) -> Floats:
        """The chance of fixation."""

    def time(self, weight: Floats, guess: Floats | None = None) -> Floats:
        """The mean of the time until a run ends, times `weight` where it ends.

        `weight` is its own mean over a cycle: either 1 everywhere, or the result of `chance`.
        """

    def variance(self, weight: Floats, time: Floats, guess: Floats | None = None) -> Floats:
        """Of the time, among runs that count by `weight`. It is NaN where rounding spoils it.

        `time` is the result of that method.
        """


class WithSquares(Equations, Protocol):
    """Equations that serve a well."""

    def time_squared(self, weight: Floats, time: Floats) -> Floats:
        """As `time`, for the square of the time."""

    def total(self, source: Floats) -> Floats:
        """The mean sum over a run of a function of the poor nodes, taken about once a cycle."""


class Conditioned(WithSquares, Protocol):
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

    def tolled(self, toll: Floats) -> WithSquares:
        """The same with a rate for each cycle, at which runs are taken from the poor nodes."""

    def toward(self, logs: Floats, toll: Floats | None = None) -> Conditioned:
        """The equations in units of the chances e**logs."""
