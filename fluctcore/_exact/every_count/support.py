"""Which counts can reach a goal at all.

Under any other law, all can. But the shifted decline moves the count by a fixed amount, which the
few duels of a short periodic stay may be unable to undo.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from fluctcore._chain import State, states
from fluctcore._exact.every_count.laws import shifted_decline
from fluctcore._exact.every_count.stage import highest_below
from fluctcore._model import Model
from fluctcore._types import Bools, Floats, Ints

Span = tuple[Ints, Ints]  # from each count, the lowest and the highest landing


def spans(model: Model) -> list[Span]:
    """The spans of a cycle's stages, last first; none if every goal is within reach."""
    if model.decline != "shifted" or model.M == model.N:
        return []

    def stay(state: State) -> Span:
        bounded = model.switching == "periodic" or state.steps == 1
        duels = math.ceil(min(state.steps, state.size)) - 1 if bounded else state.size
        n = np.arange(state.size + 1)
        return _within(n - duels, n + duels, state.size)

    law, n = shifted_decline(model), np.arange(model.M + 1)
    rich, poor = states(model)
    decline = _within(law.bounds[:, 0], law.bounds[:, 1], model.M)
    return [decline, stay(rich), _within(n, n + model.N - model.M, model.N), stay(poor)]


def _within(low: Ints, high: Ints, size: int) -> Span:
    low, high = np.clip(low, 0, size), np.clip(high, 0, size)
    high[0], low[-1] = 0, size
    return low, high


def can_reach(spans: Sequence[Span], goal: int, free: Floats) -> Bools:
    """Whether a run from each count can be at the goal some cycles later, with no stop before."""
    return _can_meet(spans, {0: np.arange(len(free)) == goal}, free)


def can_fall_below(spans: Sequence[Span], level: float, free: Floats) -> Bools:
    """Whether a run from each count can take a step from below the level, with no stop before."""
    marks = {}
    for stay in range(1, len(spans), 2):
        counts = np.arange(len(spans[stay][0]))
        marks[stay] = (counts > 0) & (counts <= highest_below(level, len(counts) - 1))
    return _can_meet(spans, marks, free)


def _can_meet(spans: Sequence[Span], marks: Mapping[int, Bools], free: Floats) -> Bools:
    """Whether a run can end some stage on a count that is marked for that stage."""
    can = np.full(len(free), not spans)
    while spans:
        reached = can & (free > 0)
        for stage, (low, high) in enumerate(spans):
            running = np.concatenate([[0], np.cumsum(reached | marks.get(stage, False))])
            reached = running[high + 1] > running[low]
        if (reached == can).all():
            break
        can = reached
    return can
