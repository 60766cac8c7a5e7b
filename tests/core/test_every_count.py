"""The method of `exact` that keeps every count."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fluctcore as fc
from fluctcore._exact.every_count import jumps, laws, passage
from fluctcore._exact.every_count.chain import TwoSizes
from fluctcore._exact.every_count.solve import solve, solve_at_spacing
from fluctcore._exact.every_count.stage import TooCoarseError
from tests.core.solutions import assert_same_at_every_count
from tests.random_models import random_model
from tests.twins import exact as twin

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # `exact` itself silences numpy


@given(st.integers(0, 2**32))
def test_agrees_with_its_twin(seed):
    model = random_model(np.random.default_rng(seed), largest=60)
    assert_same_at_every_count(solve(model), twin.solve(model), model)


@pytest.fixture
def rejections(monkeypatch):
    """The message of each stage that finds itself too coarse, and so has the solve done again."""
    messages = []
    monkeypatch.setattr(TooCoarseError, "__init__", lambda self, message: messages.append(message))
    return messages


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
    duel_by_duel = solve_at_spacing(TwoSizes(model), retried.results, spacing=0)
    assert_same_at_every_count(retried, duel_by_duel, model, 1e-9)


def scale_the_gaps(monkeypatch, factor):
    """From now on, jumps keep counts that are this many times as far apart."""
    init = jumps.Jump.__init__
    monkeypatch.setattr(
        jumps.Jump, "__init__", lambda self, law, spacing: init(self, law, factor * spacing)
    )


@pytest.mark.parametrize("make_law", [laws.growth, laws.conditioned_decline])
def test_the_audit_of_a_jump_rejects_wide_gaps_and_rough_functions(make_law):
    law = make_law(2000, 800, 0.0)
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
    assert_same_at_every_count(solve(model), usual, model, 1e-9)
    assert rejections
    assert all("jump" in message for message in rejections)


@pytest.mark.parametrize("switching", ["stochastic", "periodic"])
@pytest.mark.parametrize("s", [0.002, -0.05])
def test_sampling_the_jumps_changes_nothing(monkeypatch, rejections, switching, s):
    model = fc.Model(N=5000, r=0.4, tau=0.3, s=s, s_g=0.004, switching=switching)
    sampled = solve(model)
    assert not rejections
    scale_the_gaps(monkeypatch, 0)
    whole = solve(model)
    counts = np.arange(model.N + 1.0)
    assert not np.array_equal(sampled.at(0, counts), whole.at(0, counts))  # some were left out
    assert_same_at_every_count(sampled, whole, model, 1e-9)


def test_a_solve_that_is_off_raises(monkeypatch):
    gmres = passage.gmres
    monkeypatch.setattr(passage, "gmres", lambda *args: 0.9 * gmres(*args))
    with pytest.raises(fc.SolveError):
        solve(fc.Model(N=100, r=0.5, tau=1, s=0.01))
