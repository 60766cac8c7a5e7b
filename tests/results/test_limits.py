"""Limits that a solver has for only some of its results."""

import numpy as np
import pytest

import fluctcore as fc
import sweeps
from tests.helpers import spec, work

SPEC = spec({"mine": {}}, N=[40, 400], horizon=[1, 2]) | {
    "edition": 2,
    "results": ["t_loss", "p_fix_by"],
}


def limited_to(largest):
    limit = fc.Requirement(
        "mine has horizons for small N", lambda p: largest >= p.N, (), "p_fix_by"
    )

    def seconds(points):
        return points.N * points.horizon if "p_fix_by" in points.results else 1

    @fc.solver(version=1, requires=[limit], seconds=seconds, per_model=True)
    def mine(points):
        found = {"p_fix": points.x, "t_loss": points.N}
        if "p_fix_by" in points.results:
            found["p_fix_by"] = points.x * points.horizon / 10
        return found

    return mine


def test_a_cell_keeps_its_other_results_and_says_why_one_is_missing(sweep, command):
    mine = limited_to(100)
    with pytest.warns(UserWarning, match=r"small N, so they lack p_fix_by \(2\)") as caught:
        ds = sweep(SPEC, solvers=mine).sel(solver="mine")
    assert len(caught) == 1  # and none about a NaN
    assert (ds.status == 1).all()
    assert (ds.t_loss == ds.N).all()
    np.testing.assert_array_equal(ds.p_fix_by, [[0.025, 0.05], [np.nan, np.nan]])
    assert ds.sweep.agreement("p_fix_by", of="mine", against="0.025").sel(N=400).isnull().all()
    with pytest.warns(UserWarning, match="unsupported"):
        assert work(sweep(SPEC, solvers=mine)) == (0, 4)
    command("verify", "a.zarr")


@pytest.mark.filterwarnings("ignore:Some results are unsupported")
def test_a_raised_limit_fills_the_gap_and_a_lowered_one_loses_nothing(sweep):
    sweep(SPEC, solvers=limited_to(100))
    ds = sweep(SPEC, solvers=limited_to(1000))
    assert work(ds) == (2, 2)
    assert ds.p_fix_by.notnull().all()
    wider = SPEC | {"parameters": SPEC["parameters"] | {"N": [20, 40, 400]}}
    assert sweep(wider, solvers=limited_to(10)).p_fix_by.sel(N=[40, 400]).notnull().all()


def test_a_plan_counts_the_furthest_horizon_once_and_nothing_that_is_unsupported():
    plan = sweeps.plan(SPEC, solvers=limited_to(100))
    assert plan.to_dict()["cpu_seconds"]["mine"] == pytest.approx(40 * 2 + 1, abs=0.01)
    assert "2 partly unsupported cells: mine has horizons for small N" in str(plan)
