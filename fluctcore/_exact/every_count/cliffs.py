"""The time f below a level in the last steps of a periodic stay, apart from all later time.

If a jump lifts runs far over the level, W after it is tiny, and f has a cliff at the level. Each
duel moves that cliff by one count. No leap can follow it, and no one unit keeps it in a float's
range. So f is found duel by duel, and held above the level as the ratios of neighbours.
"""

import math

import numpy as np

from fluctcore._exact.every_count.stretches import Duel
from fluctcore._exact.shared import NEVER
from fluctcore._jit import fusing_kernel
from fluctcore._types import Floats


def log_time_below(duel: Duel, highest: int, duels: int, least: float) -> Floats:
    """ln f for the counts from 1 to `highest`, over some duels and the step after them.

    The error in f is at most e**least.
    """
    steps, ratios = _count_steps(*duel[:3], highest, duels, least - math.log(duel.time))
    logs = np.full(len(duel.up), NEVER)
    logs[1 : highest + 1] = np.log(steps * duel.time)
    logs[highest + 1 : highest + 1 + len(ratios)] = logs[highest] + np.cumsum(np.log(ratios))
    return logs


@fusing_kernel
def _count_steps(
    up: Floats, same: Floats, down: Floats, highest: int, duels: int, least: float
) -> tuple[Floats, Floats]:
    """f in steps up to `highest`; and f[n] / f[n-1] from there to the last count that matters."""
    old, new = np.ones(highest + 2), np.zeros(highest + 2)
    old[0] = 0
    # These start at `highest`, where they hold f itself. `moved` is the new f[n] / the old f[n-1].
    room = len(up) - highest + 1
    ratios, moved, spare = np.zeros(room), np.zeros(room), np.zeros(room)
    above, log_last = 0, 0.0  # the counts that matter above `highest`, and ln f at the last of them
    up_above, same_above, down_above = up[highest:], same[highest:], down[highest:]
    for _ in range(duels):
        old[-1] = old[-2] * ratios[1]
        for n in range(highest):
            new[n + 1] = (
                1 + down[n + 1] * old[n] + same[n + 1] * old[n + 1] + up[n + 1] * old[n + 2]
            )
        ratios[0], moved[0] = old[-2], new[-2]
        grows = log_last > least and highest + above < len(up) - 2
        for i in range(above + grows):
            kept = same_above[i + 1] + up_above[i + 1] * ratios[i + 2]
            moved[i + 1] = down_above[i + 1] + ratios[i + 1] * kept
        log_last += math.log(moved[above + 1] if grows else moved[above] / ratios[above])
        above += grows
        for i in range(above):
            spare[i + 1] = moved[i + 1] * ratios[i] / moved[i]
        old, new, ratios, spare = new, old, spare, ratios
    return old[1:-1], ratios[1 : above + 1]
