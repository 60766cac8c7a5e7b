"""The plain twin of the further results of `exact`: loss, spreads, sojourn times and `phase`.

It is built like the twin of the usual results, from dense matrices in 80-bit floats. A variance is
a plain difference of moments, so a standard deviation is right only to about 1e-9 of the mean.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tests.twins.exact import F, decimal, decline, duel, growth, rounded_at_random, total


class Part(NamedTuple):
    """The chance of each landing; that times the time, and times its square; and for each start
    and each level, the mean time below the level."""

    chance: np.ndarray
    first: np.ndarray
    second: np.ndarray
    below: np.ndarray

    def then(self, later):
        return Part(
            self.chance @ later.chance,
            self.chance @ later.first + self.first @ later.chance,
            self.chance @ later.second + 2 * self.first @ later.first + self.second @ later.chance,
            self.below + self.chance @ later.below,
        )


def step(moves, turnover, levels):
    """One step of the chain, which takes no time once the run has ended."""
    size = len(moves) - 1
    time = ((np.arange(size + 1) % size > 0) / (F(turnover) * size))[:, None]
    highest = [math.floor(decimal(level) * size) for level in levels]
    is_below = np.arange(size + 1)[:, None] <= np.array(highest, int)
    return Part(moves, time * moves, time**2 * moves, time * is_below)


def repeated(part, stop, last):
    """`part` any number of times and then `last`, where `stop` is the chance to turn to that."""
    chance = total(part.chance, stop, last.chance)
    first = total(part.chance, stop, last.first + part.first @ chance)
    second = total(part.chance, stop, last.second + 2 * part.first @ first + part.second @ chance)
    return Part(chance, first, second, total(part.chance, stop, part.below + last.below))


def times(weight, part):
    return Part(*(weight * matrix for matrix in part))


def stay(switching, duels, jump, steps):
    """Duels and then the jump, with this mean number of steps in all."""
    if switching == "stochastic":
        chance = min(1, 1 / F(float(steps)))
        stop = np.full(len(duels.chance), chance, F)
        return repeated(times(1 - chance, duels), stop, times(chance, jump))
    (whole, chance), *longer = rounded_at_random(max(steps, Fraction(1)))
    if longer:
        jump = Part(*map(np.add, times(chance, jump), times(longer[0][1], duels.then(jump))))
    for digit in reversed(f"{whole - 1:b}"):
        jump = duels.then(jump) if digit == "1" else jump
        duels = duels.then(duels)
    return jump


def until_the_end(cycle):
    """Whole runs, as a part whose two landings are loss and fixation."""
    inner = slice(1, -1)
    part = Part(*(matrix[inner, inner] for matrix in cycle[:3]), cycle.below[inner])
    last = Part(*(matrix[inner][:, [0, -1]] for matrix in cycle[:3]), 0 * part.below)
    runs = repeated(part, last.chance.sum(axis=1), last)
    runs = Part(*(np.pad(matrix, ((1, 1), (0, 0))) for matrix in runs))
    runs.chance[0, 0] = runs.chance[-1, 1] = 1
    return runs


@np.errstate(all="ignore")
def by_name(runs):
    results = {"t_below": runs.below.T}
    for goal, ends in {"loss": [0], "fix": [1], "abs": [0, 1]}.items():
        chance, first, second = (matrix[:, ends].sum(axis=1) for matrix in runs[:3])
        results[f"log_p_{goal}"], results[f"t_{goal}"] = np.log(chance), first / chance
        results[f"t_{goal}_sd"] = np.sqrt(np.maximum(second / chance - (first / chance) ** 2, 0))
    return {name: values.astype(float) for name, values in results.items()}


def solve(model, phase=0.0, levels=()):
    """The results by name from each count of the rich state, and of the poor state.

    `t_below` has a row for each level. The times to an end that is out of reach are NaN.
    """
    N, M, turnover = model.N, model.M, model.turnover_poor
    s_poor = model.s if model.s_poor is None else model.s_poor
    tau_poor = model.tau if model.tau_poor is None else model.tau_poor
    rich_duel = step(duel(N, model.s, model.competition), 1, levels)
    if (M, s_poor, tau_poor, turnover) == (N, model.s, model.tau, 1):
        return [by_name(until_the_end(rich_duel))] * 2
    poor_duel = step(duel(M, s_poor, model.competition), turnover, levels)
    down, up = step(decline(model), 1, levels), step(growth(model), turnover, levels)

    def stays(left):
        rich, poor = N * decimal(model.tau), M * decimal(turnover) * decimal(tau_poor)
        return (
            stay(model.switching, rich_duel, down, left * rich),
            stay(model.switching, poor_duel, up, left * poor),
        )

    rich, poor = stays(1)
    from_poor = until_the_end(poor.then(rich))
    from_rich = rich.then(from_poor)
    if phase and model.switching == "periodic":
        rich, poor = stays(1 - decimal(phase))
        from_rich, from_poor = rich.then(from_poor), poor.then(from_rich)
    return [by_name(from_rich), by_name(from_poor)]
