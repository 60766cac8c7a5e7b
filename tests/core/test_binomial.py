"""`exact` under binomial decline."""

from dataclasses import replace

import numpy as np
import pytest

import fluctcore as fc
from fluctcore._exact.binomial import branches, rounding
from fluctcore._exact.binomial.sampling import grids
from fluctcore._exact.binomial.solve import AnySurvivors, solve, t_below
from fluctcore._exact.every_count.solve import solve_at_spacing
from fluctcore._exact.every_count.stage import TooCoarseError
from tests import reference
from tests.core.further_results import NAMES, by_name, errors
from tests.random_models import random_model
from tests.twins import binomial as twin

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # `exact` itself silences numpy

USUAL, FURTHER = NAMES[:3], [*NAMES[3:], "t_below"]
HARD = {
    "few survivors": {"r": 0.3, "tau": 20, "s": -1.5},
    "all survive": {"r": 0.9, "tau": 0.1, "s_d": -0.95, "s_g": -0.9},
    "nearly every mutant survives": {"r": 0.2, "tau": 0.5, "s_d": 3.99, "s_g": -1},
    "rounded seasons": {"r": 0.5, "tau": 0.113, "s": 0.3, "s_g": -0.8, "switching": "periodic"},
    "a well": {"r": 0.8, "tau": 0.53, "s": 1.5, "s_poor": -1.4, "switching": "periodic"},
    "gradual growth": {"r": 0.4, "tau": 0.7, "s": -0.4, "s_g": 0.1, "growth": "gradual"},
}


def model(**values):
    return fc.Model(decline="binomial", **values)


def hard_model(name, N):
    return model(N=N, competition="global", **HARD[name])


def assert_agree(got, expected, tolerance=1e-8):
    found = errors(got, expected)
    assert max(found.values()) <= tolerance, found


def assert_agrees_with_twin(model, phase, level):
    expected = twin.solve(model, phase, [level])
    assert_agree(by_name(solve(model, NAMES), model, phase), expected)
    counts, ones = np.minimum(np.arange(model.N + 1), [[model.N], [model.M]]), np.ones(model.N + 1)
    times = [state["t_below"][0, own] for state, own in zip(expected, counts, strict=True)]
    np.testing.assert_allclose(t_below(model, counts, phase * ones, level * ones), times, rtol=1e-8)


def assert_same_with_nothing_skipped(solved, model):
    """Compares the usual results with those from every number of survivors, and every count."""
    whole, counts = solve_at_spacing(AnySurvivors(model), USUAL, 0), np.arange(1, model.N)
    got, expected = (dict(zip(USUAL, one.at(0, counts), strict=True)) for one in (solved, whole))
    assert_agree([got], [expected], 1e-9)


@pytest.mark.parametrize(("model", "initial", "row"), [*reference.rows("exact_binomial")])
def test_reference(model, initial, row):
    fate = fc.exact(model, **initial, level=row["level"], results=FURTHER)
    for name in *NAMES, "t_below":
        tolerance = {"abs": 1e-8} if name.startswith("log") else {"rel": 1e-8, "abs": 0}
        assert getattr(fate, name) == pytest.approx(row[name], **tolerance), name


@pytest.mark.parametrize(("model", "initial", "row"), [*reference.rows("mc_binomial")])
def test_simulated_reference(model, initial, row):
    fate = fc.exact(model, **initial)
    for name in "p_fix", "t_abs", "t_fix":
        assert abs(getattr(fate, name) - row[name]) < 3 * row[f"{name}_se"]


@pytest.mark.parametrize(
    "seed", [*range(16), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(16, 200))]
)
def test_agrees_with_its_twin(seed):
    rng, drawn = np.random.default_rng(seed), None
    while not drawn or drawn.M == drawn.N:
        drawn = random_model(rng, largest=32 if seed < 16 else 90, declines=["binomial"])
    assert_agrees_with_twin(drawn, rng.integers(100) / 100, rng.integers(1000) / 1000)


@pytest.mark.long
@pytest.mark.parametrize("name", HARD)
def test_hard_models_agree_with_their_twin(name):
    assert_agrees_with_twin(hard_model(name, N=130), phase=0.4, level=0.31)


@pytest.mark.parametrize("N", [250, pytest.param(900, marks=pytest.mark.long)])
@pytest.mark.parametrize("name", HARD)
def test_skipping_sizes_changes_nothing_in_hard_models(name, N):
    assert_same_with_nothing_skipped(solve(hard_model(name, N)), hard_model(name, N))


@pytest.mark.parametrize("switching", ["stochastic", "periodic"])
def test_skipping_sizes_changes_nothing_where_some_stays_are_a_single_step(switching):
    short = model(N=400, r=0.5, tau=1 / 190, s=0.5, switching=switching)
    assert_same_with_nothing_skipped(solve(short), short)


def test_a_strongly_deleterious_mutant_fixes_when_only_its_kind_survives():
    """The rich stay is a single step, and a poor one is so long and so hostile that the mutant
    fixes only if the decline leaves next to no wild type. So few survive, where M is 500."""
    hostile = model(
        N=2000, r=0.25, tau=1 / 2000, tau_poor=1e9, s_poor=-2 + 1e-13, switching="periodic"
    )
    n, death = np.array([1, 10, 500]), np.log(0.75)
    expected = (2000 - n) * death + np.log(-np.expm1(n * death))
    got = fc.exact(hostile, mutants=n, start="rich").log_p_fix
    np.testing.assert_allclose(got, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    "values",
    [
        {"N": 5000, "r": 0.3, "tau": 0.5},
        {"N": 3000, "r": 0.6, "tau": 0.0137, "switching": "periodic", "turnover_poor": 1.3},
        {"N": 2000, "r": 0.01, "tau": 2, "growth": "gradual"},
    ],
)
def test_a_neutral_mutant_fixes_with_its_frequency(values):
    x = np.array([1e-3, 0.1, 0.5, 0.9, 0.999])
    fate = fc.exact(model(**values), x=x)
    np.testing.assert_allclose(fate.p_fix, x, rtol=1e-9)
    np.testing.assert_allclose(fate.t_abs, fate.t_abs[::-1], rtol=1e-9)


def test_loss_and_fixation_make_up_all_runs_in_a_large_population():
    large = model(N=3000, r=0.25, tau=0.37, s=0.01, s_g=-0.03, s_d=0.02, switching="periodic")
    fixing, t_abs, t_fix, losing, t_loss = solve(large, NAMES[:5]).at(0, np.arange(1, 3000))
    np.testing.assert_allclose(np.exp(fixing) + np.exp(losing), 1, rtol=1e-9)
    np.testing.assert_allclose(np.exp(fixing) * t_fix + np.exp(losing) * t_loss, t_abs, rtol=1e-9)


def test_agrees_with_simulation_in_a_large_population():
    large = model(N=2000, r=0.02, tau=0.33, s=0.05, s_d=-0.02, switching="periodic")
    fate, runs = fc.exact(large, x=0.3), fc.mc(large, x=0.3, replicates=40_000, seed=1)
    for name in "p_fix", "t_abs", "t_fix":
        assert abs(getattr(fate, name) - getattr(runs, name)) < 4 * getattr(runs, f"{name}_se")
    other_law = fc.exact(replace(large, decline="conditioned"), x=0.3)
    assert abs(other_law.t_abs - runs.t_abs) > 4 * runs.t_abs_se


def test_the_audit_rejects_wide_gaps_between_sizes(monkeypatch):
    monkeypatch.setattr(branches, "grids", lambda gaps, is_shifted: grids(2 * gaps, is_shifted))
    weak = model(N=400, r=0.5, tau=1, s=0.01, s_d=0.01)
    with pytest.raises(TooCoarseError, match="survivors"):
        solve_at_spacing(AnySurvivors(weak), USUAL, 1)
    assert_same_with_nothing_skipped(solve(weak), weak)


def test_the_audit_rejects_sizes_that_keep_their_own_rounding(monkeypatch):
    monkeypatch.setattr(rounding.Rounding, "lengths", lambda self, size: None)
    with pytest.raises(TooCoarseError, match="survivors"):
        solve_at_spacing(AnySurvivors(hard_model("rounded seasons", N=400)), USUAL, 1)


@pytest.mark.parametrize("name", ["rounded seasons", "gradual growth"])
def test_branches_that_do_not_fit_in_memory_give_the_same_numbers(monkeypatch, name):
    hard, counts = hard_model(name, N=40), np.arange(41)
    expected = solve(hard).at(0, counts)
    monkeypatch.setattr(branches, "_ROOM", 60_000)
    np.testing.assert_array_equal(solve(hard).at(0, counts), expected)


def test_skipping_sizes_changes_nothing_if_rounding_cannot_be_interpolated():
    steep = model(N=200, r=0.88, tau=0.0076, s=1.4, s_d=-0.4, switching="periodic")
    assert_same_with_nothing_skipped(solve_at_spacing(AnySurvivors(steep), USUAL, 1), steep)


def test_grids_sum_bells_of_any_width_with_few_sizes():
    sizes = np.arange(5001)
    widths = np.sqrt(sizes)
    kept = grids(np.where((sizes > 0) & (sizes < 4000), 0.6 * widths * (sizes > 9), np.inf), False)
    weights = sum(grid.weights for grid in kept)
    assert np.count_nonzero(weights) < 600
    for centre in np.geomspace(1, 3400, 50).astype(int):
        bell = np.exp(-(((sizes - centre) / widths[centre]) ** 2) / 2) * (sizes > 0)
        assert weights @ bell == pytest.approx(bell.sum(), rel=1e-13)


def test_all_survive_if_the_two_states_have_the_same_size():
    seasons = model(N=30_000, r=1, tau=3, s=1e-4, s_poor=-2e-4)
    got, expected = (
        fc.exact(replace(seasons, decline=law), x=0.3) for law in ("binomial", "conditioned")
    )
    assert (got.log_p_fix, got.t_abs, got.t_fix) == (
        expected.log_p_fix,
        expected.t_abs,
        expected.t_fix,
    )


def test_refuses_a_population_beyond_its_limit():
    with pytest.raises(fc.UnsupportedError, match="binomial decline for N up to 20,000"):
        fc.exact(model(N=20_001, r=0.5, tau=1), x=0.5)
