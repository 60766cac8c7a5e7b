import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fluctcore as fc
from tests import reference
from tests.core.solutions import assert_close, assert_same_at_every_count, solve
from tests.random_models import random_model
from tests.twins import exact as twin

seeds = st.integers(0, 2**32)


def results(fate):
    return np.array([fate.log_p_fix, fate.t_abs, fate.t_fix])


@pytest.mark.parametrize(
    ("model", "initial", "row"),
    [row for name in ("table1", "edges", "extended") for row in reference.rows(f"exact_{name}")],
)
def test_reference(model, initial, row):
    expected = [row["log_p_fix"], row["t_abs"], row["t_fix"]]
    assert_close(results(fc.exact(model, **initial)), expected)


@pytest.mark.parametrize(("model", "initial", "row"), [*reference.rows("exact_large")])
def test_reference_for_large_populations(model, initial, row):
    fate, tolerance = fc.exact(model, **initial), row["tolerance"]
    assert fate.log_p_fix == pytest.approx(row["log_p_fix"], rel=0, abs=tolerance)
    for time in {"t_abs", "t_fix"} & row.keys():
        assert getattr(fate, time) == pytest.approx(row[time], rel=tolerance)


@given(seeds)
def test_agrees_with_its_twin(seed):
    model = random_model(np.random.default_rng(seed), largest=60)
    assert_same_at_every_count(solve(model), twin.solve(model), model)


HARD = {
    "a well": {"s": 1.5, "s_poor": -1.4, "r": 0.8, "tau": 0.5, "switching": "periodic"},
    "a well with rare ways out": {"s": 1.9, "s_poor": -1.9, "r": 0.9, "tau": 0.4},
    "fixation out of reach": {
        "r": 0.94,
        "tau": 0.02,
        "s_d": -0.8,
        "switching": "periodic",
        "decline": "shifted",
    },
    "runs that outlast a settled stay": {
        "s": -1.9,
        "r": 0.05,
        "tau": 110,
        "switching": "periodic",
    },
    "a shifted decline that overshoots": {"r": 0.2, "tau": 0.5, "s_d": 3, "decline": "shifted"},
    "one individual's chance is worth e**100": {
        "s": -1.9,
        "r": 0.02,
        "tau": 3,
        "switching": "periodic",
    },
}


@pytest.mark.parametrize("case", HARD)
def test_hard_corners(case):
    model = fc.Model(N=120, competition="global", **HARD[case])
    assert_same_at_every_count(solve(model), twin.solve(model), model)


@pytest.mark.parametrize("switching", ["stochastic", "periodic"])
def test_a_sharp_feature_is_not_missed_by_sums_that_skip_counts(switching):
    """Nearly every mutant survives this decline, so M of them are just enough to fix."""
    model = fc.Model(N=250, r=0.32, tau=0.1, s_d=0.999 * 170 / 80, switching=switching)
    assert_same_at_every_count(solve(model), twin.solve(model), model)


def test_a_time_beyond_any_float_is_infinite():
    model = fc.Model(N=8000, competition="global", **HARD["a well"])
    fate = fc.exact(model, x=0.5)
    assert fate.t_abs == np.inf
    assert np.isfinite(fate.log_p_fix)


@given(seeds)
def test_a_neutral_mutant_fixes_with_chance_x(seed):
    model = random_model(np.random.default_rng(seed), largest=1500, declines=["conditioned"])
    model = dataclasses.replace(model, s=0, s_g=0, s_d=0, s_poor=None)
    x = np.array([1e-4, 0.3, 0.77])
    np.testing.assert_allclose(fc.exact(model, x=x).p_fix, x, rtol=1e-9)


@given(seeds)
def test_swapping_the_types(seed):
    model = random_model(
        np.random.default_rng(seed), 300, extensions=False, declines=["conditioned"]
    )
    model = dataclasses.replace(model, competition="local", s_d=0)
    mirror = dataclasses.replace(model, s=-model.s, s_g=-model.s_g)
    one, other = fc.exact(model, x=0.3), fc.exact(mirror, x=0.7)
    assert one.p_fix + other.p_fix == pytest.approx(1, abs=1e-9)
    assert one.t_abs == pytest.approx(other.t_abs, rel=1e-8)
    assert one.t_abs == pytest.approx(one.p_fix * one.t_fix + other.p_fix * other.t_fix, rel=1e-8)


@pytest.mark.parametrize("switching", ["stochastic", "periodic"])
@pytest.mark.parametrize("N", [102_400, 10**9, 10**12])
def test_a_large_neutral_population(N, switching):
    x = np.array([1e-13, 1e-5, 0.5, 1 - 1e-7])
    fate = fc.exact(fc.Model(N=N, r=0.37, tau=1, switching=switching), x=x)
    np.testing.assert_allclose(fate.p_fix, x, rtol=1e-9)


@pytest.mark.parametrize("switching", ["stochastic", "periodic"])
@pytest.mark.parametrize(("N", "M"), [(10**9, 3), (10**12, 2), (10**12, 700)])
def test_a_neutral_mutant_before_a_very_deep_decline(N, M, switching):
    n = np.array([1, 17, N // 3])
    fate = fc.exact(fc.Model(N=N, r=M / N, tau=1, switching=switching), mutants=n, start="rich")
    np.testing.assert_allclose(fate.p_fix, n / N, rtol=1e-10)


@pytest.mark.parametrize("s", [-1.9999999999, 1.9999999999])
def test_duels_that_one_type_nearly_always_wins(s):
    odds = (1 - s / 2) / (1 + s / 2)
    fate = fc.exact(fc.Model(N=10, r=1, tau=1, s=s), mutants=1)
    assert fate.log_p_fix == pytest.approx(np.log((odds - 1) / (odds**10 - 1)), abs=1e-9)


def test_a_stay_with_more_steps_than_a_float_holds():
    model = fc.Model(N=10**9, r=0.5, tau=1e300, switching="periodic")
    assert fc.exact(model, x=0.3).p_fix == pytest.approx(0.3, rel=1e-9)
    with pytest.raises(fc.SolveError, match="too short"):
        fc.exact(dataclasses.replace(model, turnover_poor=1e300), x=0.3)


@pytest.mark.parametrize("s", [3e-9, -3e-9, 1e-5, -1e-5, 0.1, -0.1])
def test_a_large_population_of_fixed_size_has_moran_s_formula(s):
    N, n = 10**9, np.array([1, 30, 10**4, 4 * 10**8, 10**9 - 1])
    odds = 2 * np.arctanh(abs(s) / 2)
    expected = np.log(np.expm1(-odds * n) / np.expm1(-odds * N)) - (s < 0) * odds * (N - n)
    fate = fc.exact(fc.Model(N=N, r=1, tau=1, s=s), mutants=n)
    np.testing.assert_allclose(fate.log_p_fix, expected, rtol=1e-12, atol=1e-9)


@pytest.mark.parametrize("switching", ["stochastic", "periodic"])
def test_it_approaches_the_theories_as_one_over_N(switching):
    def gaps(N):
        weak = fc.Model(N=N, r=0.3, tau=2, s=-5 / N, s_g=8 / N, s_d=3 / N, switching=switching)
        strong = dataclasses.replace(weak, s=0.002, s_g=0.003, s_d=0, switching="periodic")
        in_bulk = results(fc.exact(weak, x=0.3)) / results(fc.diffusion(weak, x=0.3))
        rare = fc.exact(strong, mutants=1).p_fix / fc.branching(strong, mutants=1).p_fix
        return np.array([*in_bulk, rare]) - 1

    # The times have terms in ln(N) / N as well.
    assert (abs(gaps(10**7)) < 0.02 * abs(gaps(10**5))).all()
    assert abs(gaps(10**11)).max() < 1e-8


@pytest.mark.parametrize("s", [0.1, -0.1, 0, 1e-14])
def test_no_overflow(s):
    assert np.isfinite(results(fc.exact(fc.Model(N=10_000, r=0.5, tau=1, s=s), mutants=1))).all()


@pytest.mark.parametrize(
    "change",
    [
        {"N": 10**6, "decline": "binomial"},
        {"N": 10**6, "decline": "shifted"},
        {"N": 10**6, "growth": "gradual"},
    ],
)
def test_unsupported_models_are_refused(change):
    with pytest.raises(fc.UnsupportedError, match=next(iter(change))):
        fc.exact(fc.Model(**{"N": 100, "r": 0.5, "tau": 1} | change), x=0.5)


def test_extensions_at_their_defaults_change_nothing():
    model = fc.Model(N=200, r=0.3, tau=0.5, s=0.02)
    spelled_out = dataclasses.replace(model, s_poor=0.02, tau_poor=0.5, turnover_poor=1)
    for solver in fc.exact, fc.diffusion, fc.mc:
        assert (results(solver(model, x=0.4)) == results(solver(spelled_out, x=0.4))).all()
