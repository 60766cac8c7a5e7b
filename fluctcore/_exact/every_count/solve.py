"""Solve one model for every count and both starts."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fluctcore._chain import states
from fluctcore._exact.every_count import laws
from fluctcore._exact.every_count.gradual import GradualGrowth
from fluctcore._exact.every_count.jumps import Jump
from fluctcore._exact.every_count.passage import Cycle, Passage, ResidualError, System, reach
from fluctcore._exact.every_count.periodic import PeriodicStay
from fluctcore._exact.every_count.powers import workspace
from fluctcore._exact.every_count.stage import Stage, TooCoarseError
from fluctcore._exact.every_count.stochastic import StochasticStay
from fluctcore._exact.every_count.support import spans
from fluctcore._exact.every_count.wells import bottom, neutral_cycles, through_well
from fluctcore._exact.shared import NEVER
from fluctcore._model import Model
from fluctcore._types import Floats, SolveError

# The gaps between the counts of a jump that are kept, and the lengths of leaps, as shares of the
# usual. The last keeps every count and every duel, and so needs no check.
_SPACINGS = 1, 0.6, 0.3, 0
# In units of the cycles that a neutral run lasts: runs that are held in a well, and runs that no
# sound estimate of the chance of fixation gives.
_HELD, _TRAPPED = 30, 1e4
_FEWEST_FOR_A_WELL = 4  # individuals in the poor state
# Selection is weak up to these values of N_eff s_eff, and of that times the shift in one cycle.
_WEAK, _WEAK_IN_A_CYCLE = 300, 6
_STEEPEST_GUESS = 3  # the largest change of ln u from one count to the next


class ByCount(NamedTuple):
    """For each state, a row for each result and a column for each count."""

    rich: Floats
    poor: Floats

    def at(self, state: int, mutants: Floats) -> Floats:
        return self[state][:, mutants.astype(np.int64)]


def solve(model: Model) -> ByCount:
    """The results from each count of the rich state, and from each count of the poor state."""
    if states(model)[0].tau == math.inf:
        results = _without_jumps(model)
        return ByCount(results, results)
    for spacing in _SPACINGS[:-1]:
        with suppress(TooCoarseError):
            return _with_jumps(model, spacing)
    return _with_jumps(model, _SPACINGS[-1])


def _without_jumps(model: Model) -> Floats:
    stay = StochasticStay(states(model)[0])
    ones, zeros = np.ones(model.N + 1), np.zeros(model.N + 1)
    fixing = stay.toward(np.where(np.arange(model.N + 1) == model.N, 0.0, NEVER))
    t_fix = fixing.timed(ones, zeros)[1]
    return _by_count(Passage(fixing.before, t_fix), stay.toward(zeros).timed(ones, zeros)[1])


def _with_jumps(model: Model, spacing: float) -> ByCount:
    cycle = _cycle(model, spacing)
    free = np.ones(model.M + 1)
    free[0] = free[-1] = 0
    all_runs = System(cycle, np.zeros(model.M + 1), free)
    walk, neutral = all_runs.walk, neutral_cycles(all_runs.walk)
    most_cycles = _HELD * neutral if model.M >= _FEWEST_FOR_A_WELL else math.inf
    t_abs = _times_to_absorption(all_runs, most_cycles, model.tau + model._tau_poor)
    if t_abs is None:
        cycle = _cycle(model, spacing, is_smooth=False)  # a stop at one count is not smooth
        fixation, t_abs = through_well(cycle, model.M, bottom(walk), _TRAPPED * neutral)
        return ByCount(*map(_by_count, fixation, t_abs))

    guess = _guess(model)
    if _has_weak_selection(model):  # then the system for all runs may do, which saves another
        with suppress(SolveError):
            return ByCount(*map(_by_count, all_runs.passages(np.exp(guess)), t_abs))
    del all_runs  # which may take a gigabyte
    fixation = reach(cycle, model.M, guess, free, _TRAPPED * neutral)
    return ByCount(*map(_by_count, fixation, t_abs))


def _times_to_absorption(
    all_runs: System, most_cycles: float, period: float
) -> list[Floats] | None:
    """t_abs from each state, or None if runs last more than `most_cycles`."""
    if not all_runs.walk.cycles.max() < most_cycles:
        return None
    try:
        rich, poor = all_runs.passages()
    except ResidualError:  # the walk can miss a well that rare large jumps lead out of
        return None
    return [rich.time, poor.time] if poor.time.max() < most_cycles * period else None


def _has_weak_selection(model: Model) -> bool:
    """Whether selection moves the count, in one cycle, by not much more than chance does."""
    stays = abs(model.s) * model.tau + abs(model._s_poor) * model._tau_poor * model.turnover_poor
    shift = stays + abs(model.s_g) * (1 - model._r) + abs(model.s_d)
    strength = shift * model.N_eff / (model.tau + model._tau_poor)
    return bool(strength * shift < _WEAK_IN_A_CYCLE and strength < _WEAK)


def _cycle(model: Model, spacing: float, is_smooth: bool = True) -> Cycle:
    rich: Stage
    poor: Stage
    if model.switching == "periodic":
        work = workspace(model.N + 1)
        rich, poor = (PeriodicStay(state, spacing, work) for state in states(model))
    else:
        rich, poor = map(StochasticStay, states(model))
    spacing = spacing if is_smooth else 0
    if model.M == model.N:
        return Cycle([rich], [poor], spans(model))
    shifted = model.decline == "shifted"
    decline = Jump((laws.shifted_decline if shifted else laws.conditioned_decline)(model), spacing)
    growth: Stage
    if model.growth == "gradual":
        growth = GradualGrowth(model)
    else:
        # Rounding in the shifted law differs from count to count, so what follows growth is rough.
        growth = Jump(laws.growth(model), 0 if shifted else spacing)
    return Cycle([decline, rich], [growth, poor], spans(model))


def _guess(model: Model) -> Floats:
    """ln p_fix by the diffusion formula, kept to slopes that the chain can have."""
    x = np.arange(model.M + 1) / model.M
    limit = _STEEPEST_GUESS * model.N
    selection = min(max(model.N_eff * model.s_eff, -limit), limit)
    size = max(abs(selection), 1e-9)
    return np.log(np.expm1(-size * x) / math.expm1(-size)) + min(selection, 0) * (1 - x)


def _by_count(fixing: Passage, t_abs: Floats) -> Floats:
    return np.array([fixing.log_chance, t_abs, fixing.time])
