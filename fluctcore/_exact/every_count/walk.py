"""A birth-death walk that imitates one cycle C. Its inverse is the preconditioner for I - C."""

import math

import numpy as np

from fluctcore._exact.every_count.stage import Averaging
from fluctcore._exact.every_count.tridiagonal import Tridiagonal, substitute
from fluctcore._jit import kernel
from fluctcore._types import Floats


class Walk:
    """From each count, the walk has the cycle's chance to stop, and its mean and variance.

    `free` is 1 at the counts where a run goes on, and 0 where it stops.
    """

    def __init__(self, cycle: Averaging, free: Floats) -> None:
        counts = np.arange(len(free), dtype=np.float64)
        self.goes_on = np.minimum(abs(cycle.mean(free)), free)
        first, second = cycle.mean(free * counts), cycle.mean(free * counts**2)
        self.up, self.down = _fit(self.goes_on, first, second, free)
        stop = (1 - self.goes_on) * free
        stop[0] = stop[-1] = 1
        self.system = Tridiagonal(self.up, self.down, stop)
        self.free = free
        self.cycles = self.solve(free)

    def solve(self, f: Floats) -> Floats:
        """An estimate of (I - C)**-1 f."""
        estimate = np.empty(len(f))
        _estimate(self.system.factors, self.goes_on, self.free, f, estimate)
        return estimate

    def precondition(
        self, v: Floats, gain: Floats, mean: Floats, scale: Floats, out: Floats
    ) -> None:
        """out = solve(v - gain mean) / scale, in one call."""
        _precondition(self.system.factors, self.goes_on, self.free, v, gain, mean, scale, out)


@kernel
def _estimate(factors: Floats, goes_on: Floats, free: Floats, f: Floats, out: Floats) -> None:
    for n in range(len(f)):
        out[n] = goes_on[n] * f[n]
    substitute(factors, out)
    # For a mode that the cycle multiplies by e**z, 1/(1 - e**z) is -1/z, which the walk gives,
    # plus a term that runs from 1/2 for the slowest modes to 1 for the fastest.
    for n in range(len(f)):
        out[n] = free[n] * (out[n] + (1 - 0.3 * goes_on[n]) * f[n])


@kernel
def _precondition(
    factors: Floats,
    goes_on: Floats,
    free: Floats,
    v: Floats,
    gain: Floats,
    mean: Floats,
    scale: Floats,
    out: Floats,
) -> None:
    _estimate(factors, goes_on, free, v - gain * mean, out)
    for n in range(len(out)):
        out[n] /= scale[n]


@kernel
def _fit(goes_on: Floats, first: Floats, second: Floats, free: Floats) -> tuple[Floats, Floats]:
    """Rates up and down, fitted exponentially (Scharfetter and Gummel) so they stay positive."""
    up, down = np.zeros(len(free)), np.zeros(len(free))
    for n in range(1, len(free) - 1):
        if not free[n]:
            up[n] = down[n] = 1.0  # the cycle mostly jumps over a lone stop
        elif goes_on[n] > 1e-9:
            drift = first[n] - n * goes_on[n]
            spread = max(second[n] - first[n] ** 2 / goes_on[n], 1e-9) / 2
            peclet = min(abs(drift) / spread, 30.0)
            against = abs(drift) / math.expm1(peclet) if peclet > 1e-9 else spread
            up[n], down[n] = against + max(drift, 0), against + max(-drift, 0)
    # The chance to stop at an end is counted already.
    up[1], down[1] = max(up[1] - down[1], 1e-9 * up[1]), 0.0
    up[-2], down[-2] = 0.0, max(down[-2] - up[-2], 1e-9 * down[-2]) if len(free) > 3 else 0.0
    return up, down
