"""Birth-death chains that stop, solved without a subtraction and so to full relative accuracy."""

import math

import numpy as np

from fluctcore._exact.shared import NEVER
from fluctcore._jit import fusing_kernel, kernel
from fluctcore._types import Floats


class Tridiagonal:
    """The system (stop + up + down) u[n] - up u[n+1] - down u[n-1] = f[n], factorised.

    The chain stops at both ends, where `up` and `down` are 0.
    """

    def __init__(self, up: Floats, down: Floats, stop: Floats) -> None:
        self.rates = up, down, stop
        self.factors = _factorise(up, down, stop)

    def solve(self, f: Floats) -> Floats:
        u = f.copy()
        substitute(self.factors, u)
        return u

    def mean(self, v: Floats) -> Floats:
        """The mean of v where the chain stops, which is u for f = stop v."""
        u = np.empty(len(v))
        _mean(self.factors, v, u)
        return u

    def log_solve(self, weight: Floats, logs: Floats) -> Floats:
        """ln u for f = weight e**logs, over any range of magnitudes."""
        inverse, up, down = self.factors
        forward = _log_recurrence(weight * inverse, down, logs)
        ones = np.ones(len(logs))
        return _log_recurrence(ones, up[::-1].copy(), forward[::-1].copy())[::-1].copy()


@kernel
def _factorise(up: Floats, down: Floats, stop: Floats) -> Floats:
    """Eliminate from n = 0 upwards. A pivot is the sum of the ways out (Grassmann et al.).

    Returns the inverse pivots, and `up` and `down` divided by the pivots.
    """
    factors = np.empty((3, len(up)))
    stopped = 0.0  # the chance of stopping before a return from below
    for n in range(len(up)):
        leak = stop[n] + down[n] * stopped
        inverse = 1 / max(leak + up[n], 1e-300)
        factors[0, n], factors[1, n], factors[2, n] = inverse, up[n] * inverse, down[n] * inverse
        stopped = leak * inverse
    return factors


@fusing_kernel
def _mean(factors: Floats, v: Floats, u: Floats) -> None:
    """Solves for u - v. Rounding then scales with the change in v, and does not pile up over the
    million cycles that a run may last."""
    up, down = factors[1], factors[2]
    u[0] = u[-1] = 0
    for n in range(len(v) - 2):
        u[n + 1] = up[n + 1] * (v[n + 2] - v[n + 1]) + down[n + 1] * (v[n] - v[n + 1])
    _sweep(up, down, u)
    for n in range(len(v)):
        u[n] += v[n]


@fusing_kernel
def substitute(factors: Floats, u: Floats) -> None:
    """Turn f into u, in place."""
    for n in range(len(u)):
        u[n] *= factors[0, n]
    _sweep(factors[1], factors[2], u)


@fusing_kernel
def _sweep(up: Floats, down: Floats, u: Floats) -> None:
    """Both sweeps take two counts at a time, which halves their chains of dependent operations."""
    size = len(u)
    last = u[0]
    for pair in range((size - 1) // 2):
        a, b = np.uint64(2 * pair + 1), np.uint64(2 * pair + 2)
        u[a], last = down[a] * last + u[a], (down[b] * down[a]) * last + (down[b] * u[a] + u[b])
        u[b] = last
    if size % 2 == 0:
        last = u[-1] = down[-1] * last + u[-1]
    for pair in range((size - 1) // 2):
        a, b = np.uint64(size - 2 - 2 * pair), np.uint64(size - 3 - 2 * pair)
        u[a], last = up[a] * last + u[a], (up[b] * up[a]) * last + (up[b] * u[a] + u[b])
        u[b] = last
    if size % 2 == 0:
        u[0] += up[0] * last


@kernel
def _log_recurrence(direct: Floats, carry: Floats, logs: Floats) -> Floats:
    """ln u, where u[n] = direct[n] e**logs[n] + carry[n] u[n-1]; u is held as value e**base."""
    out = np.empty(len(logs))
    value, base = 0.0, NEVER
    for n in range(len(logs)):
        value *= carry[n]
        level = logs[n] if direct[n] > 0 else NEVER
        if level - base > 5 or value < 1e-3:
            carried = base + math.log(value) if value > 0 else NEVER
            base = max(carried, level)
            value = math.exp(carried - base)
        value += direct[n] * math.exp(level - base)
        out[n] = base + math.log(value)
    return out
