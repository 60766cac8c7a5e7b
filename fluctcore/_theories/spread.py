"""The standard deviation of the time to fixation, in Kimura's diffusion.

A run that fixes climbs through every frequency above its start, and the times that it takes from
each to the next are independent. So their variances add up, and no squared mean need be subtracted.
Let μ dy and ν dy be the mean and the variance of the time from y to y + dy. For any diffusion with
the generator D (d²/dy² + a d/dy), where D and a may depend on y,

    μ' = 1 / D - k μ        ν' = 2 μ² - k ν        variance = ∫[x, 1] ν dy

Here k = a + 2 Π' / Π is what a becomes among the runs that fix. Kimura's diffusion has D = y (1-y),
and k = a coth(a y / 2). The equations are followed in t = ln(y / (1-y)), in which they are smooth.
"""

import math

import numpy as np

from fluctcore._jit import inline, kernel
from fluctcore._theories.collocation import SIZE, STAGES, WEIGHTS, advance, factor
from fluctcore._types import Floats

# Selection shapes μ and ν only for |t| < ln(1 + |a|), the *core*. Beyond it lie two tails.
_STEP = 1.25  # in the core, for eleven digits
_WIDENING = 0.4  # of a step, for each unit of t by which it lies out in a tail
_LOWER_TAIL = 14.0  # its length; what lies below it adds e**-28 of the variance
_UPPER_TAIL = 32.0  # its length beyond x, likewise; there ν is constant and dy falls as e**-t


@kernel
def fixation_spreads(strengths: Floats, frequencies: Floats, complements: Floats) -> Floats:
    """For each a, x and 1 - x, in units of the population's size."""
    spreads, room = np.empty(len(strengths)), np.empty((SIZE + 5, SIZE))
    for i in range(len(strengths)):
        x, rest = frequencies[i], complements[i]
        if x == 0 or rest == 0:
            spreads[i] = np.nan if x == 0 else 0.0
        else:
            spreads[i] = _spread(abs(strengths[i]), math.log(x) - math.log(rest), room)
    return spreads


@inline
def _spread(b: float, start: float, room: Floats) -> float:
    """From t = `start`, for b = |a|."""
    lu, mean, variance = room[:SIZE], room[SIZE], room[SIZE + 1]
    rates, slopes, sources = room[SIZE + 2], room[SIZE + 3], room[SIZE + 4]
    core = math.log1p(b)
    # Where ν is constant, the variance is in proportion to 1 - x, and might underflow.
    beyond = max(start - core - _UPPER_TAIL - 8, 0.0)
    start -= beyond
    t, total = -core - _LOWER_TAIL, 0.0
    mean[SIZE - 1], variance[SIZE - 1] = 0.5, 0.0  # their limits at y = 0
    while t < max(core, start) + _UPPER_TAIL:
        end = _end_of_step(t, core, start)
        for j in range(SIZE):
            odds = math.exp(t + (end - t) * STAGES[j])
            rest = 1 / (1 + odds)
            slopes[j] = odds * rest * rest  # dy/dt, which is also D
            rates[j], sources[j] = rest * _pull(b * odds * rest), 1.0
        factor(rates, end - t, lu)
        advance(lu, end - t, sources, mean)
        for j in range(SIZE):
            sources[j] = 2 * mean[j] ** 2 * slopes[j]
        advance(lu, end - t, sources, variance)
        if t >= start:
            for j in range(SIZE):
                total += (end - t) * WEIGHTS[j] * variance[j] * slopes[j]
        t = end
    return math.sqrt(total) * math.exp(-beyond / 2)


@inline
def _pull(z: float) -> float:
    """z coth(z / 2), which is k y at z = b y."""
    return 2.0 if z < 1e-8 else z + 2 * z / math.expm1(min(z, 700.0))


@inline
def _end_of_step(t: float, core: float, start: float) -> float:
    """Steps widen in the tails. One ends at the start, and they are narrow again after it."""
    below = max(-core - t, 0.0) / 2  # a step from there heads for the core, and so takes more care
    above = max(t - (core if t < start else max(core, start)), 0.0)
    end = t + _STEP + _WIDENING * (below + above)
    return start if t < start < end else end
