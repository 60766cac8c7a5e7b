"""Two ways to apply a power of the duel matrix T: step by step, or in one leap.

Both act on a vector in units that keep it within the range of a float. `up` and `down` are T's
off-diagonals in those units.
"""

from functools import cached_property

import numpy as np

from fluctcore._jit import fusing_kernel, inline, kernel
from fluctcore._simd import Lanes, add_up, aligned, fma, loader, store
from fluctcore._types import Floats

# The contour is the parabola w = 3.5 (1 + i t)**2 (Weideman and Trefethen), sampled at these t.
_COUNT = 24
_NODES = 0.135 * np.arange(_COUNT)
_APEX = 3.5
SHORTEST_LEAP = 256  # fewer duels are cheaper one by one

_load = loader(_COUNT)
Complex = tuple[Lanes, Lanes]  # the real and imaginary parts of a number at each node


@fusing_kernel
def step(up: Floats, same: Floats, down: Floats, v: Floats, steps: int) -> Floats:
    """T**steps v."""
    old, new = v.copy(), v.copy()
    for _ in range(steps):
        for n in range(len(v) - 2):
            new[n + 1] = down[n + 1] * old[n] + same[n + 1] * old[n + 1] + up[n + 1] * old[n + 2]
        old, new = new, old
    return old


@fusing_kernel
def step_timed(
    up: Floats, same: Floats, down: Floats, y: Floats, q: Floats, steps: int, time: float
) -> tuple[Floats, Floats]:
    """Repeat y <- T y and then q <- T q + time y, the last term only where the run goes on."""
    old_y, new_y, old_q, new_q = y.copy(), y.copy(), q.copy(), q.copy()
    for _ in range(steps):
        for n in range(len(y) - 2):
            a, b, c = down[n + 1], same[n + 1], up[n + 1]
            mean = new_y[n + 1] = a * old_y[n] + b * old_y[n + 1] + c * old_y[n + 2]
            new_q[n + 1] = a * old_q[n] + b * old_q[n + 1] + c * old_q[n + 2] + time * mean
        old_y, new_y, old_q, new_q = new_y, old_y, new_q, old_q
    return old_y, old_q


@fusing_kernel
def step_driven(
    up: Floats, same: Floats, down: Floats, v: Floats, source: Floats, steps: int
) -> Floats:
    """Repeat v <- T v + source."""
    old, new = v.copy(), v.copy()
    for _ in range(steps):
        for n in range(len(v) - 2):
            moved = down[n + 1] * old[n] + same[n + 1] * old[n + 1] + up[n + 1] * old[n + 2]
            new[n + 1] = moved + source[n + 1]
        old, new = new, old
    return old


@fusing_kernel
def step_spread(
    up: Floats, same: Floats, down: Floats, y: Floats, t: Floats, v: Floats, steps: int, time: float
) -> tuple[Floats, Floats, Floats]:
    """The chance, the mean and the variance of `Moments`, before some duels of this length."""
    old_y, old_t, old_v = y.copy(), t.copy(), v.copy()
    new_y, new_t, new_v = y.copy(), t.copy(), v.copy()
    for _ in range(steps):
        for n in range(len(y) - 2):
            a, b, c = down[n + 1] * old_y[n], same[n + 1] * old_y[n + 1], up[n + 1] * old_y[n + 2]
            new_y[n + 1] = a + b + c
            scale = 1 / (a + b + c + 1e-300)
            fall, rise = old_t[n] - old_t[n + 1], old_t[n + 2] - old_t[n + 1]
            change = (a * fall + c * rise) * scale
            new_t[n + 1] = old_t[n + 1] + (change + time)
            fall, rise = fall - change, rise - change
            squares = a * (old_v[n] + fall * fall) + c * (old_v[n + 2] + rise * rise)
            new_v[n + 1] = (squares + b * (old_v[n + 1] + change * change)) * scale
        old_y, old_t, old_v, new_y, new_t, new_v = new_y, new_t, new_v, old_y, old_t, old_v
    return old_y, old_t, old_v


class Leap:
    """T**steps as Cauchy's integral of z**steps (z - T)**-1, with z = e**(w/steps).

    The cost is that of about a hundred steps, whatever their number. Each result comes with
    its *gap* from that of the rule on every second node. Its error is about the square of the gap.
    `work` is from `workspace`, and may be shared.
    """

    def __init__(self, up: Floats, down: Floats, steps: int, work: Floats) -> None:
        self.duel, self.steps, self.work = (up, down), steps, work
        w = _APEX * (1 + 1j * _NODES) ** 2
        self.excess = excess = np.expm1(w / steps)  # z - 1
        weights = np.exp(w) * (1 + excess) * (1 + 1j * _NODES)
        weights[0] /= 2
        weights /= (weights / excess).real.sum()  # so that T**steps keeps a constant exactly
        alternating = weights * (-1) ** np.arange(_COUNT)
        self.rule = _parts(excess, weights.conj(), alternating.conj())
        self.inverse = workspace(len(up))
        _factorise(up, down, self.rule, self.inverse)

    @cached_property
    def shorter(self) -> "Leap":
        """A leap over an eighth of the duels."""
        return Leap(*self.duel, self.steps // 8, self.work)

    def apply(self, up: Floats, down: Floats, v: Floats) -> tuple[Floats, Floats]:
        """T**steps v and its gap."""
        _eliminate(down, self.inverse, self.rule, v, v, 0.0, self.work)
        return _integrate(up, self.inverse, self.rule, self.work)

    def apply_timed(
        self, up: Floats, down: Floats, y: Floats, q: Floats, time: float
    ) -> tuple[Floats, Floats, Floats]:
        """As `step_timed`, through the resolvent of that block-triangular map; and q's gap."""
        mean, _ = self.apply(up, down, y)
        _eliminate(down, self.inverse, self.rule, q, y, time, self.work)
        return mean, *_integrate(up, self.inverse, self.rule, self.work)

    def apply_squared(
        self, up: Floats, down: Floats, y: Floats, q: Floats, squares: Floats, time: float
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """As `apply_timed`, with the chance times the second moment as well; and that one's gap.

        Each duel adds 2 time q to the moment of T (T + time), just as it adds time y to q.
        """
        chance, first, _ = self.apply_timed(up, down, y, q, time)
        _eliminate(down, self.inverse, self.rule, squares + time * q, q, 2 * time, self.work)
        rising, gap = _integrate(up, self.inverse, self.rule, self.work)
        return chance, first, rising - time * first, gap

    def apply_driven(
        self, up: Floats, down: Floats, v: Floats, source: Floats
    ) -> tuple[Floats, Floats]:
        """As `step_driven`, and the gap. The transform of a constant source is source / (z - 1)."""
        _eliminate_driven(down, self.inverse, v, source, _parts(1 / self.excess), self.work)
        return _integrate(up, self.inverse, self.rule, self.work)


def workspace(counts: int) -> Floats:
    """Room for one complex number at each node, for each count."""
    return aligned(counts * 2 * _COUNT)


def _parts(*rows: np.ndarray) -> Floats:
    return np.concatenate([part for row in rows for part in (row.real, row.imag)])


@inline
def _get(array: Floats, n: int) -> Complex:
    return _load(array, 2 * n * _COUNT), _load(array, (2 * n + 1) * _COUNT)


@inline
def _put(array: Floats, n: int, value: Complex) -> None:
    store(array, 2 * n * _COUNT, value[0])
    store(array, (2 * n + 1) * _COUNT, value[1])


@inline
def _times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], fma(a[0], b[1], a[1] * b[0])


@inline
def _scaled_plus(scale: float, a: Complex, b: Complex) -> Complex:
    return fma(a[0], scale, b[0]), fma(a[1], scale, b[1])


@kernel
def _factorise(up: Floats, down: Floats, rule: Floats, inverse: Floats) -> None:
    """The inverse pivots of z - T for each z, by the recurrence of `tridiagonal`."""
    stopped = excess = _get(rule, 0)
    for n in range(len(up)):
        leak = _scaled_plus(down[n], stopped, excess)
        re, im = leak[0] + up[n], leak[1]
        scale = 1 / fma(re, re, im * im)
        pivot = re * scale, (0 - im) * scale
        _put(inverse, n, pivot)
        stopped = _times(leak, pivot)


@kernel
def _eliminate(
    down: Floats, inverse: Floats, rule: Floats, v: Floats, y: Floats, time: float, work: Floats
) -> None:
    """The forward half of solving (z - T) u = v + time T Y, for all z side by side.

    Unless time is 0, `work` must hold Y = (z - T)**-1 y, so that T Y = z Y - y.
    """
    last = excess = _get(rule, 0)
    for n in range(len(v)):
        source = fma(last[0], down[n], v[n]), last[1] * down[n]
        if time and 0 < n < len(v) - 1:
            re, im = _times((excess[0] + 1, excess[1]), _get(work, n))
            source = _scaled_plus(time, (re - y[n], im), source)
        last = _times(source, _get(inverse, n))
        _put(work, n, last)


@kernel
def _eliminate_driven(
    down: Floats, inverse: Floats, v: Floats, source: Floats, transform: Floats, work: Floats
) -> None:
    """The forward half of solving (z - T) u = v + transform(z) source."""
    last = factor = _get(transform, 0)
    for n in range(len(v)):
        carried = fma(last[0], down[n], v[n]), last[1] * down[n]
        last = _times(_scaled_plus(source[n], factor, carried), _get(inverse, n))
        _put(work, n, last)


@kernel
def _integrate(up: Floats, inverse: Floats, rule: Floats, work: Floats) -> tuple[Floats, Floats]:
    """The backward half, which leaves u in `work`, and the sum of u with its gap."""
    total, gap = np.empty(len(up)), np.empty(len(up))
    last, full, difference = _get(rule, 0), _get(rule, 1), _get(rule, 2)
    for n in range(len(up) - 1, -1, -1):
        last = _scaled_plus(up[n], _times(last, _get(inverse, n)), _get(work, n))
        _put(work, n, last)
        total[n] = add_up(fma(last[0], full[0], last[1] * full[1]))
        gap[n] = abs(add_up(fma(last[0], difference[0], last[1] * difference[1])))
    return total, gap
