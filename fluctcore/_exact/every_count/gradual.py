"""Gradual growth: the empty slots fill one at a time. Time and memory grow as N**2 - M**2."""

import numpy as np

from fluctcore._exact.every_count.stage import Moments
from fluctcore._jit import fusing_kernel
from fluctcore._special import exp, log
from fluctcore._types import Floats


class GradualGrowth:
    """With n mutants among k, the next slot goes to a mutant with chance x + s_g x (1 - x)."""

    def __init__(self, M: int, s_g: float) -> None:
        self.M, self.s_g = M, s_g

    def toward(self, after: Floats) -> "_Conditioned":
        return _Conditioned(self.M, *_condition(after, self.M, self.s_g))

    def below(self, level: float, after: Floats) -> "_Conditioned":
        return self.toward(after)


class _Conditioned:
    def __init__(self, M: int, before: Floats, chances: Floats) -> None:
        self.M, self.before, self.chances = M, before, chances

    def mean(self, v: Floats) -> Floats:
        return _fill_slots(self.chances, v, self.M)

    def timed(self, y: Floats, q: Floats) -> tuple[Floats, Floats]:
        return self.mean(y), self.mean(q)

    def spread(self, after: Moments) -> Moments:
        return Moments(*_spread_over_slots(self.chances, *after, self.M))


@fusing_kernel
def _condition(after: Floats, M: int, s_g: float) -> tuple[Floats, Floats]:
    """Repeat u[n] <- (1 - p) u[n] + p u[n+1] in logarithms, from the last slot to the first.

    Returns the log chances before growth, and each slot's conditioned chances in that order.
    """
    N = len(after) - 1
    chances = np.empty((N * (N - 1) - M * (M - 1)) // 2)
    old, new = after.copy(), after.copy()
    offset = 0
    for k in range(N - 1, M - 1, -1):
        slot = chances[offset : offset + k - 1]
        offset += k - 1
        for i in range(k - 1):
            n, same, more = i + 1.0, old[i + 1], old[i + 2]
            won, lost = n * (k + s_g * (k - n)), (k - n) * (k - s_g * n)
            whole, ratio = won + lost, exp(-abs(more - same))
            won, lost = (won, lost * ratio) if more > same else (won * ratio, lost)
            slot[i] = won / (won + lost)
            new[i + 1] = max(same, more) + log((won + lost) / whole)
        new[k] = after[N]  # with k mutants among k, the run has ended
        old, new = new, old
    return old[: M + 1].copy(), chances


@fusing_kernel
def _fill_slots(chances: Floats, v: Floats, M: int) -> Floats:
    old, new = v.copy(), v.copy()
    offset = 0
    for k in range(len(v) - 2, M - 1, -1):
        slot = chances[offset : offset + k - 1]
        offset += k - 1
        for i in range(k - 1):
            new[i + 1] = (1 - slot[i]) * old[i + 1] + slot[i] * old[i + 2]
        new[k] = v[-1]
        old, new = new, old
    return old[: M + 1].copy()


@fusing_kernel
def _spread_over_slots(
    chances: Floats, y: Floats, t: Floats, v: Floats, M: int
) -> tuple[Floats, Floats, Floats]:
    """As `_fill_slots`, for the chance, the mean and the variance of `Moments`."""
    old_y, old_t, old_v = y.copy(), t.copy(), v.copy()
    new_y, new_t, new_v = y.copy(), t.copy(), v.copy()
    offset = 0
    for k in range(len(y) - 2, M - 1, -1):
        slot = chances[offset : offset + k - 1]
        offset += k - 1
        for i in range(k - 1):
            same, more = (1 - slot[i]) * old_y[i + 1], slot[i] * old_y[i + 2]
            new_y[i + 1] = same + more
            scale, apart = 1 / (same + more + 1e-300), old_t[i + 2] - old_t[i + 1]
            same, more = same * scale, more * scale
            new_t[i + 1] = same * old_t[i + 1] + more * old_t[i + 2]
            new_v[i + 1] = same * old_v[i + 1] + more * (old_v[i + 2] + same * apart * apart)
        new_y[k], new_t[k], new_v[k] = y[-1], t[-1], v[-1]
        old_y, old_t, old_v, new_y, new_t, new_v = new_y, new_t, new_v, old_y, old_t, old_v
    return old_y[: M + 1].copy(), old_t[: M + 1].copy(), old_v[: M + 1].copy()
