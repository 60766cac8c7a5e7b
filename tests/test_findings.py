"""Figures that the findings page quotes, from a few points of the catalogs that they come from."""

import numpy as np
import pytest

import sweeps


@pytest.fixture
def part_of(sweep):
    def run(catalog, **narrowed):
        spec = sweeps.catalogs(catalog).to_dict()
        return sweep(spec | {"parameters": spec["parameters"] | narrowed})

    return run


def test_the_chance_of_loss_exposes_the_formula(part_of):
    ds = part_of("spread", tau=100, Ns=200, x=0.5, switching="stochastic").sel(case="duels")
    ds = ds.sel(solver=["diffusion", "exact"])
    np.testing.assert_allclose(ds.p_fix, 1, rtol=1e-9)
    np.testing.assert_allclose(ds.p_loss, [3.8e-15, 7.0e-10], rtol=0.01)


def test_the_best_time_to_arise_is_in_winter(part_of):
    p_fix = part_of("arrival", tau=100, year=[0, 0.495, 0.5, 0.995]).p_fix.sel(solver="exact")
    assert list(p_fix.idxmax("year").values) == [0.995, 0.995, 0.5, 0.995, 0.995, 0.5]
    best = [0.082, 0.23, 0.056, 0.0072, 0.0070, 0.0037]
    np.testing.assert_allclose(p_fix.max("year"), best, rtol=0.02)


def test_the_laws_of_decline_differ_under_selection_in_the_decline(part_of):
    t_fix = part_of("declines", N=320, r=0.5, switching="stochastic", share=0.5).t_fix.squeeze()
    excess = t_fix.sel(decline="binomial") / t_fix.sel(decline="conditioned") - 1
    assert -0.5 / 160 < excess.sel(case="neutral") < 0
    assert float(excess.sel(case="s_d = 0.2")) == pytest.approx(0.17, abs=0.005)
