"""The time that Kimura's diffusion spends at frequencies up to a level.

It is the integral of the Green's function. With b = |a| and E(y) = (1 - e**(-b y)) / b, that is

    G(x, y) = E(y) E(1-x) / (E(1) y (1-y))        for y < x

times e**(-b (x-y)) if a > 0, since the run must then go against selection to get to y. For y > x it
is the same as the wild type sees it.
"""

import numpy as np

from fluctcore._jit import inline, kernel, summing_kernel
from fluctcore._special import exp
from fluctcore._theories.means import GROWTH, NODES, WEIGHTS, WIDEST, mean_decay
from fluctcore._types import Floats


@kernel
def times_below(
    strengths: Floats, frequencies: Floats, complements: Floats, levels: Floats
) -> Floats:
    """For each a, x, 1 - x and level, in units of the population's size."""
    times = np.zeros(len(strengths))
    for i in range(len(strengths)):
        a, x, rest, level = strengths[i], frequencies[i], complements[i], levels[i]
        if x == 0 or rest == 0:
            continue
        b = abs(a)
        excess = level - x if x < 0.5 else rest - (1 - level)
        gap = max(-excess, 0.0)
        below = _integral(b, max(a, 0.0), 0.0, min(x, level), rest + gap)
        times[i] = rest * mean_decay(b * rest) * below * np.exp(-max(a, 0.0) * gap)
        if excess > 0:
            times[i] += x * mean_decay(b * x) * _integral(b, max(-a, 0.0), 1 - level, excess, x)
        times[i] /= mean_decay(b)
    return times


@summing_kernel
def _integral(b: float, decay: float, low: float, length: float, rest: float) -> float:
    """∫ E(y) e**(-decay d) / (y (1-y)) dy, from `low` over `length` to 1 - `rest`.

    d is the distance from y to the upper limit. Panels widen from both limits to the middle.
    """
    total, near = 0.0, 0.0
    while near < length / 2:
        far = min(max(WIDEST / b, GROWTH * near), length / 2)
        for j in range(len(NODES)):
            y = near + (far - near) * NODES[j]
            total += WEIGHTS[j] * _term(b, decay, low + y, length - y, rest, far - near)
        near = far
    near = 0.0
    while near < length / 2:
        far = min(max(WIDEST / b, GROWTH * near), GROWTH * (rest + near) - rest, length / 2)
        for j in range(len(NODES)):
            d = near + (far - near) * NODES[j]
            total += WEIGHTS[j] * _term(b, decay, low + (length - d), d, rest, far - near)
        near = far
    return total


@inline
def _term(b: float, decay: float, y: float, d: float, rest: float, width: float) -> float:
    """The integrand times a panel's width. Alone, it could overflow where 1 - y is tiny."""
    return mean_decay(b * y) * exp(-decay * d) * (width / (rest + d))
