"""A *season* is a periodic stay and the jump that ends it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fluctcore._exact.on_mesh import jumps, local_variance
from fluctcore._exact.on_mesh.both_states import Rates
from fluctcore._exact.on_mesh.conditioned_stay import ConditionedStay
from fluctcore._exact.on_mesh.cycle import Cycle, Half
from fluctcore._exact.on_mesh.plain_stay import plain_stay
from fluctcore._exact.on_mesh.stochastic import plain_rates
from fluctcore._exact.on_mesh.stretches import Moments, Stretch, time_source
from fluctcore._types import Floats


class Season(NamedTuple):
    half: Half
    stay: Sequence[Stretch]
    rates: Rates  # of the same season under stochastic switching

    def change(self, v: Floats) -> tuple[Floats, Floats]:
        """The mean of v after the season, as v at the anchors and a change from that."""
        base, total = v[self.rates.jump.anchor], jumps.change(self.rates.jump, v)
        for stretch in self.stay:
            total += stretch.change(base + total)
        return base, total

    def timed(self, after: Moments, centred: bool = False) -> Moments:
        """The moments before the season, from those after it."""
        jump, step = self.rates.jump, self.half.state.step
        moments = [jumps.mean(jump, moment) for moment in after]
        if centred:
            t, mean = (local_variance.mean_time(y, q) for y, q, _ in (after, moments))
            moments[2] += local_variance.of_jump(jump, after[0], t, mean)
        source: Floats | float = 0.0
        for order in range(1, len(moments) - centred):  # the jump too is a step, unless a run ended
            source = time_source(order, step, moments[order - 1][1:-1], source)
            moments[order][1:-1] += source
        for stretch in self.stay:
            moments = stretch.timed(moments, centred)
        return moments


def plain_season(cycle: Cycle, half: Half) -> Season:
    """For all runs, whatever their fate."""
    return Season(half, plain_stay(cycle, half), plain_rates(half))


def conditioned_season(cycle: Cycle, half: Half, after: Floats) -> tuple[Season, Floats, Floats]:
    """The season, given a goal whose log chance after it is `after`.

    Also gives the log chance before it, less that at the jump's inner anchors; and the narrowing
    that the log chance asked for in the course of the stay.
    """
    jump = half.jump.toward(after)
    stay = ConditionedStay(cycle, half, after[jump.inner] + jump.gain)
    chance = 1 / half.state.steps
    rates = Rates(half.duels, stay.moves, 1 - chance, jump, np.full(len(jump.gain), chance))
    return Season(half, stay.stretches, rates), jump.gain + stay.gain, stay.narrowing
