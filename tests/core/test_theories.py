import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import fluctcore as fc
from tests import reference
from tests.twins import diffusion as twin
from tests.twins import kimura as further_twin
from tests.twins import lineage as lineage_twin

strengths = st.floats(1e-9, 1e6) | st.floats(1e-3, 60)
frequencies = st.floats(1e-6, 1 - 1e-6)
HUGE = 10**12
FURTHER = "log_p_loss", "t_loss", "t_abs_sd", "t_fix_sd", "t_loss_sd", "t_below"


def fixed(N, s):
    return fc.Model(N=N, r=1, tau=1, s=s)


def kimura(a, x):
    return np.expm1(-a * x) / np.expm1(-a)


class TestDiffusion:
    @pytest.mark.parametrize(
        ("model", "initial", "row"), list(reference.rows("diffusion", r=1, tau=1))
    )
    def test_reference(self, model, initial, row):
        fate = fc.diffusion(model, **initial)
        assert fate.log_p_fix == pytest.approx(row["log_p_fix"], rel=1e-10, abs=1e-10)
        assert fate.t_abs == pytest.approx(row["t_abs"], rel=1e-10, abs=0)
        assert fate.t_fix == pytest.approx(row["t_fix"], rel=1e-10, abs=0)

    @given(st.floats(1e-3, 150), st.sampled_from([-1, 1]), st.floats(1e-3, 1 - 1e-3))
    def test_agrees_with_its_twin(self, size, sign, x):
        fate = fc.diffusion(fixed(1000, sign * size / 1000), x=x)
        got = fate.p_fix, fate.t_abs / 1000, fate.t_fix / 1000
        np.testing.assert_allclose(got, twin.solve(sign * size, x), rtol=1e-10)

    @given(strengths, frequencies)
    def test_symmetries(self, a, x):
        x = 1 - (1 - x)
        up, down = (fc.diffusion(fixed(10**6, s), x=[x, 1 - x]) for s in (a / 1e6, -a / 1e6))
        np.testing.assert_allclose(up.t_fix, down.t_fix, rtol=1e-12, equal_nan=not 0 < x < 1)
        np.testing.assert_allclose(up.t_abs, down.t_abs[::-1], rtol=1e-12, equal_nan=False)
        np.testing.assert_allclose(up.p_fix + down.p_fix[::-1], 1, rtol=1e-12)

    def test_each_start_uses_its_own_frequency_for_a_count(self):
        model = fc.Model(N=100, r=0.25, tau=1, s=0.05)
        both, mixed = fc.diffusion(model, x=[0.02, 0.08]), fc.diffusion(model, mutants=2)
        assert mixed.p_fix == pytest.approx(both.p_fix.mean())
        assert mixed.t_abs == pytest.approx(both.t_abs.mean())
        assert mixed.t_fix == pytest.approx(np.average(both.t_fix, weights=both.p_fix))

    def test_error_halves_as_the_size_doubles_with_all_extensions(self):
        def error(N):
            selection = {"s": 2 / N, "s_g": -3 / N, "s_d": 4 / N, "s_poor": 5 / N}
            model = fc.Model(
                N=N, r=0.3, tau=0.7, tau_poor=0.4, turnover_poor=2, growth="gradual", **selection
            )
            return fc.diffusion(model, x=0.3).t_abs / fc.exact(model, x=0.3).t_abs - 1

        assert error(600) / error(300) == pytest.approx(0.5, abs=0.07)


def further(a, x=None, **given):
    """The further results of `diffusion` for N s = a, with times in units of N."""
    fate = fc.diffusion(fixed(HUGE, a / HUGE), x, results=FURTHER, **{"level": 1} | given)
    return {name: getattr(fate, name) / (HUGE if name[0] == "t" else 1) for name in FURTHER}


class TestFurtherResults:
    @pytest.mark.parametrize(
        ("a", "x", "level"),
        [
            (0, 0.3, 0.6),
            (1e-9, 1e-12, 1e-13),
            (-0.5, 1 - 1e-9, 0.999),
            (3, 0.8, 0.9),
            (-12, 0.01, 1),
            (50, 0.6, 0.2),
            (-300, 0.4, 0.401),
            (1e4, 1 - 1e-4, 1 - 1e-5),
            (1e9, 1e-12, 1e-8),
            (-1e9, 0.3, 0.1),
            (1e9, 1 - 1e-9, 1 - 1e-8),
        ],
    )
    def test_agree_with_their_twin(self, a, x, level):
        expected = further_twin.solve(a, x, level, step=1 / 48 if abs(a) > 1e5 else 1 / 32)
        assert further(a, x, level=level) == pytest.approx(expected, rel=1e-10, abs=0)

    def test_a_neutral_mutant_has_kimura_s_spread_and_spectrum(self):
        levels = np.array([1e-9, 0.1, 1])
        got = further(0, 1e-15, level=levels)
        np.testing.assert_allclose(got["t_fix_sd"], np.sqrt(np.pi**2 / 3 - 3), rtol=1e-11)
        np.testing.assert_allclose(got["t_below"], 1e-15 * (1 + np.log(levels / 1e-15)), rtol=1e-11)

    def test_a_strong_sweep_varies_only_at_its_ends(self):
        """Each end that it passes adds a Gumbel variable, whose variance is π²/6."""
        spreads = further(1e12, [1e-300, 0.5])["t_fix_sd"] * 1e12
        np.testing.assert_allclose(spreads, np.pi / np.sqrt([3, 6]), rtol=1e-10)

    def test_the_variance_of_a_loss_is_in_proportion_to_a_tiny_frequency(self):
        x = np.array([1e-16, 1e-40, 1e-310])
        ratios = further(5, x)["t_loss_sd"] / np.sqrt(x)
        np.testing.assert_allclose(ratios, ratios[0], rtol=1e-10)

    def test_the_least_float_as_a_frequency_does_not_overflow(self):
        assert np.isfinite([*further(5, 5e-324).values()]).all()

    def test_one_wild_type_among_very_many_keeps_its_digits(self):
        last, first = further(7, mutants=HUGE - 1), further(-7, mutants=1)
        assert np.exp(last["log_p_loss"]) == pytest.approx(7 / np.expm1(7) / HUGE, rel=1e-10, abs=0)
        for ours, theirs in ("t_fix_sd", "t_loss_sd"), ("t_below", "t_below"):
            assert last[ours] == pytest.approx(first[theirs], rel=1e-10, abs=0)

    @pytest.mark.parametrize("theory", [fc.diffusion, fc.quenched])
    def test_runs_that_have_ended_at_the_start(self, theory):
        fate = theory(fc.Model(N=100, r=0.5, tau=1, s=0.1), [0, 1], level=1, results=FURTHER)
        got = [getattr(fate, name) for name in FURTHER]
        expected = [[0, -np.inf], [0, np.nan], [0, 0], [np.nan, 0], [0, np.nan], [0, 0]]
        np.testing.assert_array_equal(got, expected)

    @given(strengths, st.sampled_from([-1, 1]), frequencies)
    def test_the_time_below_rises_to_the_time_to_absorption(self, size, sign, x):
        model, levels = fixed(HUGE, sign * size / HUGE), np.sort([0, 1e-7, 0.2, 0.7, x, 1])
        fate = fc.diffusion(model, x, level=levels, results=["t_below"])
        assert fate.t_below[0] == 0
        assert (np.diff(fate.t_below) >= -1e-13 * fate.t_abs[0]).all()
        assert fate.t_below[-1] == pytest.approx(fate.t_abs[0], rel=1e-11, abs=0)

    @pytest.mark.parametrize("theory", [fc.diffusion, fc.quenched])
    @pytest.mark.parametrize("name", FURTHER)
    def test_each_is_the_same_alone_and_whatever_the_phase(self, theory, name):
        model = fc.Model(N=100, r=0.3, tau=2, s=0.1, switching="periodic")
        given = {"mutants": [1, 20, 30], "level": 0.4}
        alone = theory(model, **given, phase=0.6, results=[name])
        for other in theory(model, **given, results=FURTHER), theory(model, **given):
            for shared in vars(alone).keys() & vars(other).keys():
                np.testing.assert_array_equal(getattr(alone, shared), getattr(other, shared))
        assert np.isfinite(getattr(alone, name)).all()

    @pytest.mark.parametrize("switching", ["stochastic", "periodic"])
    @pytest.mark.parametrize("N", [250, 4000])
    def test_converge_to_the_chain(self, switching, N):
        """The errors are of order 1 / N, but for those of mean times, which have ln N / N."""
        selection = {"s": 12 / N, "s_g": -3 / N, "s_d": 4 / N, "s_poor": 5 / N}
        model = fc.Model(N=N, r=0.3, tau=0.7, tau_poor=0.4, switching=switching, **selection)
        asked = {"x": 0.3, "phase": 0.5, "level": 0.6, "results": FURTHER}
        theory, chain = fc.diffusion(model, **asked), fc.exact(model, **asked)
        for name in FURTHER:
            assert getattr(theory, name) == pytest.approx(getattr(chain, name), rel=np.log(N) / N)


@pytest.mark.parametrize("extra", [{}, {"s_poor": -0.001, "turnover_poor": 3}])
@pytest.mark.parametrize("start", ["rich", "poor", "mixed"])
def test_quenched_is_the_limit_of_slow_switching(extra, start):
    model = fc.Model(N=20_000, r=0.25, tau=1e12, s=0.0002, s_g=0.5, **extra)
    asked = {"x": 0.3, "start": start, "level": 0.6, "results": FURTHER}
    theory, chain = fc.quenched(model, **asked), fc.exact(model, **asked)
    for result in "p_fix", "t_abs", "t_fix", *FURTHER:
        assert getattr(theory, result) == pytest.approx(getattr(chain, result), rel=5e-4)


class TestSizeAverage:
    @pytest.mark.parametrize("s", [0.01, -0.02, -0.3])
    @pytest.mark.parametrize("tau", [0.5, 30, 100, 5000])
    def test_against_quadrature(self, s, tau):
        nu = 1 / (abs(s) * tau)

        def integral(f):
            if nu < 1:
                return integrate.quad(f, 0, 1, weight="alg", wvar=(nu - 1, nu - 1), epsabs=0)[0]
            return integrate.quad(lambda z: f(z) * stats.beta.pdf(z, nu, nu), 0, 1, epsabs=0)[0]

        mean = integral(lambda z: kimura(s / ((1 - z) / 1000 + z / 200), 0.2)) / integral(
            np.ones_like
        )
        fate = fc.size_average(fc.Model(N=1000, r=0.2, tau=tau, s=s, s_g=0.3), x=0.2)
        assert fate.p_fix == pytest.approx(mean, rel=1e-7, abs=0)
        assert np.isnan([fate.t_abs, fate.t_fix]).all()

    def test_limits(self):
        def p_fix(tau):
            return fc.size_average(fc.Model(N=10**6, r=0.25, tau=tau, s=-4e-6), x=0.3).p_fix

        assert p_fix(1e18) == pytest.approx((kimura(-4, 0.3) + kimura(-1, 0.3)) / 2, rel=1e-10)
        assert p_fix(1e-5) == pytest.approx(kimura(-1.6, 0.3), rel=1e-10)

    def test_neutral_and_tiny_chances(self):
        assert fc.size_average(fixed(100, 0), x=0.3).p_fix == pytest.approx(0.3)
        fate = fc.size_average(fc.Model(N=10**5, r=0.5, tau=10, s=-0.1), x=0.5)
        # With a uniform law, e**(-K/20) falls off from K = M at the rate M/40.
        assert fate.log_p_fix == pytest.approx(-2500 - np.log(1250), abs=0.01)

    @pytest.mark.parametrize("extra", [{"s_poor": 0.1}, {"tau_poor": 2}, {"growth": "gradual"}])
    def test_extensions_are_unsupported(self, extra):
        with pytest.raises(fc.UnsupportedError):
            fc.size_average(fc.Model(N=100, r=0.5, tau=1, **extra), x=0.5)

    def test_a_phase_is_unsupported_where_it_matters(self):
        model = fc.Model(N=100, r=0.5, tau=1, s=0.1)
        assert fc.size_average(model, 0.5, phase=0.3).p_fix == fc.size_average(model, 0.5).p_fix
        with pytest.raises(fc.UnsupportedError, match="phase"):
            fc.size_average(dataclasses.replace(model, switching="periodic"), 0.5, phase=0.3)


class TestBranching:
    @pytest.mark.parametrize("switching", ["stochastic", "periodic"])
    @pytest.mark.parametrize(
        "values",
        [
            {"tau": 0.5, "s": 0.2, "s_g": 0.1, "s_d": 0.05},
            {"tau": 3, "s": 0.3, "s_d": -0.3, "competition": "global"},
            {"tau": 0.2, "s": -0.2, "s_g": 0.5, "s_d": 0.1},
            {"tau": 1, "s": 0, "s_d": 0.4},
            {"tau": 2, "s": 0.5, "s_poor": -0.1, "tau_poor": 1, "turnover_poor": 2},
            {"tau": 1, "s": 0.1, "s_g": 0.2, "growth": "gradual"},
        ],
    )
    def test_is_the_limit_of_a_large_population(self, switching, values):
        small, large = (fc.Model(N=N, r=0.4, switching=switching, **values) for N in (1000, 2000))
        for start in "rich", "poor":
            initial = {"mutants": [1, 4], "start": start}
            limit = 2 * fc.exact(large, **initial).p_fix - fc.exact(small, **initial).p_fix
            assert (limit > 1e-3).all()
            np.testing.assert_allclose(fc.branching(small, **initial).p_fix, limit, rtol=3e-5)

    @pytest.mark.parametrize("switching", ["stochastic", "periodic"])
    @pytest.mark.parametrize("s", [1e-14, 1e-9, 1e-7, 1e-3, 1.9])
    @pytest.mark.parametrize("tau", [0.01, 1, 1e9])
    def test_a_constant_environment(self, switching, s, tau):
        model = fc.Model(N=1000, r=1, tau=tau, s=s, switching=switching)
        assert fc.branching(model, mutants=1).p_fix == pytest.approx(
            s / (1 + s / 2), rel=1e-6, abs=0
        )

    @pytest.mark.parametrize("growth", ["instant", "gradual"])
    @pytest.mark.parametrize("start", ["rich", "poor"])
    def test_phase_and_loss_agree_with_their_twin(self, growth, start):
        selection = {"s": 0.6, "s_poor": -0.2, "s_g": 0.3, "s_d": -0.1, "turnover_poor": 2}
        model = fc.Model(
            N=10**6, r=0.2, tau=2, tau_poor=1, switching="periodic", growth=growth, **selection
        )
        phases, counts = [0, 0.3, 0.999], np.array([[1], [10**5]])
        fate = fc.branching(model, mutants=counts, start=start, phase=phases, results=["p_loss"])
        losses = np.array([lineage_twin.loss(model, start, phase) for phase in phases])
        np.testing.assert_allclose(fate.p_fix[0], 1 - losses, rtol=1e-9)
        np.testing.assert_allclose(fate.log_p_loss, counts * np.log(losses), rtol=1e-9)

    @pytest.mark.parametrize("start", ["rich", "poor"])
    def test_phase_and_loss_are_the_limit_of_a_large_population(self, start):
        values = {"r": 0.4, "tau": 3, "s": 0.3, "s_g": 0.1, "s_d": -0.1, "switching": "periodic"}
        asked = {"mutants": [[1], [8]], "start": start, "phase": [0.25, 0.9], "results": ["p_loss"]}
        small, large = (fc.exact(fc.Model(N=N, **values), **asked) for N in (2000, 4000))
        theory = fc.branching(fc.Model(N=2000, **values), **asked)
        for name in "log_p_fix", "log_p_loss":
            limit = 2 * getattr(large, name) - getattr(small, name)
            np.testing.assert_allclose(getattr(theory, name), limit, rtol=1e-4)

    def test_a_lineage_that_can_hardly_die_keeps_its_chance_to(self):
        """Just before a vast growth, only a death in the moment that is left can end it."""
        model = fc.Model(N=10**9, r=1e-4, tau=100, s=0.5, switching="periodic")
        fate = fc.branching(model, mutants=1, start="poor", phase=1 - 2**-50, results=["p_loss"])
        assert fate.p_loss == pytest.approx(0.75 * 100 * 2**-50, rel=1e-10, abs=0)

    def test_loss_under_stochastic_switching_is_given_only_where_it_has_digits(self):
        model = fc.Model(N=10**4, r=0.5, tau=1, s=0.1)
        fate = fc.branching(model, mutants=[0, 5, 1000], phase=0.5, results=["p_loss"])
        usual = fc.branching(model, mutants=5).p_fix
        np.testing.assert_allclose(fate.p_loss, [1, 1 - usual, np.nan], rtol=1e-14)
        constant = fc.branching(fixed(10**4, 0.1), mutants=1000, results=["p_loss"])
        assert constant.log_p_loss == pytest.approx(1000 * np.log(0.95 / 1.05), rel=1e-12)

    @pytest.mark.parametrize("s", [-0.1, 0, 1e-14, 1e-3, 1.9])
    @pytest.mark.parametrize("tau", [0.1, 1e5])
    def test_the_two_chances_add_up(self, s, tau):
        model = fc.Model(N=100, r=0.3, tau=tau, s=s, switching="periodic")
        fate = fc.branching(model, x=[0, 0.015, 0.5], phase=0.4, results=["p_loss"])
        np.testing.assert_allclose(fate.log_p_loss[:2], np.log1p(-fate.p_fix[:2]), rtol=1e-10)
        np.testing.assert_allclose(fate.p_loss + fate.p_fix, 1, rtol=1e-12)

    def test_is_zero_without_long_run_growth(self):
        model = fc.Model(N=100, r=0.5, tau=1, s=0.1, s_d=-0.5)
        assert fc.branching(model, mutants=3).p_fix == 0
        assert fc.branching(fixed(100, 0), x=0.5).p_fix == 0

    def test_rounds_a_frequency_at_random(self):
        model = fc.Model(N=100, r=0.5, tau=1, s=0.1)
        counts = fc.branching(model, mutants=[1, 2], start="poor").p_fix
        assert fc.branching(model, x=0.025, start="poor").p_fix == pytest.approx(
            counts @ [0.75, 0.25]
        )
        with pytest.raises(fc.UnsupportedError):
            fc.branching(dataclasses.replace(model, decline="shifted"), mutants=1)
