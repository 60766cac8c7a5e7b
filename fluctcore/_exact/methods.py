"""Which method solves which model."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from fluctcore._exact.limits import EVERY_COUNT_UP_TO, WHOLE_UP_TO, is_on_mesh
from fluctcore._exact.on_mesh import solve as on_mesh
from fluctcore._exact.on_mesh import whole
from fluctcore._exact.shared import OF_LOSS, RESULTS
from fluctcore._model import Model
from fluctcore._types import Floats, SolveError


class Solution(Protocol):
    def at(self, state: int, mutants: Floats, phase: float = 0.0) -> Floats:
        """The results from these whole counts of the rich state, which is 0, or of the poor."""


def solve(
    model: Model, counts: Floats, results: tuple[str, ...] = RESULTS, phases: Floats | None = None
) -> Floats:
    """The results from some counts of the rich state and of the poor, which are the two rows.

    Each value is that of the first solution that holds for it. So none depends on which others
    were asked for. The results on loss must come last, since a mesh solves for them apart.
    """
    formulas = model._formulas
    if OF_LOSS[0] in results[1:] and (is_on_mesh(formulas) or is_on_mesh(formulas, -1)):
        split = results.index(OF_LOSS[0])
        parts = [solve(model, counts, part, phases) for part in (results[:split], results[split:])]
        return np.concatenate(parts, axis=1)

    is_meshed = bool(is_on_mesh(formulas, -1 if results[0] == OF_LOSS[0] else 1))
    solutions = _solutions(model, results, is_meshed)
    found = _at(next(solutions), counts, phases)
    while np.isnan(found.sum()):
        lacking = np.isnan(found).any(axis=(0, 1))
        more = _at(next(solutions), counts[:, lacking], None if phases is None else phases[lacking])
        found[..., lacking] = np.where(np.isnan(found[..., lacking]), more, found[..., lacking])
    return found


def time_below(
    model: Model, counts: Floats, phases: Floats, levels: Floats, t_abs: Floats
) -> Floats:
    """`t_below` from the counts of `solve`, each with a phase and a level. It ends at `t_abs`."""
    from fluctcore._exact.every_count.stage import highest_below

    if model.decline == "binomial":
        from fluctcore._exact.binomial.solve import t_below
    else:
        from fluctcore._exact.every_count.sojourns import t_below

    times = t_below(model, counts, phases, levels)
    is_all = [highest_below(level, model.N) == model.N - 1 for level in levels]
    return np.where(is_all, t_abs, np.minimum(times, t_abs))


def _at(solution: Solution, counts: Floats, phases: Floats | None) -> Floats:
    if phases is None:
        return np.array([solution.at(0, counts[0]), solution.at(1, counts[1])])
    parts = [
        np.array([solution.at(state, counts[state, phases == phase], phase) for state in (0, 1)])
        for phase in np.unique(phases).tolist()
    ]
    return np.concatenate(parts, axis=-1)[..., phases.argsort(kind="stable").argsort()]


def _solutions(model: Model, results: tuple[str, ...], is_meshed: bool) -> Iterator[Solution]:
    """From the quickest to the slowest. Each is NaN wherever it failed its check."""
    if is_meshed:
        try:
            if model.N <= WHOLE_UP_TO:
                yield whole.solve(model, results)
            else:
                yield from on_mesh.solutions(model, results)
        except SolveError as error:
            if model.N > EVERY_COUNT_UP_TO:
                what = "loss in this model" if OF_LOSS[0] in results else "this model"
                raise SolveError(
                    f"exact could not reach its accuracy for {what} ({error}), and its slower "
                    f"method is for N up to {EVERY_COUNT_UP_TO:,}. The manual lists such "
                    "models, and a smaller N may show the trend."
                ) from None

    if model.decline == "binomial":
        from fluctcore._exact.binomial.solve import solve as at_every_count
    else:
        from fluctcore._exact.every_count.solve import solve as at_every_count

    yield at_every_count(model, results)
    raise SolveError("a result came out as NaN")
