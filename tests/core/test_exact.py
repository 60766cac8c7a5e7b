import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fluctcore as fc
from fluctcore._exact.every_count import jumps, laws, passage
from fluctcore._exact.every_count.solve import _with_jumps, solve
from fluctcore._exact.every_count.stage import TooCoarseError
from tests import reference
from tests.random_models import random_model
from tests.twins import exact as twin

seeds = st.integers(0, 2**32)


def assert_close(got, expected, tolerance=1e-8):
    """Compares (log_p_fix, t_abs, t_fix). Only t_fix may be NaN, and only if p_fix is 0."""
    assert not np.isnan([got[0], got[1]]).any()
    np.testing.assert_array_equal(np.isnan(got[2]), got[0] == -np.inf)
    np.testing.assert_allclose(got[0], expected[0], rtol=0, atol=tolerance)
    np.testing.assert_allclose(got[1:], expected[1:], rtol=tolerance)


def results(fate):
    return np.array([fate.log_p_fix, fate.t_abs, fate.t_fix])


@pytest.mark.parametrize(
    ("model", "initial", "row"),
    [row for name in ("table1", "edges", "extended") for row in reference.rows(f"exact_{name}")],
)
def test_reference(model, initial, row):
    expected = [row["log_p_fix"], row["t_abs"], row["t_fix"]]
    assert_close(results(fc.exact(model, **initial)), expected)


@given(seeds)
def test_agrees_with_its_twin(seed):
    model = random_model(np.random.default_rng(seed), largest=60)
    for got, expected in zip(solve(model), twin.solve(model), strict=True):
        assert_close(got, expected)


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
    for got, expected in zip(solve(model), twin.solve(model), strict=True):
        assert_close(got, expected)


@pytest.fixture
def rejections(monkeypatch):
    """The message of each stage that finds itself too coarse, and so has the solve done again."""
    messages = []
    monkeypatch.setattr(TooCoarseError, "__init__", lambda self, message: messages.append(message))
    return messages


@np.errstate(all="ignore")
def test_leaps_that_fail_their_check_are_made_shorter(rejections):
    winter = {"tau_poor": 79.432823 / 5, "s_poor": -5 * 0.248056}
    model = fc.Model(
        N=500,
        r=0.2,
        tau=79.432823,
        s=0.248056,
        competition="global",
        switching="periodic",
        **winter,
    )
    retried = solve(model)
    assert len(rejections) == 1
    assert "periodic stay" in rejections[0]
    for got, expected in zip(retried, _with_jumps(model, spacing=0), strict=True):
        assert_close(got, expected, 1e-9)


def scale_the_gaps(monkeypatch, factor):
    """From now on, jumps keep counts that are this many times as far apart."""
    init = jumps.Jump.__init__
    monkeypatch.setattr(
        jumps.Jump, "__init__", lambda self, law, spacing: init(self, law, factor * spacing)
    )


@pytest.mark.parametrize("make_law", [laws.growth, laws.conditioned_decline])
def test_the_audit_of_a_jump_rejects_wide_gaps_and_rough_functions(make_law):
    law = make_law(fc.Model(N=2000, r=0.4, tau=0.3))
    counts = np.arange(law.size + 1)
    smooth, rough = 1 + (counts / law.size) ** 2, 1.0 + counts % 2

    def audited_mean(v, spacing):
        return jumps.Jump(law, spacing).toward(np.zeros(len(v))).timed(v, v)[1]

    np.testing.assert_allclose(audited_mean(smooth, 1), audited_mean(smooth, 0), rtol=1e-13)
    assert audited_mean(rough, 0)[law.rows // 2] == pytest.approx(1.5)
    for v, spacing in (smooth, 1.5), (rough, 1):  # errors of about 1e-7 and 0.5
        with pytest.raises(TooCoarseError, match="jump"):
            audited_mean(v, spacing)


def test_jumps_that_fail_their_audit_are_sampled_more_finely(monkeypatch, rejections):
    model = fc.Model(N=2000, r=0.4, tau=0.3, s=0.002)
    usual = solve(model)
    assert not rejections
    scale_the_gaps(monkeypatch, 3)
    for got, expected in zip(solve(model), usual, strict=True):
        assert_close(got, expected, 1e-9)
    assert rejections
    assert all("jump" in message for message in rejections)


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
@pytest.mark.parametrize("s", [0.002, -0.05])
def test_sampling_the_jumps_changes_nothing(monkeypatch, rejections, switching, s):
    model = fc.Model(N=5000, r=0.4, tau=0.3, s=s, s_g=0.004, switching=switching)
    sampled = solve(model)
    assert not rejections
    scale_the_gaps(monkeypatch, 0)
    whole = solve(model)
    assert not np.array_equal(sampled[0][1], whole[0][1])  # so some counts were really left out
    for got, expected in zip(sampled, whole, strict=True):
        assert_close(got, expected, 1e-9)


def test_a_large_neutral_population():
    x = np.array([1e-5, 0.5])
    np.testing.assert_allclose(fc.exact(fc.Model(N=102_400, r=0.5, tau=1), x=x).p_fix, x, rtol=1e-8)


@pytest.mark.parametrize("s", [0.1, -0.1, 0, 1e-14])
def test_no_overflow(s):
    assert np.isfinite(results(fc.exact(fc.Model(N=10_000, r=0.5, tau=1, s=s), mutants=1))).all()


def test_a_solve_that_is_off_raises(monkeypatch):
    gmres = passage.gmres
    monkeypatch.setattr(passage, "gmres", lambda *args: 0.9 * gmres(*args))
    with pytest.raises(fc.SolveError):
        fc.exact(fc.Model(N=100, r=0.5, tau=1, s=0.01), x=0.5)


@pytest.mark.parametrize(
    "change", [{"decline": "binomial"}, {"N": 10**12}, {"N": 10**6, "growth": "gradual"}]
)
def test_unsupported_models_are_refused(change):
    with pytest.raises(fc.UnsupportedError, match=next(iter(change))):
        fc.exact(fc.Model(**{"N": 100, "r": 0.5, "tau": 1} | change), x=0.5)


def test_extensions_at_their_defaults_change_nothing():
    model = fc.Model(N=200, r=0.3, tau=0.5, s=0.02)
    spelled_out = dataclasses.replace(model, s_poor=0.02, tau_poor=0.5, turnover_poor=1)
    for solver in fc.exact, fc.diffusion, fc.mc:
        assert (results(solver(model, x=0.4)) == results(solver(spelled_out, x=0.4))).all()
