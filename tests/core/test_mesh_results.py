"""Loss, spreads and phase on a mesh; and the dense equations of small meshes."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fluctcore as fc
from fluctcore._exact import methods
from fluctcore._exact.every_count import solve as every_count
from fluctcore._exact.on_mesh import balance, dense, matrices
from fluctcore._exact.on_mesh import solve as on_mesh
from fluctcore._exact.on_mesh.answer import Answer
from fluctcore._exact.on_mesh.problem import problem_of
from tests.core.further_results import NAMES, by_name, errors
from tests.core.solutions import assert_same_at_every_count, on_a_mesh
from tests.random_models import random_model
from tests.twins import results as twin

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # `exact` itself silences numpy
OF_FIXATION = "log_p_fix", "t_abs", "t_fix", "t_abs_sd", "t_fix_sd"
OF_LOSS = "log_p_loss", "t_loss", "t_loss_sd"
FURTHER = [*OF_FIXATION[3:], *OF_LOSS]


def assert_agrees_with_every_count(answers, model, results, phase):
    """Each count has the first answer that holds for it, and the third must do for all."""
    expected = every_count.solve(model, results)
    counts = [np.arange(1.0, size) for size in (model.N, model.M)]
    got = [np.full((len(results), len(mutants)), np.nan) for mutants in counts]
    for _, answer in zip(range(3), answers, strict=False):
        for state, rows in enumerate(got):
            np.copyto(rows, answer.at(state, counts[state], phase), where=np.isnan(rows))
        if not any(np.isnan(rows).any() for rows in got):
            break
    for state, rows in enumerate(got):
        right = expected.at(state, counts[state], phase)
        np.testing.assert_allclose(rows[0], right[0], rtol=1e-12, atol=1e-8)
        np.testing.assert_allclose(rows[1:], right[1:], rtol=1e-8)


@pytest.mark.parametrize("results", [OF_FIXATION, OF_LOSS])
@pytest.mark.parametrize(("switching", "phase"), [("stochastic", 0.0), ("periodic", 0.37)])
class TestAgainstEveryCount:
    @pytest.mark.parametrize(
        "values",
        [
            {"s": -2e-4, "s_g": 3e-4},
            {"s": 0.06, "s_d": -0.01, "competition": "global"},
            {"s": 0.02, "s_poor": -0.05, "tau_poor": 0.3, "turnover_poor": 3.3},
            {"s": -0.05, "s_d": -0.01, "tau": 0.0013},
            {"r": 0.001, "s_g": 0.1},
            {"r": 1, "s": 0.01},
            {"N": 1500, "r": 0.06, "tau": 300, "s": 3e-4},  # whose leaps span fast changes
        ],
    )
    def test_on_the_usual_mesh(self, values, switching, phase, results):
        model = fc.Model(**{"N": 6000, "r": 0.3, "tau": 0.7, "switching": switching} | values)
        if model.r == 1:
            phase = 0.0  # there are no stays
        assert_agrees_with_every_count(on_mesh.solutions(model, results), model, results, phase)

    def test_in_a_well(self, switching, phase, results):
        seasons = {"tau": 0.05, "s": 0.52, "s_poor": -0.5, "competition": "global"}
        model = fc.Model(N=2000, r=0.5, switching=switching, **seasons)
        problem = problem_of(model, results)
        found = balance.find(problem)
        assert found.is_well
        checks = on_mesh.around_balance(problem, found)
        answers = (Answer(model, results, check.solution(), check) for check in checks)
        assert_agrees_with_every_count(answers, model, results, phase)


@pytest.mark.parametrize("switching", ["stochastic", "periodic"])
@pytest.mark.parametrize("selection", [-300, 3, 300])
def test_in_a_huge_population_they_are_the_diffusion_s(selection, switching):
    model = fc.Model(N=10**10, r=0.5, tau=1, s=selection / 10**10, switching=switching)
    asked = {"x": [0.01, 0.5, 0.9], "phase": 0.5, "results": FURTHER}
    exact, theory = fc.exact(model, **asked), fc.diffusion(model, **asked)
    for name in FURTHER:
        np.testing.assert_allclose(getattr(exact, name), getattr(theory, name), 1e-6, 1e-9)


@pytest.mark.parametrize("switching", ["stochastic", "periodic"])
def test_a_sweep_among_a_billion_has_the_spread_of_its_two_ends(switching):
    """Each end of a sweep adds a Gumbel time, and a start in the middle has only the last."""
    model = fc.Model(N=10**9, r=0.999999, tau=1, s=0.001, switching=switching)
    fate = fc.exact(model, x=[1e-9, 0.5], start="rich", results=["t_fix_sd"])
    gumbel = np.pi / np.sqrt(6) / model.s
    np.testing.assert_allclose(fate.t_fix_sd, [np.sqrt(2) * gumbel, gumbel], rtol=2e-3)


@pytest.mark.parametrize("N", [100, 1000, 10**6])
def test_no_result_depends_on_what_else_is_asked(N):
    model = fc.Model(N=N, r=0.4, tau=2, s=40 / N, s_d=-20 / N, switching="periodic")
    everything = fc.exact(model, x=[[0.1], [0.7]], phase=[0, 0.25, 0.9], results=FURTHER)
    alone = fc.exact(model, x=0.7, phase=0.25, results=["t_loss_sd"])
    assert alone.t_loss_sd == pytest.approx(everything.t_loss_sd[1, 1], rel=1e-13)
    for name, values in vars(fc.exact(model, x=[0.1, 0.7])).items():
        np.testing.assert_array_equal(values, getattr(everything, name)[:, 0])


@pytest.mark.parametrize("N", [50, 200, 3000])
@pytest.mark.parametrize("values", [{"r": 1, "switching": "periodic"}, {"r": 0.5}])
def test_a_phase_changes_nothing_without_regular_jumps(N, values):
    asked = {"horizon": N / 2, "level": 0.3, "results": [*FURTHER, "p_fix_by", "t_below"]}
    fate = fc.exact(fc.Model(N=N, tau=1, s=1 / N, **values), x=0.5, phase=[0, 0.5], **asked)
    for first, second in vars(fate).values():
        assert first == second


def test_a_sweep_that_dodges_every_decline_has_a_sharp_time():
    model = fc.Model(N=6000, r=0.55, tau=0.001, s=0.3, s_d=-0.6)
    fate = fc.exact(model, x=0.01, start="rich", results=["t_fix_sd"])
    assert fate.t_fix_sd < 0.02 * fate.t_fix
    assert_agrees_with_every_count(on_mesh.solutions(model, OF_FIXATION), model, OF_FIXATION, 0.0)


def test_a_time_that_is_nearly_certain_is_left_to_the_other_method():
    """Nearly every run ends at the first decline, so the moments would cancel."""
    model = fc.Model(N=400, r=0.01, tau=0.25, s_d=-1 + 1e-9, switching="periodic")
    counts = np.array([[100.0], [0.0]])
    expected = every_count.solve(model, OF_LOSS).at(0, counts[0])
    assert expected[2] < 1e-3 * expected[1]
    np.testing.assert_allclose(methods.solve(model, counts, OF_LOSS)[0], expected, 1e-8, 1e-12)


class TestDenseEquations:
    @settings(max_examples=25)
    @given(st.integers(0, 2**32))
    def test_a_small_model_agrees_with_the_twin(self, seed):
        model = random_model(np.random.default_rng(seed), 25, declines=["conditioned"])
        model = dataclasses.replace(model, growth="instant")
        counts = np.minimum(np.arange(model.N + 1.0), [[model.N], [model.M]])
        names = OF_FIXATION + OF_LOSS
        found = methods.solve(model, counts, names)[:, [names.index(name) for name in NAMES]]
        solved = SimpleNamespace(at=lambda state, mutants, phase: found[state][:, : len(mutants)])
        assert max(errors(by_name(solved, model), twin.solve(model)).values()) < 1e-8

    def test_they_agree_with_leaps(self, monkeypatch):
        model = fc.Model(N=3000, r=0.3, tau=7.0003, s=0.004, s_g=-0.02, switching="periodic")
        assert dense.is_quicker(next(on_mesh._checks(problem_of(model))).outcome.cycle)
        by_squaring = on_a_mesh(model)
        monkeypatch.setattr(dense, "_MOST_MULTIPLICATIONS", 0)
        assert_same_at_every_count(on_a_mesh(model), by_squaring, model, 1e-9)

    def test_a_product_skips_only_zeros(self):
        rng = np.random.default_rng(0)
        left, right = np.triu(np.tril(rng.normal(size=(20, 32)), 3), -2), rng.normal(size=(20, 48))
        out = np.empty((20, 48))
        matrices.multiply(left, right, 19, out)
        np.testing.assert_allclose(out, left[:, :19] @ right[:19], atol=1e-14)
