"""Balancing selection: chains that linger at an inner frequency for an exponentially long time.

There I - C is singular to rounding. But a run soon either ends or returns to the count at the
bottom of the well, and the whole run is a geometric number of such trips. The three ways for a
trip to end are each well conditioned, and they combine without a subtraction.
"""

from typing import NamedTuple

import numpy as np

from fluctcore._exact.every_count.chain import Cycle, Start
from fluctcore._exact.every_count.passage import (
    Goal,
    Passage,
    Passages,
    ResidualError,
    System,
    carried_back,
    free_but_for,
    reach,
)
from fluctcore._exact.every_count.walk import Walk
from fluctcore._exact.shared import NEVER
from fluctcore._model import Model
from fluctcore._types import Floats

# In units of the cycles that a neutral run lasts: runs that are held in a well, and runs that no
# sound estimate of the chance of a goal gives.
_HELD, _TRAPPED = 30, 1e4
_FEWEST_FOR_A_WELL = 4  # individuals in the state of the unknowns

_add = np.logaddexp


def runs_that_end(all_runs: System, model: Model) -> Passages | None:
    """The passages to either end, or None if runs are held in a well."""
    walk = all_runs.walk
    has_room = len(walk.up) > _FEWEST_FOR_A_WELL
    most_cycles = _HELD * _neutral_cycles(walk) if has_room else np.inf
    if not walk.cycles.max() < most_cycles:
        return None
    try:
        passages = all_runs.passages()
    except ResidualError:  # the walk can miss a well that rare large jumps lead out of
        return None
    longest = most_cycles * (model.tau + model._tau_poor)
    return passages if passages[-1].time.max() < longest else None


def too_many_cycles(walk: Walk) -> float:
    """More than a run, or a trip in a well, can last. The walk is that of all runs."""
    return _TRAPPED * _neutral_cycles(walk)


def _neutral_cycles(walk: Walk) -> float:
    """Roughly how many cycles a run would last if nothing held it back."""
    size = len(walk.up) - 1
    n = np.arange(1, size)
    moving = (walk.up + walk.down + 1 - walk.goes_on)[1:-1]
    return 10 + float((np.minimum(n, size - n) / moving).sum())


def bottom(walk: Walk) -> int:
    """The count at the bottom of the deepest well."""
    odds = np.log(walk.up[1:-2] + 1e-300) - np.log(walk.down[2:-1] + 1e-300)
    height = np.concatenate([[0], np.cumsum(odds)])
    rim = np.maximum(np.minimum.accumulate(height), np.minimum.accumulate(height[::-1])[::-1])
    return int(np.clip(1 + np.argmax(height - rim), 2, len(walk.up) - 3))


class Well:
    """The three kinds of trip, which end in loss, at the count `well`, or in fixation."""

    def __init__(self, cycle: Cycle, well: int, most_cycles: float, has_spread: bool) -> None:
        free, guess = free_but_for([well], cycle.size), np.zeros(cycle.size + 1)
        self.count = well
        self.trips = [
            reach(cycle, goal, guess, free, most_cycles, has_spread)
            for goal in (0, well, cycle.size)
        ]
        lost, back, fixed = (
            _Runs(*(logs[[well]] for logs in _Runs.of(trip[-1]))) for trip in self.trips
        )
        self.escape = np.logaddexp(lost.chance, fixed.chance)  # the log chance of a last trip
        returns = back.repeated(self.escape)
        self.from_bottom = returns.then(lost), returns.then(fixed)

    def passages(self, start: Start) -> dict[Goal, Passage]:
        """Those of whole runs."""
        lost, back, fixed = (_Runs.of(carried_back(trip, start)) for trip in self.trips)
        losing = lost.either(back.then(self.from_bottom[0]))
        fixing = fixed.either(back.then(self.from_bottom[1]))
        runs: dict[Goal, _Runs] = {"loss": losing, "fix": fixing, "abs": losing.either(fixing)}
        return {goal: kind.passage() for goal, kind in runs.items()}


class _Runs(NamedTuple):
    """The logs of the chance of some runs, and of the mean and the variance of their time.

    The times are logs as well, since they too can exceed any float.
    """

    chance: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, passage: Passage) -> "_Runs":
        sd = np.zeros(len(passage.time)) if passage.sd is None else passage.sd
        return cls(passage.log_chance, _log(passage.time), 2 * _log(sd))

    def then(self, later: "_Runs") -> "_Runs":
        """These runs, each followed by an independent one."""
        mean, variance = _add(self.mean, later.mean), _add(self.variance, later.variance)
        return _Runs(self.chance + later.chance, mean, variance)

    def either(self, other: "_Runs") -> "_Runs":
        """These runs together with the others, by the law of total variance."""
        own, others = -_add(0, other.chance - self.chance), -_add(0, self.chance - other.chance)
        apart = np.maximum(self.mean, other.mean) + _log(-np.expm1(-abs(self.mean - other.mean)))
        within = _add(own + self.variance, others + other.variance)
        return _Runs(
            _add(self.chance, other.chance),
            _add(own + self.mean, others + other.mean),
            _add(within, own + others + 2 * apart),
        )

    def repeated(self, escape: Floats) -> "_Runs":
        """Any number of these trips in a row. One less their chance p is e**escape.

        That number is geometric, with the mean p/(1 - p) and the variance p/(1 - p)**2.
        """
        number = self.chance - escape
        variance = number + _add(self.variance, 2 * self.mean - escape)
        return _Runs(-escape, number + self.mean, variance)

    def passage(self) -> Passage:
        is_possible = self.chance > NEVER / 2
        time, sd = np.exp(np.where(is_possible, [self.mean, self.variance / 2], NEVER))
        logs = np.where(is_possible, self.chance, NEVER)
        return Passage(logs, time, sd)


def _log(values: Floats) -> Floats:
    return np.maximum(np.log(values), NEVER)
