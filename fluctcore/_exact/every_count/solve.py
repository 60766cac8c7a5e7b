"""Solve one model for every count, both starts and any phase."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from fluctcore._chain import states
from fluctcore._exact.every_count.chain import SPACINGS, Chain, Start, TwoSizes, at_widest_spacing
from fluctcore._exact.every_count.guesses import diffusion_guess, has_weak_selection
from fluctcore._exact.every_count.passage import (
    Goal,
    Passage,
    Passages,
    System,
    carried_back,
    free_but_for,
    reach,
)
from fluctcore._exact.every_count.stage import TooCoarseError
from fluctcore._exact.every_count.stochastic import StochasticStay
from fluctcore._exact.every_count.wells import Well, bottom, runs_that_end, too_many_cycles
from fluctcore._exact.shared import NEVER
from fluctcore._model import Model
from fluctcore._types import Floats, SolveError

# Each result is one field of the passage to one goal.
_FIELDS: dict[str, tuple[Goal, str]] = {
    "log_p_fix": ("fix", "log_chance"),
    "log_p_loss": ("loss", "log_chance"),
    "t_abs": ("abs", "time"),
    "t_fix": ("fix", "time"),
    "t_loss": ("loss", "time"),
    "t_abs_sd": ("abs", "sd"),
    "t_fix_sd": ("fix", "sd"),
    "t_loss_sd": ("loss", "sd"),
}
_USUAL = "log_p_fix", "t_abs", "t_fix"

ByGoal = Callable[[Start], Mapping[Goal, Passage]]


class ByCount(NamedTuple):
    """Some results of a chain. Where an end is out of reach, its log chance is NEVER."""

    results: Sequence[str]
    start: Callable[[int, float, float], Start]  # as `Chain.start`
    solved: Sequence[tuple[Sequence[str], ByGoal]]  # groups of results, each from one solve

    def at(self, state: int, mutants: Floats, phase: float = 0.0) -> Floats:
        """A row for each result, from these whole counts of the rich state, 0, or of the poor."""
        rows = {}
        for names, by_goal in self.solved:
            passages = self._entering(by_goal, state, phase)
            for name in names:
                goal, field = _FIELDS[name]
                rows[name] = getattr(passages[goal], field)[mutants.astype(np.int64)]
        return np.array([rows[name] for name in self.results])

    def _entering(self, by_goal: ByGoal, state: int, phase: float) -> Mapping[Goal, Passage]:
        return at_widest_spacing(lambda spacing: by_goal(self.start(state, phase, spacing)))


def solve(model: Model, results: Sequence[str] = _USUAL) -> ByCount:
    """These results from each count of the rich state, and from each count of the poor state."""
    if states(model)[0].tau == math.inf:
        return _without_jumps(model, results)
    return solve_chain(TwoSizes(model), results)


def solve_chain(chain: Chain, results: Sequence[str] = _USUAL) -> ByCount:
    """Solve at the widest spacing that passes its checks."""
    groups = _groups(results)
    for spacing in SPACINGS[:-1]:
        with suppress(TooCoarseError):
            return solve_at_spacing(chain, results, spacing)
        if len(groups) > 1:
            # Each goes its own way, so that no result depends on which others were asked for.
            solved = [part for names in groups for part in solve_chain(chain, names).solved]
            return ByCount(results, chain.start, solved)
    return solve_at_spacing(chain, results, SPACINGS[-1])


def solve_at_spacing(
    chain: Chain,
    results: Sequence[str],
    spacing: float,
    guesses: Mapping[Goal, Floats] | None = None,
) -> ByCount:
    """`guesses` may hold estimates of the log chances of "fix" and "loss", at the unknowns."""
    model, goals, cycle = chain.model, _goals(results), chain.cycle(spacing)
    free = free_but_for([], cycle.size)
    all_runs = System(cycle, np.zeros(cycle.size + 1), free)
    ending, most_cycles = runs_that_end(all_runs, model), too_many_cycles(all_runs.walk)
    if ending is None:
        rough = chain.cycle(spacing, is_smooth=False)  # a stop at one count is not smooth
        well = Well(rough, bottom(all_runs.walk), most_cycles, any(goals.values()))
        return ByCount(results, chain.start, [(results, well.passages)])

    found: dict[Goal, Passages] = {}
    if "abs" in goals:
        ending = all_runs.with_spreads(ending) if goals["abs"] else ending
        found["abs"] = [one._replace(log_chance=np.zeros(len(one.time))) for one in ending]
    ends = {goal: diffusion_guess(model, cycle.size, goal) for goal in goals if goal != "abs"}
    ends |= {goal: guess for goal, guess in (guesses or {}).items() if goal in ends}
    if has_weak_selection(model):  # then the system for all runs may do, which saves others
        for goal, guess in ends.items():
            try:
                passages = all_runs.passages(np.exp(guess))
            except SolveError:
                continue
            found[goal] = all_runs.with_spreads(passages) if goals[goal] else passages
    del all_runs  # which may take a gigabyte
    for goal, guess in ends.items():
        if goal not in found:
            end = cycle.size if goal == "fix" else 0
            found[goal] = reach(cycle, end, guess, free, most_cycles, goals[goal])
    return ByCount(results, chain.start, [(results, partial(_by_goal, found))])


def _without_jumps(model: Model, results: Sequence[str]) -> ByCount:
    """The whole run is one endless stay, after which it has reached its goal or not."""
    counts, zeros = np.arange(model.N + 1), np.zeros(model.N + 1)
    ends = {"abs": counts >= 0, "fix": counts == model.N, "loss": counts == 0}
    endless, found = Start(0, [StochasticStay(states(model)[0])]), {}
    for goal, has_spread in _goals(results).items():
        ended = Passage(np.where(ends[goal], 0.0, NEVER), zeros, zeros if has_spread else None)
        found[goal] = [carried_back([ended], endless)]
    return ByCount(results, lambda *_: Start(0), [(results, partial(_by_goal, found))])


def _by_goal(found: Mapping[Goal, Passages], start: Start) -> Mapping[Goal, Passage]:
    return {goal: carried_back(passages, start) for goal, passages in found.items()}


def _goals(results: Sequence[str]) -> dict[Goal, bool]:
    """The goals that these results need, and whether each needs the spread of its time."""
    fields = [_FIELDS[name] for name in results]
    return {goal: (goal, "sd") in fields for goal, _ in fields}


def _groups(results: Sequence[str]) -> list[list[str]]:
    """The results that pass or fail their checks together."""
    together = [_USUAL, ["log_p_loss", "t_loss"], ["t_abs_sd"], ["t_fix_sd"], ["t_loss_sd"]]
    groups = ([name for name in names if name in results] for names in together)
    return [group for group in groups if group]
