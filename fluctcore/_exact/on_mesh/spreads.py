"""The variances of the times, as the mean square less the square of the mean."""

import numpy as np

from fluctcore._exact.on_mesh.cycle import Equations
from fluctcore._exact.on_mesh.problem import Problem
from fluctcore._exact.on_mesh.solution import VARIANCES, Solution
from fluctcore._exact.on_mesh.stretches import Moments
from fluctcore._types import Bools, Floats

# That subtraction magnifies errors by the square of the mean over the variance. Beyond the first of
# these values, the moments are solved for as far as rounding allows. Beyond the second, that is not
# far enough.
_SHARP, _TOO_SHARP = 10.0, 1e4


def wanted(problem: Problem) -> list[int]:
    """The rows of the means whose variances are wanted."""
    return [1] * problem.spread_of_all + [2] * problem.spread_of_fixations


def variances(
    problem: Problem, plain: Equations, t_abs: Floats, fixing: Equations, u: Floats, time: Floats
) -> list[Floats]:
    """Those that are wanted. `u` and `time` are the weight and the time that `fixing` gave."""
    found = [_variance(plain, np.ones(len(u)), t_abs)] if problem.spread_of_all else []
    return [*found, _variance(fixing, u, time)] if problem.spread_of_fixations else found


def _variance(equations: Equations, weight: Floats, time: Floats) -> Floats:
    mean, variance = mean_and_variance([weight, time, equations.time_squared(weight, time)])
    if (mean**2 <= _SHARP * variance).all() or (precise := equations.precise()) is equations:
        return variance
    if (weight != 1).any():
        weight = precise.chance(weight)
    time = precise.time(weight, time)
    return mean_and_variance([weight, time, precise.time_squared(weight, time)])[1]


def mean_and_variance(moments: Moments) -> list[Floats]:
    """Only the mean, if there is no second moment."""
    mean, *square = (moment / (moments[0] + 1e-300) for moment in moments[1:])
    return [mean, square[0] - mean**2] if square else [mean]


def too_sharp(problem: Problem, solution: Solution) -> Bools:
    """Whether rounding may have spoilt each value of a solution, which only a variance can be."""
    is_spoilt = np.zeros(solution.values.shape, bool)
    means, found = solution.values[wanted(problem)], solution.values[VARIANCES]
    if solution.has_log_times:
        is_spoilt[VARIANCES] = ~(2 * means <= np.log(_TOO_SHARP) + found)
    else:
        is_spoilt[VARIANCES] = ~(means**2 <= _TOO_SHARP * found)
    return is_spoilt
