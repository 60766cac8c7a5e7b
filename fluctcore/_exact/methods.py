"""Which method solves which model."""

import numpy as np

from fluctcore._chain import states
from fluctcore._exact import limits
from fluctcore._exact.limits import SMALL_PERIODIC, WHOLE_UP_TO, is_smooth
from fluctcore._exact.on_mesh import solve as on_mesh
from fluctcore._model import Model
from fluctcore._types import Floats, SolveError

_NEAR_A_KINK = "a start is near a frequency at which two ways to fix are equally likely"


def solve(model: Model, rich: Floats, poor: Floats) -> tuple[Floats, Floats]:
    """The results from these counts of the rich state, and from these of the poor.

    They come from a mesh if that passes its checks, and otherwise from every count.
    """
    in_rich = in_poor = np.array(np.nan)
    with np.errstate(all="ignore"):
        try:
            if is_smooth(model) and not _is_quicker_at_every_count(model):
                solved = (on_mesh.solve if model.N > WHOLE_UP_TO else on_mesh.solve_whole)(model)
                in_rich, in_poor = solved.at(0, rich), solved.at(1, poor)
                if np.isnan(in_rich.sum() + in_poor.sum()):
                    raise SolveError(_NEAR_A_KINK)
                return in_rich, in_poor
        except SolveError as error:
            if obstacle := _obstacle_to_every_count(model):
                raise SolveError(
                    f"exact could not reach its accuracy for this model ({error}), and its slower "
                    f"method {obstacle}. Try a theory, or mc."
                ) from None

        from fluctcore._exact.every_count import solve as every_count

        whole = every_count.solve(model)
    # What the mesh did give is kept, so that no result depends on which others were asked for.
    return (
        np.where(np.isnan(in_rich), whole.at(0, rich), in_rich),
        np.where(np.isnan(in_poor), whole.at(1, poor), in_poor),
    )


def _obstacle_to_every_count(model: Model) -> str | None:
    if model.N > limits.EVERY_COUNT_UP_TO:
        return f"is for N up to {limits.EVERY_COUNT_UP_TO:,}"
    seconds = limits.seconds_at_every_count(model._formulas)
    return (
        f"would take about {seconds / 3600:,.0f} hours"
        if seconds > limits.LONGEST_FALLBACK
        else None
    )


def _is_quicker_at_every_count(model: Model) -> bool:
    """So it is for a small periodic model, unless selection breaks its stays into many steps."""
    if model.switching != "periodic" or model.N > SMALL_PERIODIC:
        return False
    return model.N <= WHOLE_UP_TO or all(
        state.bias**2 * state.steps < 10 for state in states(model)
    )
