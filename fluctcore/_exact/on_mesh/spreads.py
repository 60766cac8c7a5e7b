"""The variances of the times."""

import numpy as np

from fluctcore._exact.on_mesh.cycle import Equations
from fluctcore._exact.on_mesh.problem import Problem
from fluctcore._types import Floats


def wanted(problem: Problem) -> list[int]:
    """The rows of the means whose variances are wanted."""
    return [1] * problem.spread_of_all + [2] * problem.spread_of_fixations


def variances(
    problem: Problem, plain: Equations, t_abs: Floats, fixing: Equations, u: Floats, time: Floats
) -> list[Floats]:
    """Those that are wanted. `u` and `time` are the weight and the time that `fixing` gave."""
    found = [plain.variance(np.ones(len(u)), t_abs)] if problem.spread_of_all else []
    return [*found, fixing.variance(u, time)] if problem.spread_of_fixations else found
