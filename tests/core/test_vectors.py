"""The vector type and the special functions, against numpy and Python's decimal arithmetic."""

import decimal
import math
from decimal import Decimal

import numpy as np
import pytest

from fluctcore import _simd as simd
from fluctcore._jit import fusing_kernel, inline, kernel
from fluctcore._simd import VECTOR_LANES, load, store
from fluctcore._special import exp, log, log_factorials

TINY, HUGE = np.finfo(float).tiny, np.finfo(float).max
EDGES = [
    0.0,
    -0.0,
    1,
    -1,
    0.5,
    -2.5,
    3,
    5e-324,
    TINY,
    HUGE,
    -HUGE,
    2.0**53,
    np.inf,
    -np.inf,
    np.nan,
    0.1,
]
WORD_EDGES = [0, 1, 2, 3, 2**31, 2**32, 2**52 - 1, 2**52, 2**63 - 1, 2**63, 2**64 - 2, 2**64 - 1]


def lane_by_lane(formula, a, b):
    """The rows that `formula` returns for two vectors, over the whole of two arrays."""
    compiled = inline(formula)

    @kernel
    def apply(a, b, out):
        for i in range(0, len(a), VECTOR_LANES):
            results = compiled(load(a, i), load(b, i))
            for row in range(len(results)):
                store(out, row * len(a) + i, results[row])
        return len(results)

    assert len(a) == len(b) and len(a) % VECTOR_LANES == 0  # noqa: PT018
    out = np.empty((20, len(a)), a.dtype)
    return out[: apply(a, b, out)]


def all_pairs(values, dtype=float):
    values = np.array(values, dtype)
    return np.repeat(values, len(values)), np.tile(values, len(values))


def assert_identical(got, expected):
    """Equal, with the same signs of zero."""
    expected = np.array(expected)
    np.testing.assert_array_equal(got, expected, strict=True)
    np.testing.assert_array_equal(np.signbit(got[got == 0]), np.signbit(expected[got == 0]))


@np.errstate(all="ignore")
def test_arithmetic_with_vectors_and_scalars_on_either_side():
    def formula(a, b):
        return a + b, a - b, a * b, a / b, a + 1, 1 - a, a - 0.5, -3.0 * a, a / 3, 3 / a

    a, b = all_pairs(EDGES)
    assert_identical(lane_by_lane(formula, a, b), formula(a, b))


def test_words_wrap_round_and_shift_in_zeros():
    def formula(a, b):
        low, most = np.uint64(1), np.uint64(63)
        return (
            a + b,
            a - b,
            a & b,
            a | b,
            a ^ b,
            a << (b & most),
            a >> (b & most),
            low + a,
            a >> low,
        )

    a, b = all_pairs(WORD_EDGES, np.uint64)
    assert_identical(lane_by_lane(formula, a, b), formula(a, b))


def test_comparisons_choose_lane_by_lane_and_are_false_for_nan():
    def with_function(where):
        return lambda a, b: (
            where(a < b, a, b),
            where(a > b, 1.0, 2.0),
            where(a < 0.5, a, 7),
            where(0 < a, 7.0, b),  # noqa: SIM300
            where((a > 0) & (b > 0), a, b),
            where((a > 0) | (b > 0), a, b),
        )

    a, b = all_pairs(EDGES)
    got = lane_by_lane(with_function(simd.where), a, b)
    assert_identical(got, with_function(np.where)(a, b))


@np.errstate(all="ignore")
def test_functions_of_floats():
    def formula(a, b):
        next_up = simd.recast(simd.recast(a) + np.uint64(1))
        return simd.sqrt(a), simd.floor(a), simd.spread(3), next_up

    a = np.array(EDGES)
    expected = np.sqrt(a), np.floor(a), np.full(len(a), 3.0), (a.view(np.uint64) + 1).view(float)
    assert_identical(lane_by_lane(formula, a, a), expected)


def test_multiply_and_add():
    def formula(a, b):
        return simd.fma(a, b, a), simd.fma(2.0, a, b), simd.fma(a, 3, 1), simd.fma(2.0, 3.0, b)

    a, b = all_pairs(np.arange(-7.5, 8))  # all is exact, whether the processor fuses or not
    assert_identical(lane_by_lane(formula, a, b), [a * b + a, 2 * a + b, 3 * a + 1, 6 + b])


def test_the_functions_take_scalars_too():
    @kernel
    def scalars(x):
        chosen = simd.where(x > 0, x, 1), simd.where(x < 0, x, 1)
        return chosen, simd.sqrt(x), simd.floor(-x), simd.fma(x, 2, 1), simd.recast(x)

    assert scalars(6.25) == ((6.25, 1), 2.5, -7, 13.5, 0x4019_0000_0000_0000)


@pytest.mark.parametrize("lanes", [VECTOR_LANES, 24])
def test_a_vector_moves_between_any_offsets_and_touches_nothing_else(lanes):
    read = simd.loader(lanes)

    @kernel
    def move(source, target):
        store(target, 3, read(source, 1))
        return simd.add_up(read(source, 1))

    source, target = 2.0 ** np.arange(40), np.zeros(40)
    assert move(source, target) == 2 ** (lanes + 1) - 2
    assert target.tolist() == [0] * 3 + source[1 : lanes + 1].tolist() + [0] * (37 - lanes)


def test_masks():
    mask = kernel(lambda signs: simd.bitmask(load(signs, 0) > 0))
    lowest = kernel(lambda bits: simd.lowest_bit(bits))
    for bits in 0, 1, 0b1011000, 1 << VECTOR_LANES - 1, (1 << VECTOR_LANES) - 1:
        assert mask(np.array([(bits >> i & 1) - 0.5 for i in range(VECTOR_LANES)])) == bits
    assert [lowest(-1 << i) for i in range(64)] == list(range(64))


def test_aligned_arrays_start_on_a_cache_line():
    arrays = [simd.aligned(size) for size in range(1, 100)]
    assert [(len(a), a.ctypes.data % 64) for a in arrays] == [(size, 0) for size in range(1, 100)]


def test_a_helper_stays_strict_whichever_kernel_calls_it_first():
    helper = inline(lambda a, b, c: a * b - c)  # fused, this would give the product's rounding
    fusing_kernel(lambda a, b, c: helper(a, b, c))(0.1, 0.3, 0.0)
    assert kernel(lambda a, b, c: helper(a, b, c))(0.1, 0.3, 0.1 * 0.3) == 0


@kernel
def both_ways(x):
    """exp and log, each of vectors and of scalars."""
    out = np.empty((4, len(x)))
    for i in range(0, len(x), VECTOR_LANES):
        store(out, i, exp(load(x, i)))
        store(out, 2 * len(x) + i, log(load(x, i)))
    for i in range(len(x)):
        out[1, i], out[3, i] = exp(x[i]), log(x[i])
    return out


def evaluate(function, x):
    """Also checks that vectors and scalars give the same bits."""
    padded = np.resize(np.array(x, float), len(x) * VECTOR_LANES)
    row = {exp: 0, log: 2}[function]
    of_vectors, of_scalars = both_ways(padded)[row : row + 2, : len(x)]
    assert_identical(of_vectors, of_scalars)
    return of_vectors


def worst_error(got, x, true_function):
    """In units of the last place."""
    with decimal.localcontext(prec=40):
        truths = [true_function(Decimal(value)) for value in x]
        pairs = zip(got, truths, strict=True)
        return np.max(
            [float(abs(Decimal(y) - true) / Decimal(math.ulp(true))) for y, true in pairs]
        )


def with_neighbours(x):
    return [*np.nextafter(x, -np.inf), *x, *np.nextafter(x, np.inf)]


def test_exp_is_right_to_the_last_place_or_so():
    rng = np.random.default_rng(1)
    seams = (np.arange(-994, 1022, 7) + 0.5) * math.log(2)  # where the power of 2 changes
    x = [*rng.uniform(-690, 709, 1000), *rng.normal(size=1000), *with_neighbours(seams)]
    x += [np.nextafter(-690, 0), 709, 1e-17, -1e-17, 5e-324]
    assert worst_error(evaluate(exp, x), x, Decimal.exp) < 1.5


def test_exp_at_its_edges():
    assert_identical(evaluate(exp, [0.0, -0.0]), [1.0, 1.0])
    flushed = [-690, -700, -745, -1e4, -1e200, -np.inf, np.nan]
    assert_identical(evaluate(exp, flushed), np.zeros(len(flushed)))


def test_log_is_right_to_the_last_places():
    rng = np.random.default_rng(2)
    powers = 2.0 ** np.r_[-1021:1024:31, -1, 0, 1]
    x = [*np.exp(rng.uniform(-708, 709, 1000)), *rng.uniform(0.5, 2, 1000), TINY, HUGE]
    x += with_neighbours(powers) + with_neighbours(powers * 0.5**0.5)
    x += [*(1 + np.geomspace(1e-15, 0.1, 50)), *(1 - np.geomspace(1e-15, 0.1, 50))]
    assert worst_error(evaluate(log, x), x, Decimal.ln) < 3
    assert_identical(evaluate(log, [1]), [0.0])


@pytest.mark.parametrize("largest", [0, 1, 2, 170])
def test_small_log_factorials(largest):
    expected = [math.log(math.factorial(k)) for k in range(largest + 1)]
    np.testing.assert_allclose(np.add(*log_factorials(largest)), expected, rtol=1e-15)


def test_large_log_factorials_keep_the_digits_of_their_differences():
    coarse, rest = log_factorials(10**6)
    assert not (coarse * 2**20 % 1).any()
    assert abs(rest).max() < 2.0**-20
    # One float for each would leave errors of 1e-9.
    steps = np.diff(coarse) + np.diff(rest)
    np.testing.assert_allclose(steps, np.log(np.arange(1, 10**6 + 1)), rtol=0, atol=4e-15)
    assert coarse[-1] + rest[-1] == pytest.approx(math.lgamma(10**6 + 1), rel=1e-15)
