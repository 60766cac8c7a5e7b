"""The laws of instant growth and conditioned decline, accurate to rounding at any N.

Both sort individuals into *groups*. Growth has two: the new mutants and the new wild types. A
decline has four: the survivors and the dead of either type. The number k of new or surviving
mutants fixes the size of every group, and its chance is proportional to the product of Poisson
chances for those sizes. Each of these is written about the group's mean, in Loader's saddle-point
form, which has no large terms that cancel.
"""

import math
from typing import NamedTuple

import numpy as np

from fluctcore._jit import inline
from fluctcore._simd import VECTOR_LANES, Lanes, bitmask, fma, load, spread, store, where
from fluctcore._special import artanh_excess, log
from fluctcore._types import Floats

# The rows of a table of groups. A group's size is ORIGIN + SIGN k.
ORIGIN, SIGN, MEAN = range(3)

# Stirling's series is right to rounding from this count on. Below it, a table makes up the rest.
_STIRLING_FROM = 16
_SERIES_WITHIN = 0.17  # the range of `artanh_excess`
# Beyond these log odds, the means of a decline would lose digits. The rest of the odds is a tilt.
_LARGEST_LOG_ODDS = 4.0


def _beyond_stirling(k: int) -> float:
    """ln k! - (k ln k - k)."""
    return math.log(math.factorial(k) / k**k) + k


_SMALL_GROUPS = np.array(
    [_beyond_stirling(_STIRLING_FROM) - _beyond_stirling(k) for k in range(_STIRLING_FROM)]
)


class Law(NamedTuple):
    """Growth or decline."""

    grows: bool
    N: float
    M: float
    selection: float  # s_g, or the log odds with which a mutant survives


class Draw(NamedTuple):
    """A jump from one count. Its groups are in a table of their own."""

    groups: int
    least: float  # the range of k
    most: float
    smallest: int  # the group whose mean is the least, and so has the most digits after the point
    shift: float  # by which selection moves the mean of k
    tilt: float  # the chance of k has a further factor e**(tilt k)
    mutants: float  # after the jump there are mutants + k,
    wild: float  # and wild - k
    frequency: float  # before the jump
    logit: float


@inline
def draw_from(law: Law, n: float, w: float, logit: float, table: Floats) -> Draw:
    """The jump from n mutants and w wild types. It fills in the table of groups."""
    places = law.N - law.M
    if law.grows:
        x, y, s_g = n / law.M, w / law.M, law.selection
        _group(table, 0, 0.0, 1.0, places * x * (x + (1 + s_g) * y))
        _group(table, 1, places, -1.0, places * y * (y + (1 - s_g) * x))
        smallest = 0 if table[MEAN, 0] < table[MEAN, 1] else 1
        return Draw(2, 0.0, places, smallest, places * s_g * x * y, 0.0, n, w + places, x, logit)

    # The shift gives the four means the odds ratio e**log_odds, which is a quadratic equation.
    log_odds = min(max(law.selection, -_LARGEST_LOG_ODDS), _LARGEST_LOG_ODDS)
    lives, dies, excess = law.M / law.N, places / law.N, math.expm1(log_odds)
    constant = excess * (dies * n) * (lives * w)
    linear = law.N + excess * (dies * n + lives * w)
    shift = 2 * constant / (linear + math.sqrt(linear**2 - 4 * excess * constant))
    _group(table, 0, 0.0, 1.0, lives * n + shift)
    _group(table, 1, n, -1.0, dies * n - shift)
    _group(table, 2, law.M, -1.0, lives * w - shift)
    _group(table, 3, places - n, 1.0, dies * w + shift)
    smallest = 0
    for group in range(1, 4):
        smallest = group if table[MEAN, group] < table[MEAN, smallest] else smallest
    least, most = max(n - places, 0.0), min(n, law.M)
    tilt = law.selection - log_odds
    return Draw(4, least, most, smallest, shift, tilt, 0.0, law.M, n / law.N, logit)


@inline
def _group(table: Floats, group: int, origin: float, sign: float, mean: float) -> None:
    # If the jump keeps the size, some groups are empty.
    table[ORIGIN, group], table[SIGN, group], table[MEAN, group] = origin, sign, max(mean, 1e-100)


@inline
def above_mean(draw: Draw, table: Floats, k: Lanes) -> Lanes:
    """k less its mean."""
    group = draw.smallest
    sign = table[SIGN, group]
    return (k + sign * table[ORIGIN, group]) - sign * table[MEAN, group]


@inline
def log_ratio(draw: Draw, table: Floats, k: float) -> float:
    """The log of the chance of k + 1 over that of k."""
    ratio = 1.0
    for group in range(draw.groups):
        size, mean = table[ORIGIN, group] + table[SIGN, group] * k, table[MEAN, group]
        ratio *= mean / (size + 1) if table[SIGN, group] > 0 else size / mean
    return math.log(ratio) + draw.tilt


@inline
def rough_log_chance(draw: Draw, table: Floats, k: float) -> float:
    """The log chance of k, up to a constant and to terms as small as its logarithm."""
    total = draw.tilt * k
    for group in range(draw.groups):
        size, mean = table[ORIGIN, group] + table[SIGN, group] * k, table[MEAN, group]
        total -= size * log((size + 1e-100) / mean) - (size - mean)
    return total


@inline
def bell_at(draw: Draw, table: Floats, k: float) -> tuple[float, float]:
    """If the law were tilted to peak at k: its variance, and the size of its smallest group."""
    curvature, smallest = 0.0, np.inf
    for group in range(draw.groups):
        size = table[ORIGIN, group] + table[SIGN, group] * k
        curvature, smallest = curvature + 1 / (size + 1), min(smallest, size)
    return 1 / curvature, smallest


@inline
def log_chances(draw: Draw, table: Floats, ks: Floats, count: int, out: Floats) -> None:
    """The log chance of each of some k, up to a constant. They rise, and fill whole vectors."""
    for at in range(0, count, VECTOR_LANES):
        k = load(ks, at)
        excess = above_mean(draw, table, k)
        total, product = excess * draw.tilt, spread(1.0)
        for group in range(draw.groups):
            size, mean = fma(k, table[SIGN, group], table[ORIGIN, group]), table[MEAN, group]
            large = where(size > _STIRLING_FROM, size, float(_STIRLING_FROM))
            total = total - _deviance(size, mean, excess * table[SIGN, group]) - _stirling(large)
            product = product * (large * (1 / max(mean, _STIRLING_FROM)))
        store(out, at, total - 0.5 * log(product))
    for group in range(draw.groups):
        i, step = (0, 1) if table[SIGN, group] > 0 else (count - 1, -1)
        while 0 <= i < count:
            size = table[ORIGIN, group] + table[SIGN, group] * ks[i]
            if size >= _STIRLING_FROM:
                break
            out[i] += _SMALL_GROUPS[int(size)]
            i += step


@inline
def _deviance(size: Lanes, mean: float, excess: Lanes) -> Lanes:
    """size ln(size / mean) - excess, where excess = size - mean."""
    z = excess / (size + mean)
    near = z * fma(2 * size, artanh_excess(z), excess)
    is_far = z * z > _SERIES_WITHIN**2
    if not bitmask(is_far):  # as in any large group, which is spared a logarithm
        return near
    return where(is_far, size * log((size + 1e-100) * (1 / mean)) - excess, near)


@inline
def _stirling(k: Lanes) -> Lanes:
    """ln k! - (k ln k - k + ln(2 pi k) / 2)."""
    z = 1 / k
    z2 = z * z
    tail = fma(fma(z2, -691 / 360360, 1 / 1188), z2, -1 / 1680)
    return z * fma(fma(fma(tail, z2, 1 / 1260), z2, -1 / 360), z2, 1 / 12)
