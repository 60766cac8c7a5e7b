"""The chance of fixation and the mean times, in Kimura's diffusion with the strength a = N s.

With b = |a| and E(y) = (1 - e**(-b y)) / b, the time to fixation is N F(x) / E(1), where

    F(x) = ∫[x, 1] E(y) E(1-y) / (y (1-y)) dy
           + E(1-x) / E(x) ∫[0, x] e**(-b (x-y)) E(y)**2 / (y (1-y)) dy

and the time to loss is the same from 1 - x. Every term is positive and at most of order 1, so
unlike the closed forms this neither overflows nor cancels.
"""

import math

import numpy as np

from fluctcore._jit import inline, kernel, summing_kernel
from fluctcore._special import exp
from fluctcore._types import Floats

NODES, WEIGHTS = np.polynomial.legendre.leggauss(16)
NODES, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2
WIDEST = 8.0  # the first panel's width, times b
GROWTH = 4.0  # each further panel ends this many times as far out as it starts
_SERIES = tuple((-1) ** k / math.factorial(k + 1) for k in range(10))


@kernel
def chances_and_means(strengths: Floats, frequencies: Floats, complements: Floats) -> Floats:
    """ln Π, t_abs and t_fix for each a, x and 1 - x, in units of the population's size."""
    out = np.empty((3, len(strengths)))
    for i in range(len(strengths)):
        a, x, y = strengths[i], frequencies[i], complements[i]
        if x == 0 or y == 0:
            out[:, i] = (-np.inf, 0.0, np.nan) if x == 0 else (0.0, 0.0, 0.0)
            continue
        b = abs(a)
        whole = mean_decay(b)
        log_fix = math.log(x) + math.log(mean_decay(b * x) / whole) + min(a, 0) * y
        log_loss = math.log(y) + math.log(mean_decay(b * y) / whole) - max(a, 0) * x
        fix, loss = math.exp(log_fix), math.exp(log_loss)
        # The first integrand is symmetric about 1/2.
        outer, inner = _symmetric(b, 0.0, min(x, y)), _symmetric(b, min(x, y), 0.5)
        above, below = (outer + 2 * inner, outer) if x < y else (outer, outer + 2 * inner)
        to_fix = (above + _behind(b, x, y)) / whole
        to_loss = (below + _behind(b, y, x)) / whole
        out[0, i] = log_fix if loss > 0.5 else math.log1p(-loss)
        out[1, i], out[2, i] = fix * to_fix + loss * to_loss, to_fix
    return out


@inline
def mean_decay(z: float) -> float:
    """(1 - e**-z) / z, so that E(y) = y * this at b y."""
    c = _SERIES
    series = c[5] + z * (c[6] + z * (c[7] + z * (c[8] + z * c[9])))
    series = c[0] + z * (c[1] + z * (c[2] + z * (c[3] + z * (c[4] + z * series))))
    return series if z < 0.1 else (1 - exp(-z)) / z


@summing_kernel
def _symmetric(b: float, low: float, high: float) -> float:
    """The first integral, between two points of [0, 1/2]."""
    total = 0.0
    while low < high:
        width = min(max(WIDEST / b, GROWTH * low), high) - low
        for j in range(len(NODES)):
            y = low + width * NODES[j]
            total += width * WEIGHTS[j] * mean_decay(b * y) * mean_decay(b * (1 - y))
        low = min(max(WIDEST / b, GROWTH * low), high)
    return total


@summing_kernel
def _behind(b: float, x: float, rest: float) -> float:
    """The second term of F(x), integrated over d = x - y. `rest` is 1 - x."""
    total, low, high = 0.0, 0.0, min(x, 40 / b)
    while low < high:
        # Panels stay narrow against the decay, and against the pole at y = 1.
        end = min(low + min(WIDEST / b, (GROWTH - 1) * (rest + low)), high)
        for j in range(len(NODES)):
            d = low + (end - low) * NODES[j]
            term = exp(-b * d) * mean_decay(b * (x - d)) ** 2 * (x - d) / (rest + d)
            total += (end - low) * WEIGHTS[j] * term
        low = end
    return total / x * rest * mean_decay(b * rest) / mean_decay(b * x)
