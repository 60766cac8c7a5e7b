"""Which method solves which model."""

import numpy as np

from fluctcore._chain import states
from fluctcore._exact.limits import EVERY_COUNT_UP_TO, is_smooth
from fluctcore._exact.on_mesh import solve as on_mesh
from fluctcore._exact.shared import Solved
from fluctcore._model import Model
from fluctcore._types import SolveError

_WHOLE_UP_TO = 150  # for a smaller N, one solve with every count is quicker than two on meshes
_SMALL_PERIODIC = 2000


def solve(model: Model) -> Solved:
    """Solve on a mesh if that passes its checks, and otherwise at every count, if there is room."""
    with np.errstate(all="ignore"):
        try:
            if is_smooth(model) and not _is_quicker_at_every_count(model):
                return (on_mesh.solve if model.N > _WHOLE_UP_TO else on_mesh.solve_whole)(model)
        except SolveError as error:
            if model.N > EVERY_COUNT_UP_TO:
                raise SolveError(
                    f"{error}. exact can solve such a model for N up to {EVERY_COUNT_UP_TO:,}"
                ) from None
        from fluctcore._exact.every_count import solve as every_count

        return every_count.solve(model)


def _is_quicker_at_every_count(model: Model) -> bool:
    """So it is for a small periodic model, unless selection breaks its stays into many steps."""
    if model.switching != "periodic" or model.N > _SMALL_PERIODIC:
        return False
    return model.N <= _WHOLE_UP_TO or all(
        state.bias**2 * state.steps < 10 for state in states(model)
    )
