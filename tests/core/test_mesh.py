"""The method of `exact` that keeps a few hundred counts."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fluctcore as fc
from fluctcore._exact.every_count import solve as every_count
from fluctcore._exact.on_mesh import (
    balance,
    checks,
    jumps,
    one_mesh,
    periodic,
    plain_stay,
    radau,
    spacing,
)
from fluctcore._exact.on_mesh import solve as on_mesh
from fluctcore._exact.on_mesh.cycle import Care, Cycle
from fluctcore._exact.on_mesh.problem import problem_of
from tests.core.solutions import assert_close, assert_same_at_every_count, on_a_mesh, solve
from tests.random_models import natural_model, random_model
from tests.twins import exact as twin

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # `exact` itself silences numpy
seeds = st.integers(0, 2**32)


@settings(max_examples=15)
@given(seeds)
def test_agrees_with_the_twin(seed):
    model = natural_model(np.random.default_rng(seed), 120, smallest=40)
    assert_same_at_every_count(on_a_mesh(model), twin.solve(model), model)


@given(seeds)
def test_whatever_it_does_not_refuse_is_right(seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng, 500, smallest=150, declines=["conditioned"])
    model = dataclasses.replace(model, growth="instant", switching="stochastic")
    assert_same_at_every_count(solve(model), every_count.solve(model), model)


CASES = {
    "weak selection": {"s": -2e-4, "s_g": 3e-4},
    "strong selection for the mutant": {"s": 0.02, "s_d": -0.01, "tau": 3},
    "strong selection against it": {"s": -0.02, "s_g": -0.05, "competition": "global"},
    "seasons": {"s": 0.02, "s_poor": -0.05, "tau_poor": 0.3, "turnover_poor": 3.3},
    "a few duels in a stay": {"s": -0.05, "s_d": -0.01, "tau": 0.00041},
    "a deep bottleneck": {"r": 0.0004, "s_g": 0.1},
    "a long stay in a deep bottleneck": {"r": 0.001, "tau": 5000, "s_g": 0.07},
    "a loss of three": {"r": 0.99985, "s": -0.002},
    "odds of a hundred to one": {"s_d": 1.49, "r": 0.4},
    "one size": {"r": 1, "s": 0.01, "s_poor": -0.02},
}


@pytest.mark.parametrize("switching", ["stochastic", "periodic"])
@pytest.mark.parametrize("case", CASES)
def test_agrees_with_every_count(case, switching):
    model = fc.Model(**{"N": 20_000, "r": 0.3, "tau": 0.7, "switching": switching} | CASES[case])
    assert_same_at_every_count(on_a_mesh(model), every_count.solve(model), model)


def test_a_jump_with_two_peaks_far_apart():
    """After this decline, a mutant fixes either from a few survivors or from very many."""
    model = fc.Model(N=3166, r=0.148, tau=1 / 469, s_d=-0.9724, switching="periodic")
    assert_same_at_every_count(on_a_mesh(model), every_count.solve(model), model)


def test_a_mesh_that_is_too_coarse_for_newton_s_method_is_made_finer():
    model = fc.Model(N=4_860_192, r=0.868, tau=150_883, s=-0.0235, s_g=-0.00167)
    problem = problem_of(model)
    with pytest.raises(one_mesh.NewtonError):
        one_mesh.solve_on(checks.cycle_on(problem, spacing.EVEN), None, try_linear=False)
    from_a_fine_mesh = next(
        checks.passing(checks.checks(problem, spacing.EVEN.finer(0.2)))
    ).solution()
    counts = np.array([1.0, 600, 1e6, 4e6])
    np.testing.assert_allclose(
        on_a_mesh(model).at(0, counts), from_a_fine_mesh.at(0, counts), rtol=1e-8
    )


def test_its_nodes_grow_as_log_N():
    small, large = (
        on_a_mesh(fc.Model(N=N, r=0.5, tau=1, s=10 / N)).values.shape[1] for N in (1e6, 1e12)
    )
    assert large < 2.5 * small < 2000


def test_a_jump_keeps_the_mean_to_a_hundredth_of_a_count_in_a_trillion():
    model = fc.Model(N=10**12, r=0.37, tau=1, s_g=1e-12)
    meshes = spacing.EVEN.finer().finer().meshes(model.N, model.M)
    rich, poor = meshes.rich, meshes.poor
    rows = Cycle(problem_of(model), meshes, 40.0).halves[1].jump.plain
    gained = jumps.change(rows, rich.mutants)
    bulk = abs(poor.logit) < 3
    expected = (model.N - model.M) * model.s_g * poor.mutants * poor.wild / model.M**2
    np.testing.assert_allclose(gained[bulk], expected[bulk], rtol=1e-2)


@pytest.mark.parametrize("duels", [16, 17, 1000, 10**12])
def test_a_leap_is_a_power_of_the_duel(duels):
    rule = radau.rule(duels)
    for rate in np.array([-2, -0.01, 1]) / duels:
        z = np.linalg.solve(rule.difference.T - rate * np.eye(8), np.full(8, rate))
        assert z[-1] == pytest.approx(math.expm1(duels * math.log1p(rate)), rel=1e-11)


class TestItsCheck:
    MODEL = fc.Model(N=10**7, r=0.5, tau=30, s=0.01, switching="periodic")

    def assert_right(self, expected):
        counts = np.array([1.0, 77, 12_345, 3e6, 5e6 - 40])
        np.testing.assert_allclose(
            on_a_mesh(self.MODEL).at(1, counts), expected.at(1, counts), 2e-9, 2e-9
        )

    def test_finds_a_mesh_that_is_too_coarse(self, monkeypatch):
        expected, solves = on_a_mesh(self.MODEL), []
        solve_on = one_mesh.solve_on

        def blind_to_roughness(*arguments):
            solves.append(solve_on(*arguments))
            return solves[-1]._replace(narrowing=np.ones(len(solves[-1].narrowing)))

        monkeypatch.setattr(one_mesh, "solve_on", blind_to_roughness)
        coarse = spacing.EVEN._replace(width=1.3 * spacing.EVEN.width)
        monkeypatch.setattr(on_mesh, "EVEN", coarse)
        self.assert_right(expected)
        assert len(solves) > 2

    def test_finds_leaps_that_are_too_long(self, monkeypatch):
        expected = on_a_mesh(self.MODEL)
        monkeypatch.setattr(plain_stay, "_LEAPS_TO_DAMP", 0)
        self.assert_right(expected)

    def test_takes_no_small_step_for_convergence_unless_it_is_newton_s(self, monkeypatch):
        def fail(*arguments):
            raise fc.SolveError("injected")

        monkeypatch.setattr(periodic._ConditionedCycles, "_solve", fail)
        with pytest.raises(fc.SolveError, match="Newton"):
            fc.exact(fc.Model(N=10**9, r=0.5, tau=1, s=-2e-7, switching="periodic"), x=0.3)

    def test_ends_in_an_error_if_solutions_never_agree(self, monkeypatch):
        rng, solve_on = np.random.default_rng(0), one_mesh.solve_on

        def noisy(*arguments):
            outcome = solve_on(*arguments)
            outcome.solution.values[1] *= 1 + 1e-6 * rng.normal()
            return outcome

        monkeypatch.setattr(one_mesh, "solve_on", noisy)
        with pytest.raises(fc.SolveError, match="did not come to agree"):
            fc.exact(self.MODEL, x=0.5)


class TestKinks:
    """Long seasons against the mutant. At x = 1 - r, fixing at once is as likely as holding out."""

    def test_one_that_the_mesh_can_follow(self):
        model = fc.Model(N=1500, r=0.5, tau=30, s=-0.3, switching="periodic")
        assert_same_at_every_count(on_a_mesh(model), every_count.solve(model), model)

    @pytest.mark.long
    def test_blurring_leaves_the_rest_right(self):
        model = fc.Model(N=20_000, r=0.5, tau=100, s=-0.1, switching="periodic")
        counts = np.arange(1.0, model.N, 7)
        followed = on_a_mesh(model).at(0, counts)
        *_, finest = on_mesh._around_kinks(problem_of(model), Care(narrowest_cell=1.0, meshes=3))
        blurred = finest.solution().at(0, counts)
        is_left_out = np.isnan(blurred[0])
        assert is_left_out[len(counts) // 2]
        assert is_left_out.mean() < 0.3
        assert_close(blurred[:, ~is_left_out], followed[:, ~is_left_out])

    def test_in_a_huge_population(self):
        model = fc.Model(N=10**8, r=0.5, tau=5000, s=-0.01, switching="periodic")
        # From x = 0.9 the mutant fixes at once, by Moran's formula.
        fate = fc.exact(model, x=[0.1, 0.9], start="rich")
        odds = 2 * math.atanh(0.005)
        assert fate.log_p_fix[1] == pytest.approx(-odds * 1e7, rel=1e-12)
        # From x = 0.1 it holds out through the rich stay, and then fixes in the poor one.
        assert -odds * 5e7 - 60 < fate.log_p_fix[0] < -odds * 5e7

    @pytest.mark.long
    def test_a_start_at_a_blurred_kink_has_it_followed(self):
        """Holding out for a season costs a factor of about e**-50, so Moran's formula holds."""
        model = fc.Model(N=3 * 10**6, r=0.5, tau=5000, s=-0.01, switching="periodic")
        assert np.isnan(next(on_mesh.solutions(model)).at(0, np.array([1.5e6]))).all()
        logs = fc.exact(model, x=[0.5, 0.9], start="rich").log_p_fix
        at_once = -2 * math.atanh(0.005) * 1.5e6
        assert logs[0] == pytest.approx(at_once, abs=1e-7)
        assert logs[1] == fc.exact(model, x=0.9, start="rich").log_p_fix

    def test_a_start_that_no_mesh_serves_goes_to_the_other_method(self, monkeypatch):
        model = fc.Model(N=2500, r=0.5, tau=10, s=-0.1, switching="periodic")
        expected = solve(model)
        monkeypatch.setattr(checks, "_AGREEMENT", 0.0)
        monkeypatch.setattr(checks, "_MOST_CHECKS", 1)
        assert_same_at_every_count(solve(model), expected, model)


def test_models_that_share_their_jumps_get_the_numbers_that_they_get_alone():
    model = fc.Model(N=54_321, r=0.4, tau=2, s=1e-4, s_g=-2e-4)
    alone = on_a_mesh(model).values
    for change in {"s": -1e-2}, {"s_g": 2e-4}, {"s_d": 1e-4}, {"switching": "periodic"}:
        assert not np.array_equal(on_a_mesh(dataclasses.replace(model, **change)).values, alone)
    np.testing.assert_array_equal(on_a_mesh(model).values, alone)


@pytest.mark.parametrize("switching", ["stochastic", "periodic"])
class TestBalance:
    """Selection whose first order cancels over a cycle."""

    @pytest.mark.parametrize(
        ("values", "is_well"),
        [
            ({"tau": 0.02, "s": 0.5, "s_poor": -0.5, "competition": "global"}, True),
            ({"tau": 0.02, "s": 0.52, "s_poor": -0.5, "competition": "global"}, True),
            ({"tau": 0.05, "r": 0.75, "s_g": 0.4, "s_d": -0.1}, False),
        ],
    )
    def test_agrees_with_every_count(self, values, is_well, switching):
        model = fc.Model(**{"N": 12_000, "r": 0.5, "switching": switching} | values)
        found = balance.find(problem_of(model))
        assert found.is_well == is_well
        solved = next(on_mesh.around_balance(problem_of(model), found)).solution()
        assert_same_at_every_count(solved, every_count.solve(model), model)

    def test_a_well_in_a_large_population_treats_both_types_alike(self, switching):
        """With the signs reversed, the mutant plays the part of the wild type."""
        one, other = (
            fc.exact(
                fc.Model(
                    N=10**7,
                    r=0.5,
                    tau=0.1,
                    s=s,
                    s_poor=-s,
                    competition="global",
                    switching=switching,
                ),
                x=x,
            )
            for s, x in [(0.02, 1e-6), (-0.02, 1 - 1e-6)]
        )
        assert one.t_fix > 1e12
        assert one.t_abs == pytest.approx(other.t_abs, rel=1e-8)
        assert one.p_fix + other.p_fix == pytest.approx(1, abs=1e-10)


def test_periodic_seasons_that_cancel_leave_the_mutant_nearly_neutral():
    """The two stays have the same selection, but for the step that each gives to its jump."""
    seasons = {"r": 0.5, "tau": 1, "s": 0.01, "s_poor": -0.01, "switching": "periodic"}
    small, large = (fc.exact(fc.Model(N=N, **seasons), x=0.3) for N in (1e7, 1e9))
    assert large.p_fix == pytest.approx(small.p_fix, rel=1e-7)
    assert large.p_fix == pytest.approx(0.3, rel=0.01)
    assert large.t_fix == pytest.approx(100 * small.t_fix, rel=1e-5)
