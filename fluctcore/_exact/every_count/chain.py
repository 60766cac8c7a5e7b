"""A model as a cycle of stages, and the ways in which a run may enter that cycle."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol, TypeVar

from fluctcore._chain import State, states, survival_log_odds
from fluctcore._exact.every_count import laws
from fluctcore._exact.every_count.gradual import GradualGrowth
from fluctcore._exact.every_count.jumps import Jump
from fluctcore._exact.every_count.periodic import PeriodicStay
from fluctcore._exact.every_count.powers import workspace
from fluctcore._exact.every_count.stage import Stage, TooCoarseError
from fluctcore._exact.every_count.stochastic import StochasticStay
from fluctcore._exact.every_count.support import Span, spans
from fluctcore._model import Model
from fluctcore._types import Floats

# The gaps between the counts of a jump that are kept, and the lengths of leaps, as shares of the
# usual. The last keeps every count and every duel, and so needs no check.
SPACINGS = 1, 0.6, 0.3, 0

Found = TypeVar("Found")


class Cycle(NamedTuple):
    """The stages from the start of a stay to the next start of one in the same state."""

    stages: Sequence[Stage]  # from the last in time to the first
    size: int  # of that state. The unknowns are at its counts
    spans: Sequence[Span] = ()


class Start(NamedTuple):
    """A run goes through the stages `further`, and then through the cycle's `stages[:done]`.

    Both are listed from the last in time to the first. After them, it goes round the whole cycle.
    """

    done: int
    further: Sequence[Stage] = ()


class Chain(Protocol):
    """All that the solution needs to know of a model."""

    @property
    def model(self) -> Model: ...

    def cycle(self, spacing: float, is_smooth: bool = True) -> Cycle:
        """Unless `is_smooth`, the unknowns may jump from one count to the next."""

    def start(self, state: int, phase: float, spacing: float) -> Start:
        """For a run that begins in the rich state, which is 0, or in the poor state."""


class TwoSizes(NamedTuple):
    """A chain whose poor state always has M individuals. Its cycle begins with the poor stay."""

    model: Model

    def cycle(self, spacing: float, is_smooth: bool = True) -> Cycle:
        model = self.model
        work = workspace(model.N + 1) if model.switching == "periodic" else None
        rich, poor = (stay(model, state, spacing, work=work) for state in states(model))
        if model.M == model.N:
            return Cycle([rich, poor], model.M)
        decline, growth = _jumps(model, spacing if is_smooth else 0)
        return Cycle([decline, rich, growth, poor], model.M, spans(model))

    def start(self, state: int, phase: float, spacing: float) -> Start:
        model = self.model
        done = (state + 1) * (1 if model.M == model.N else 2)
        if not phase or model.switching != "periodic":
            return Start(done)
        return Start(done - 1, [stay(model, states(model)[state], spacing, phase)])


def at_widest_spacing(attempt: Callable[[float], Found]) -> Found:
    """The result of the first attempt in which no stage finds itself too coarse."""
    for spacing in SPACINGS[:-1]:
        with suppress(TooCoarseError):
            return attempt(spacing)
    return attempt(SPACINGS[-1])


def stay(
    model: Model, state: State, spacing: float, phase: float = 0.0, work: Floats | None = None
) -> Stage:
    """A stay, of which the share `phase` has gone by. Stays may share a `powers.workspace`."""
    if model.switching != "periodic":
        return StochasticStay(state)
    if phase:
        state = state.shortened(phase)
    return PeriodicStay(state, spacing, workspace(state.size + 1) if work is None else work)


def _jumps(model: Model, spacing: float) -> tuple[Stage, Stage]:
    N, M, is_shifted = model.N, model.M, model.decline == "shifted"
    if is_shifted:
        decline = Jump(laws.shifted_decline(model), spacing)
    else:
        decline = Jump(laws.conditioned_decline(N, M, survival_log_odds(model)), spacing)
    if model.growth == "gradual":
        return decline, GradualGrowth(M, model.s_g)
    # Rounding in the shifted law differs from count to count, so what follows growth is rough.
    return decline, Jump(laws.growth(N, M, model.s_g), 0 if is_shifted else spacing)
