"""Special functions for kernels: ones that vectorise, or keep more digits than the library's."""

import math

import numpy as np

from fluctcore._jit import inline, kernel
from fluctcore._simd import Lanes, fma, recast, where
from fluctcore._types import Floats

# A float is a sign, 11 bits that hold its exponent plus a bias, and 52 bits of mantissa.
_MANTISSA_BITS = np.uint64(52)
_MANTISSA_MASK = np.uint64(2**52 - 1)
_EXPONENT_BIAS = 1023
_ONE_BITS, _ROOT_HALF_BITS, _TWO_TO_52_BITS = np.array([1, 0.5**0.5, 2.0**52]).view(np.uint64)
_ROUNDER = 1.5 * 2.0**52  # adding this leaves the nearest integer in the low bits

# ln 2 in two parts. The first has only 32 bits, so its product with any exponent is exact.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# e**-690 is 2e-300. Flushing there keeps results clear of subnormal floats, which are slow.
_FLUSH_BELOW = -690.0
# Lanes that will be flushed are computed too. From here up, their power of 2 is a normal float.
_LEAST_ARGUMENT = -700.0

# Each series ends where the next term is below 1e-17 of the sum, over the whole reduced range.
_TAYLOR = tuple(1 / math.factorial(k) for k in range(14))  # of e**z, for |z| <= ln(2) / 2
_ARTANH = tuple(1 / (2 * k + 1) for k in range(11))  # of artanh(z) / z in z**2, for |z| < 0.172

# Multiples of this step are exact up to 2**33, which is ln k! for k of about 4e8.
COARSE_STEP = 2.0**-20


@inline
def _split_exp(x: Lanes) -> tuple[Lanes, Lanes]:
    """2**power and e**z - 1, where x = power ln 2 + z for a whole power.

    The even and odd terms of the series are summed apart, so that the processor can work on both
    at once.
    """
    y = where(x > _LEAST_ARGUMENT, x, _LEAST_ARGUMENT)
    shifted = fma(y, 1 / math.log(2), _ROUNDER)
    power = shifted - _ROUNDER
    z = fma(power, -_LN2_LOW, fma(power, -_LN2_HIGH, y))
    c, z2 = _TAYLOR, z * z
    even = fma(fma(fma(fma(fma(z2, c[12], c[10]), z2, c[8]), z2, c[6]), z2, c[4]), z2, c[2])
    odd = fma(fma(fma(fma(fma(z2, c[13], c[11]), z2, c[9]), z2, c[7]), z2, c[5]), z2, c[3])
    scale = recast((recast(shifted) + np.uint64(_EXPONENT_BIAS)) << _MANTISSA_BITS)
    return scale, fma(z2, fma(z, odd, even), z)


@inline
def exp(x: Lanes) -> Lanes:
    """e**x for x <= 709, and 0 for x <= -690 or NaN. Unlike the library's, it vectorises."""
    scale, excess = _split_exp(x)
    return where(x > _FLUSH_BELOW, (1 + excess) * scale, 0.0)


@inline
def expm1(x: Lanes) -> Lanes:
    """e**x - 1, with all its digits for a small x. An x above 700 counts as 700, and NaN too."""
    scale, excess = _split_exp(where(x < 700.0, x, 700.0))
    return fma(excess, scale, scale - 1)


@inline
def artanh_excess(z: Lanes) -> Lanes:
    """artanh(z) / z - 1, for |z| < 0.172."""
    c, z2 = _ARTANH, z * z
    z4 = z2 * z2
    even = fma(fma(fma(fma(z4, c[10], c[8]), z4, c[6]), z4, c[4]), z4, c[2])
    odd = fma(fma(fma(fma(z4, c[9], c[7]), z4, c[5]), z4, c[3]), z4, c[1])
    return fma(z2, odd, z4 * even)


@inline
def log(x: Lanes) -> Lanes:
    """ln x for a positive, normal x. Unlike the library's, it vectorises.

    With x = 2**power m, it is power ln 2 + 2 artanh(z), where z = (m - 1) / (m + 1).
    """
    bits = recast(x) + (_ONE_BITS - _ROOT_HALF_BITS)
    power = recast((bits >> _MANTISSA_BITS) | _TWO_TO_52_BITS) - (2.0**52 + _EXPONENT_BIAS)
    mantissa = recast((bits & _MANTISSA_MASK) + _ROOT_HALF_BITS)  # within a factor √2 of 1
    z = (mantissa - 1) / (mantissa + 1)
    return fma(power, math.log(2), 2 * fma(z, artanh_excess(z), z))


@inline
def log1p(x: Lanes) -> Lanes:
    """ln(1 + x) for x > -1. The second term restores the digits that the sum 1 + x loses."""
    whole = 1 + x
    return log(whole) + (x - (whole - 1)) / whole


@kernel
def log_factorials(largest: int) -> tuple[Floats, Floats]:
    """ln k! for k up to `largest`, as a coarse part and a small remainder.

    The coarse parts are multiples of 2**-20, so sums and differences of them are exact. One float
    would hold ln 1000000! to 1e-9 only, and that error would act on the chain as selection.
    """
    coarse, rest = np.zeros(largest + 1), np.zeros(largest + 1)
    for k in range(2, largest + 1):
        term = math.log(k)
        rounded = np.rint((term + rest[k - 1]) / COARSE_STEP) * COARSE_STEP
        coarse[k] = coarse[k - 1] + rounded
        rest[k] = (term - rounded) + rest[k - 1]
    return coarse, rest
