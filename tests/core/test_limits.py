"""The chain holds the Moran model, the Wright-Fisher model and serial passage as special cases."""

import numpy as np
import pytest
from scipy import stats

import fluctcore as fc

# For one mutant of fitness 1.05 among 100, by WFES2 (https://github.com/dekoning-lab/wfes2).
# See Krukov, de Sanctis and de Koning (2017), Bioinformatics 33, 1416-1417.
WFES2_P_FIX, WFES2_T_FIX = 0.0935502, 109.609


def without_duels(N, M, **rest):
    """Each stay is a single step, which is its jump."""
    return fc.Model(N=N, r=M / N, tau=1 / N, tau_poor=1 / M, switching="periodic", **rest)


def in_cycles(model, mutants):
    """p_fix, t_abs and t_fix from a poor start, with a cycle as the unit of time."""
    fate, cycle = fc.exact(model, mutants=mutants, start="poor"), model.tau + model.tau_poor
    return np.array([fate.p_fix, fate.t_abs / cycle, fate.t_fix / cycle])


def wright_fisher(size, fitness):
    """p_fix, t_abs and t_fix from 1 to size - 1 mutants, by a dense solve."""
    n = np.arange(1, size)
    chance = fitness * n / (fitness * n + size - n)
    system = np.eye(size - 1) - stats.binom.pmf(n, size, chance[:, None])
    p_fix = np.linalg.solve(system, chance**size)
    t_abs = np.linalg.solve(system, np.ones(size - 1))
    return np.array([p_fix, t_abs, np.linalg.solve(system, p_fix) / p_fix])


def survives_serial_passage(r, s_g):
    return 1 - (1 - r) / (r**-s_g - r)


@pytest.mark.parametrize("s", [0.05, -0.05])
@pytest.mark.parametrize("competition", ["local", "global"])
def test_a_constant_size_is_the_moran_model(competition, s):
    fitness = np.exp(s) if competition == "global" else (1 + s / 2) / (1 - s / 2)
    n = np.arange(1, 100)
    fate = fc.exact(fc.Model(N=100, r=1, tau=1, s=s, competition=competition), mutants=n)
    np.testing.assert_allclose(fate.p_fix, (1 - fitness**-n) / (1 - fitness**-100), rtol=1e-8)


class TestWrightFisher:
    def test_the_dense_solve_gives_the_figures_of_wfes2(self):
        p_fix, _, t_fix = wright_fisher(100, 1.05)[:, 0]
        assert (round(p_fix, 7), round(t_fix, 3)) == (WFES2_P_FIX, WFES2_T_FIX)

    def test_a_deep_bottleneck_comes_close_to_wfes2(self):
        p_fix, _, t_fix = in_cycles(without_duels(100_000, 100, s_d=0.05), mutants=1)
        assert (round(p_fix, 7), round(t_fix, 3)) == (0.0935508, 109.607)
        assert (p_fix, t_fix) == pytest.approx((WFES2_P_FIX, WFES2_T_FIX), rel=3e-5)

    @pytest.mark.parametrize("s_d", [0.05, 0, -0.1, 1])
    def test_it_is_the_limit_at_every_count(self, s_d):
        """The gap is of order r, and extrapolating to r = 0 leaves one of order r**2."""
        expected = wright_fisher(20, 1 + s_d)
        near, nearer = (
            in_cycles(without_duels(N, 20, s_d=s_d), np.arange(1, 20)) for N in (20_000, 40_000)
        )
        np.testing.assert_allclose(nearer, expected, rtol=1e-3)
        np.testing.assert_allclose(2 * nearer - near, expected, rtol=2e-6)

    def test_branching_gives_haldane_s_chance(self):
        """With Poisson offspring of mean w, a lineage survives with chance p = 1 - e**(-w p)."""
        p = fc.branching(without_duels(10**12, 10**6, s_d=0.05), mutants=1, start="poor").p_fix
        assert p > 0.05
        assert p == pytest.approx(-np.expm1(-1.05 * p), rel=1e-6)


class TestSerialPassage:
    @pytest.mark.parametrize("s_g", [0.001, 0.1, 1])
    @pytest.mark.parametrize("r", [0.5, 0.1, 0.01])
    def test_branching_gives_the_closed_form(self, r, s_g):
        """`branching` fills a stay of 1/M generations with duels, which leaves a gap near 1/M."""
        model = without_duels(10**12, r * 10**12, growth="gradual", s_g=s_g)
        p_fix = fc.branching(model, mutants=1, start="poor").p_fix
        assert p_fix == pytest.approx(survives_serial_passage(r, s_g), rel=3 / model.M, abs=0)

    def test_exact_tends_to_the_closed_form(self):
        models = [without_duels(N, N // 10, growth="gradual", s_g=0.1) for N in (1000, 2000)]
        near, nearer = (fc.exact(model, mutants=1, start="poor").p_fix for model in models)
        expected = survives_serial_passage(0.1, 0.1)
        assert (nearer - expected) / (near - expected) == pytest.approx(0.5, abs=0.01)
        assert 2 * nearer - near == pytest.approx(expected, rel=1e-4)
