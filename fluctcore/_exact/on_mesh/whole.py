"""A small model, solved with every count for a node.

Nothing is interpolated, no tail that matters is cut, and the elimination has no subtraction. So
there is nothing to check but the range of the floats.
"""

import math

import numpy as np

from fluctcore._exact.on_mesh import spreads
from fluctcore._exact.on_mesh.answer import Answer
from fluctcore._exact.on_mesh.cycle import Cycle
from fluctcore._exact.on_mesh.dense import Dense
from fluctcore._exact.on_mesh.matrices import LEAST_ENTRY
from fluctcore._exact.on_mesh.problem import problem_of
from fluctcore._exact.on_mesh.solution import Solution
from fluctcore._exact.on_mesh.spacing import whole_meshes
from fluctcore._exact.shared import NEVER
from fluctcore._model import Model
from fluctcore._types import SolveError

_NEGLIGIBLE = -math.log(LEAST_ENTRY)
# Within these, all that is left out of a matrix changes no result by a part in 1e16.
_LEAST_CHANCE, _SHORTEST_STEP, _LONGEST_TIME = 1e-100, 1e-12, 1e18


def solve(model: Model, results: tuple[str, ...]) -> Answer:
    problem = problem_of(model, results)
    cycle = Cycle(problem, whole_meshes(problem.rich.size, problem.poor.size), _NEGLIGIBLE)
    equations = Dense(cycle)
    u = equations.chance()
    t_abs, time = equations.time(cycle.ones), equations.time(u)
    variances = spreads.variances(problem, (equations, cycle.ones, t_abs), (equations, u, time))
    values, lost = np.array([u, t_abs, time, *variances]), cycle.meshes.lost
    u, t_fix = values[0], values[2]
    u[lost] = 1
    are_times_usual = problem.poor.step > _SHORTEST_STEP and t_abs.max() < _LONGEST_TIME
    if not (u.min() > _LEAST_CHANCE and are_times_usual):
        raise SolveError("the results are beyond the range of a float")
    t_fix /= u
    np.log(u, out=u)
    u[lost] = NEVER
    return Answer(model, results, Solution(cycle.meshes, values))
