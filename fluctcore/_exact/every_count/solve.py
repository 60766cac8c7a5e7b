"""Solve one model for every count and both starts."""

import math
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
    for spacing in 1, 0.6, 0.3:
        try:
            return _with_jumps(model, spacing)
        except TooCoarseError:
            continue
    return _with_jumps(model, spacing=0)  # every count, and every duel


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
    ending = System(cycle, np.zeros(model.M + 1), free)
    walk, usual = ending.walk, neutral_cycles(ending.walk)
    # A run that lasts much longer than a neutral one is caught in a well.
    longest = 30 * usual if model.M > 3 else math.inf
    times = _times(ending, longest, model.tau + model._tau_poor)
    if times:
        guess = _guess(model)
        fixing = _unconditioned(ending, guess) if _is_gentle(model) else None
        del ending
        fixing = fixing or reach(cycle, model.M, guess, free, 1e4 * usual)
    else:
        cycle = _cycle(model, spacing, smooth=False)  # a stop at one count is not smooth
        fixing, times = through_well(cycle, model.M, bottom(walk), 1e4 * usual)
    return ByCount(*map(_by_count, fixing, times))


def _times(ending: System, longest: float, period: float) -> list[Floats] | None:
    """t_abs from each state, or None if runs last more than `longest` cycles."""
    if not ending.walk.cycles.max() < longest:
        return None
    try:
        times = [passage.time for passage in ending.passages()]
    except ResidualError:  # the walk can miss a well that rare large jumps lead out of
        return None
    return times if times[1].max() < longest * period else None


def _is_gentle(model: Model) -> bool:
    """Whether selection moves the count, in one cycle, by not much more than chance does."""
    stays = abs(model.s) * model.tau + abs(model._s_poor) * model._tau_poor * model.turnover_poor
    shift = stays + abs(model.s_g) * (1 - model._r) + abs(model.s_d)
    strength = shift * model.N_eff / (model.tau + model._tau_poor)
    return bool(strength * shift < 6 and strength < 300)


def _unconditioned(ending: System, guess: Floats) -> tuple[Passage, Passage] | None:
    """Fixation from the system for t_abs, which saves building another, if that passes checks."""
    try:
        return ending.passages(np.exp(guess))
    except SolveError:
        return None


def _cycle(model: Model, spacing: float, smooth: bool = True) -> Cycle:
    rich: Stage
    poor: Stage
    if model.switching == "periodic":
        work = workspace(model.N + 1)
        rich, poor = (PeriodicStay(state, spacing, work) for state in states(model))
    else:
        rich, poor = map(StochasticStay, states(model))
    spacing = spacing if smooth else 0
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
    a = min(max(model.N_eff * model.s_eff, -3 * model.N), 3 * model.N)
    size = max(abs(a), 1e-9)
    return np.log(np.expm1(-size * x) / math.expm1(-size)) + min(a, 0) * (1 - x)


def _by_count(fixing: Passage, t_abs: Floats) -> Floats:
    return np.array([fixing.log_chance, t_abs, fixing.time])
