"""A periodic stay for all runs, whatever their fate. It takes equal leaps."""

import math

from fluctcore._exact.on_mesh import duels, leaps
from fluctcore._exact.on_mesh.cycle import Cycle, Half
from fluctcore._exact.on_mesh.radau import rule
from fluctcore._exact.on_mesh.stretches import EqualLeaps, SingleDuels, Stretch, duels_in

_SETTLED = 75  # a stay is cut short once all but e**-75 of the runs have ended
_LEAPS_TO_DAMP = 4  # each leap damps the fastest modes at least 40 times
_SWEEP_IN_A_LEAP = 1.5  # of the logit
_DECAY_IN_A_LEAP = 8.0  # of the log share of runs that go on, whose times may be very long
_DUELS_FOR_A_LEAP = 32  # fewer are cheaper one by one


def plain_stay(cycle: Cycle, half: Half) -> list[Stretch]:
    """From the last duels in time to the first."""
    state, moves = half.state, duels.plain_moves(half.duels)
    count, extra = duels_in(state)
    stay: list[Stretch] = []
    if extra:
        stay.append(SingleDuels(half, moves.times(extra), 1, extra))

    # Runs end at the rate `decay` or faster, once selection has swept them to an end. So after
    # `settled` generations none is left.
    slowest, fastest = sorted([1, 1 / (1 + state.tilt)])
    decay = max(abs(state.bias), 2 / state.size) * slowest
    settled = (_SETTLED + 2 * math.log(state.size)) / decay
    count = min(count, math.ceil(settled * state.size))
    generations = count / state.size
    sweep = abs(state.bias) * fastest * generations  # how far selection moves the logit
    layer = cycle.balance.width if cycle.balance else 1  # the thinnest that the stay carries along
    number = min(1 + 2 * generations, _LEAPS_TO_DAMP) + sweep / (_SWEEP_IN_A_LEAP * layer)
    number += decay * generations / _DECAY_IN_A_LEAP
    number = math.ceil(number * 1.2**cycle.level) + cycle.level
    if count > number * _DUELS_FOR_A_LEAP:
        rounds = 2 if cycle.problem.has_cancelling_seasons else 1
        leap = leaps.steady_leap(half.duels, moves, rule(count / number), rounds)
        stay.append(EqualLeaps(half, leap, number))
    elif count:
        stay.append(SingleDuels(half, moves, int(count)))
    return stay
