"""Which method solves which model."""

import numpy as np

from fluctcore._chain import states
from fluctcore._exact.limits import EVERY_COUNT_UP_TO, is_smooth
from fluctcore._exact.on_mesh import solve as on_mesh
from fluctcore._model import Model
from fluctcore._types import Floats, SolveError

_WHOLE_UP_TO = 150  # for a smaller N, one solve with every count is quicker than two on meshes
_SMALL_PERIODIC = 2000
_NEAR_A_KINK = (
    "the results from some of these starts failed their check, as they may near a frequency at "
    "which two ways to fix are equally likely"
)


def solve(model: Model, rich: Floats, poor: Floats) -> tuple[Floats, Floats]:
    """The results from these counts of the rich state, and from these of the poor.

    They come from a mesh if that passes its checks, and otherwise from every count.
    """
    with np.errstate(all="ignore"):
        found, reason = (np.array(np.nan),) * 2, _NEAR_A_KINK
        if is_smooth(model) and not _is_quicker_at_every_count(model):
            try:
                solved = (on_mesh.solve if model.N > _WHOLE_UP_TO else on_mesh.solve_whole)(model)
                found = solved.at(0, rich), solved.at(1, poor)
                if not np.isnan(found[0].sum() + found[1].sum()):
                    return found
            except SolveError as error:
                reason = str(error)
        if model.N > EVERY_COUNT_UP_TO:
            raise SolveError(
                f"{reason}; exact solves such a case for N up to {EVERY_COUNT_UP_TO:,}"
            )

        from fluctcore._exact.every_count import solve as every_count

        whole = every_count.solve(model)
        # No result may depend on which others were asked for.
        return (
            np.where(np.isnan(found[0]), whole.at(0, rich), found[0]),
            np.where(np.isnan(found[1]), whole.at(1, poor), found[1]),
        )


def _is_quicker_at_every_count(model: Model) -> bool:
    """So it is for a small periodic model, unless selection breaks its stays into many steps."""
    if model.switching != "periodic" or model.N > _SMALL_PERIODIC:
        return False
    return model.N <= _WHOLE_UP_TO or all(
        state.bias**2 * state.steps < 10 for state in states(model)
    )
