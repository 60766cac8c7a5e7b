"""Balancing selection: chains that linger at an inner frequency for an exponentially long time.

There I - C is singular to rounding. But a run soon either ends or returns to the count at the
bottom of the well, and the whole run is a geometric number of such trips. The three ways for a
trip to end are each well conditioned, and they combine without a subtraction.
"""

import numpy as np

from fluctcore._exact.every_count.passage import Cycle, Passage, reach
from fluctcore._exact.every_count.walk import Walk
from fluctcore._types import Floats


def neutral_cycles(walk: Walk) -> float:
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


def through_well(
    cycle: Cycle, size: int, well: int, most_cycles: float
) -> tuple[tuple[Passage, Passage], list[Floats]]:
    """The passages to fixation, and the times to either end, from the rich and the poor state."""
    free = np.ones(size + 1)
    free[[0, well, size]] = 0
    lost, back, fixed = (
        reach(cycle, goal, np.zeros(size + 1), free, most_cycles) for goal in (0, well, size)
    )
    add = np.logaddexp

    def spent(trip: Passage) -> Floats:
        """ln of the chance of this kind of trip times its length."""
        return trip.log_chance + np.log(trip.time)

    # From the bottom itself. Times are logs as well, since they too can exceed any float.
    escape = add(lost[1].log_chance, fixed[1].log_chance)[well]
    wins = fixed[1].log_chance[well] - escape
    returns = spent(back[1])[well] - escape
    t_abs = add(returns, add(spent(lost[1]), spent(fixed[1]))[well] - escape)
    t_fix = add(returns, np.log(fixed[1].time[well]))

    fixing, times = [], []
    for to_loss, to_well, to_fixation in zip(lost, back, fixed, strict=True):
        log_chance = add(to_fixation.log_chance, to_well.log_chance + wins)
        via_well = wins + add(spent(to_well), to_well.log_chance + t_fix)
        fixing.append(Passage(log_chance, np.exp(add(spent(to_fixation), via_well) - log_chance)))
        first_trip = add(add(spent(to_loss), spent(to_fixation)), spent(to_well))
        times.append(np.exp(add(first_trip, to_well.log_chance + t_abs)))
    return (fixing[0], fixing[1]), times
