"""A first guess at the chance of fixation, for choosing a mesh and for starting Newton's method.

Near a frequency x, try u = e**(p x). A stay of fixed length multiplies that by e**h, where h is
its duels' number times the gain of each, and one of random length by 1 / (1 - h). Besides 0, one
slope p makes the factor of a whole cycle 1. With P(x) for its integral, the guess is

    u = (e**P(x) - 1) / (e**P(1) - 1),

which under weak selection is the diffusion formula.
"""

import math

import numpy as np

from fluctcore._chain import State
from fluctcore._exact.on_mesh.mesh import Meshes
from fluctcore._exact.on_mesh.problem import Problem
from fluctcore._jit import inline, kernel
from fluctcore._types import Floats

_BISECTIONS = 24  # of asinh(p), which leave p right to five digits
_ROUGH_BISECTIONS = 9
_STEEPEST = 8.0  # the largest change of ln u from one count to the next that is tried


@inline
def _log_factor_of_stay(state: State, is_periodic: bool, x: float, p: float) -> float:
    above = math.expm1(p / state.size)
    gain = x * (1 - x) * above * (state.bias + state.loss * above / (1 + above))
    gain /= 1 + state.tilt * x
    if state.tau == math.inf:
        return gain
    h = (state.turnover * state.size * state.tau - 1) * gain
    if is_periodic:
        return h
    return -math.log1p(-h) if h < 1 else math.inf


@inline
def _log_factors(problem: Problem, x: float, p: float) -> tuple[float, float]:
    """Of the rich stay with the decline, and of the poor stay with the growth."""
    N, M = problem.rich.size, problem.poor.size
    scale = x * (1 - x) * p * (1 - M / N)
    decline, growth = (
        problem.decline.selection + p / (2 * M),
        problem.growth.selection + p / (2 * N),
    )
    return (
        scale * decline + _log_factor_of_stay(problem.rich, problem.is_periodic, x, p),
        scale * growth + _log_factor_of_stay(problem.poor, problem.is_periodic, x, p),
    )


@kernel
def _local_solutions(
    problem: Problem, frequencies: Floats, bisections: int
) -> tuple[Floats, Floats]:
    """At each frequency: p, which is positive if selection is against the mutant; and by how much
    ln u is higher at the start of a rich stay than at that of a poor one."""
    slope, lead = np.empty(len(frequencies)), np.empty(len(frequencies))
    for i, x in enumerate(frequencies):
        high = math.asinh(_STEEPEST * problem.poor.size)
        low = -high
        for _ in range(bisections):
            middle = 0.5001 * low + 0.4999 * high  # which is never 0
            rich, poor = _log_factors(problem, x, math.sinh(middle))
            low, high = (low, middle) if (rich + poor) * middle > 0 else (middle, high)
        # The two add up to 0. The one that changes less between the bounds is the better known.
        (rich, poor), (next_rich, next_poor) = (
            _log_factors(problem, x, math.sinh(low)),
            _log_factors(problem, x, math.sinh(high)),
        )
        slope[i] = math.sinh((low + high) / 2)
        trusts_rich = abs(next_rich - rich) < abs(next_poor - poor) or poor == math.inf
        lead[i] = rich if trusts_rich else -poor
    return slope, lead


def rough_slopes(problem: Problem, frequencies: Floats) -> Floats:
    """p at each frequency, to a few percent."""
    return _local_solutions(problem, frequencies, _ROUGH_BISECTIONS)[0]


def log_chances(problem: Problem, meshes: Meshes) -> Floats:
    """The guess of ln u at each rich and then each poor node."""
    rich, poor = meshes.rich, meshes.poor
    x, size = rich.mutants / rich.wild[0], rich.wild[0]
    slope, lead = _local_solutions(problem, (x[1:] + x[:-1]) / 2, _BISECTIONS)
    parts = slope * np.diff(rich.mutants) / size
    below = np.concatenate([[0], np.cumsum(abs(parts) + 1e-300)])
    above = np.concatenate([np.cumsum(np.maximum(parts[::-1], 0))[::-1], [0]])
    logs = np.log(np.expm1(-below) / math.expm1(-below[-1])) - above
    in_poor = np.interp(poor.logit, rich.logit, logs)
    # The lead fades near the ends, and where fixation is likely.
    fading = -np.expm1(-np.minimum(below, above))
    logs[1:-1] += (lead[1:] + lead[:-1]) / 2 * fading[1:-1]
    return np.concatenate([logs, in_poor])
