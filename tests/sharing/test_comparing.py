"""Two archives are compared with the queries that compare two solvers."""

import numpy as np
import pytest

import sweeps
from tests.helpers import spec

NAN = np.nan
THEORY = {"diffusion": {}}


@pytest.fixture(scope="module")
def ds(whole):
    return sweeps.open(whole).load()


def test_fixed_parameters_may_differ(ds, command):
    for kind in "periodic", "stochastic":
        sweeps.export(ds, f"{kind}.zip", select={"switching": kind})
    one, other = (ds.sel(switching=kind) for kind in ("periodic", "stochastic"))
    for solver in "exact", "mc":
        sides = {
            key: {"solver": solver, "switching": kind}
            for key, kind in (("of", "periodic"), ("against", "stochastic"))
        }
        expected = ds.sweep.agreement("t_abs", rtol=0.3, **sides)
        found = one.sweep.agreement("t_abs", of=solver, against=other, rtol=0.3)
        np.testing.assert_array_equal(found, expected)
    for against in "stochastic.zip", "exact@stochastic.zip":
        said = command("query", "periodic.zip", "--of", "exact", "--against", against).out
        assert said.startswith(
            "exact against exact@stochastic.zip (which has switching = stochastic)"
        )


def test_points_are_matched_by_their_values(ds, sweep):
    rows = [{"r": 0.5, "tau": 2}, {"r": 0.7, "tau": 1}, {"r": 0.25, "tau": 1}]
    cases = sweep(spec(THEORY, r=None, tau=None, s=0.05) | {"cases": rows})
    backwards = sweep(spec(THEORY, r=None, tau=None, s=0.05) | {"cases": rows[::-1]}, "b.zarr")
    assert cases.sweep.deviation("t_abs", against=backwards).values.tolist() == [0, 0, 0]
    on_the_grid = ds.sweep.deviation("t_abs", against=cases)
    np.testing.assert_array_equal(on_the_grid.sel(switching="stochastic"), [[0, NAN], [NAN, 0]])
    assert on_the_grid.sel(switching="periodic").isnull().all()
    on_the_cases = cases.sweep.deviation(
        "t_abs", against=sweeps.open(ds.encoding["archive"]).sel(solver="diffusion")
    )
    np.testing.assert_array_equal(on_the_cases, [0, NAN, 0])


def test_an_axis_that_follows_from_a_name_of_one_s_own(ds, sweep):
    scaled = sweep(spec(THEORY, Ns=[1, 2]) | {"derived": {"s": "Ns / N"}})
    np.testing.assert_array_equal(scaled.sweep.deviation(of="diffusion", against=ds), [NAN, 0])
    with pytest.raises(sweeps.InputError, match="varies Ns"):
        ds.sweep.deviation(against=scaled)


def test_the_real_cause_is_named(ds):
    with pytest.raises(sweeps.InputError, match=r"whole dataset has diffusion, exact, mc.*\.sel"):
        ds.sweep.deviation(against=ds)
    with pytest.raises(sweeps.InputError, match="no point in common"):
        ds.sel(tau=1).sweep.deviation(of="exact", against=ds.assign_coords(tau=[2, 3]))


def test_other_points_are_never_taken_for_ours(ds, example):
    at_one = ds.sel(solver="exact", tau=1)
    with pytest.raises(sweeps.InputError, match="no point in common"):
        ds.sweep.filter("tau > 1").sweep.deviation(against=at_one)
    ours = sweeps.open(example).load()
    doubled = ours.sel(solver="exact").assign_coords(s=2 * ours.s)
    assert ours.sweep.deviation(against=doubled).count(["tau", "x"]).values.tolist() == [0, 15, 0]
    summary = ours.sweep.summary("p_fix", against=doubled.assign_coords(N=100))
    assert "(which has N = 100, other values of s)" in str(summary)
    kept = ours.sweep.filter("tau < 5 or x < 0.3")
    # Neither side depends on Ns. Of the 15 pairs of tau and x, the condition keeps 9.
    assert kept.sweep.regions(of="x", against="x").cells.tolist() == [9]
