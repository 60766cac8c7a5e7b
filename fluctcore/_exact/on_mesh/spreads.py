"""The variances of the times."""

import numpy as np

from fluctcore._exact.on_mesh.cycle import Equations
from fluctcore._exact.on_mesh.local_variance import mean_time
from fluctcore._exact.on_mesh.problem import Problem
from fluctcore._types import Floats

_SHARPEST = 1e4  # the square of a mean over the variance, by which `from_moments` magnifies errors


def wanted(problem: Problem) -> list[int]:
    """The rows of the means whose variances are wanted."""
    return [1] * problem.spread_of_all + [2] * problem.spread_of_fixations


def variances(
    problem: Problem, plain: Equations, t_abs: Floats, fixing: Equations, u: Floats, time: Floats
) -> list[Floats]:
    """Those that are wanted. `u` and `time` are the weight and the time that `fixing` gave."""
    found = [plain.variance(np.ones(len(u)), t_abs)] if problem.spread_of_all else []
    return [*found, fixing.variance(u, time)] if problem.spread_of_fixations else found


def from_moments(weight: Floats, time: Floats, square: Floats) -> Floats:
    """The mean square less the square of the mean, or NaN if too few digits are left.

    It is only for moments that are right to rounding.
    """
    mean = mean_time(weight, time)
    variance = mean_time(weight, square) - mean**2
    return np.where(mean**2 <= _SHARPEST * variance, variance, np.nan)
