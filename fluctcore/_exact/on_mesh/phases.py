"""A start partway through a periodic stay: the rest of that season, and then a fresh stay."""

import numpy as np

from fluctcore._exact.on_mesh import spreads
from fluctcore._exact.on_mesh.cycle import Cycle, Half
from fluctcore._exact.on_mesh.local_variance import mean_time
from fluctcore._exact.on_mesh.one_mesh import Outcome
from fluctcore._exact.on_mesh.problem import Problem
from fluctcore._exact.on_mesh.seasons import Season, conditioned_season, plain_season
from fluctcore._exact.on_mesh.solution import VARIANCES, Solution
from fluctcore._exact.on_mesh.well import log_variance
from fluctcore._exact.shared import NEVER
from fluctcore._types import Floats


def with_first_stay(outcome: Outcome, shortened: Problem) -> Solution:
    """The solution if the first stay is one of `shortened`."""
    cycle, solution = outcome.cycle, outcome.solution
    halves = [
        _before(cycle, half._replace(state=state), outcome)
        for half, state in zip(cycle.halves, (shortened.rich, shortened.poor), strict=True)
    ]
    values, ends = np.concatenate(halves, axis=1), np.r_[cycle.meshes.lost, cycle.meshes.fixed]
    values[:, ends] = solution.values[:, ends]
    return solution._replace(values=values)


def _before(cycle: Cycle, half: Half, outcome: Outcome) -> Floats:
    """The rows of the solution before one season."""
    after = outcome.solution.values[:, half.other]
    plain, ones = plain_season(cycle, half), np.ones(after.shape[1])
    if outcome.is_linear:
        fixing, weight = plain, np.exp(after[0])
        logs = np.log(np.add(*plain.change(weight)))
    else:
        fixing, gain, _ = conditioned_season(cycle, half, after[0])
        logs, weight = after[0][fixing.rates.jump.inner] + gain, ones
    logs[0] = NEVER

    variances = dict(zip(spreads.wanted(cycle.problem), after[VARIANCES], strict=True))
    carry = _carry_logarithms if outcome.solution.has_log_times else _carry
    of_all = carry(plain, ones, after[1], variances.get(1))
    of_fixations = carry(fixing, weight, after[2], variances.get(2))
    return np.array([logs, of_all[0], of_fixations[0], *of_all[1:], *of_fixations[1:]])


def _carry(season: Season, weight: Floats, mean: Floats, variance: Floats | None) -> list[Floats]:
    """The mean time before the season, and its variance if that after it is given."""
    after = [weight, weight * mean] + ([] if variance is None else [weight * variance])
    weight, *before = season.timed(after, centred=variance is not None)
    return [mean_time(weight, moment) for moment in before]


def _carry_logarithms(
    season: Season, weight: Floats, mean: Floats, variance: Floats | None
) -> list[Floats]:
    """The same in logarithms. Each moment is carried in units of its own largest value."""
    logs = [np.log(weight), mean] + ([] if variance is None else [np.logaddexp(variance, 2 * mean)])
    before = []
    for order in range(1, len(logs)):
        level = logs[order].max()
        moments = season.timed([np.exp(moment - level) for moment in logs[: order + 1]])
        before.append(level + np.log(moments[-1]))
    return before if variance is None else [before[0], log_variance(*before)]
