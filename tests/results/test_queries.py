"""Questions about the further results."""

import numpy as np
import pandas as pd
import pytest

import fluctcore as fc
import sweeps
from tests.helpers import spec, work

SIMULATED = "p_loss", "t_loss", "t_abs_sd", "t_fix_sd", "t_loss_sd", "p_fix_by", "p_loss_by"


@pytest.mark.parametrize("result", SIMULATED)
def test_a_simulation_is_judged_by_its_own_errors(everything, result):
    ds = everything.sel(x=0.25, horizon=[10, 20, 30])
    z = ds.sweep.deviation(result, of="mc", kind="z")
    gap = ds[result].sel(solver="mc") - ds[result].sel(solver="exact")
    np.testing.assert_allclose(z, gap / ds[f"{result}_se"])
    assert abs(z).max() < 4
    assert (ds.sweep.agreement(result, of="mc", rtol=0.6) == 1).all()
    assert ds.sweep.agreement(result, of="mc", rtol=0.001).isnull().mean() >= 0.75


def test_a_spread_needs_more_runs_than_a_mean(sweep):
    ds = sweep(spec({"exact": {}, "mc": {"replicates": 100}}) | {"results": ["t_abs_sd"]})
    assert ds.sweep.agreement("t_abs", of="mc", rtol=5) == 1
    assert ds.sweep.agreement("t_abs_sd", of="mc", rtol=5).isnull()


def test_without_a_wild_type_there_is_no_loss_to_disagree_on(everything):
    ds = everything.sel(x=1)
    assert ds.t_loss.isnull().all()
    for solver in "mc", "diffusion":
        assert (ds.sweep.agreement(["p_loss", "t_loss", "t_loss_sd"], of=solver) == 1).all()


def test_the_chance_of_loss_tells_apart_what_that_of_fixation_cannot(sweep):
    ds = sweep(spec(N=8000, s=0.9, tau=3, x=0.9) | {"results": ["p_loss"]})
    assert (ds.p_loss == 0).all()
    assert (ds.sweep.agreement("p_fix"), ds.sweep.agreement("p_loss")) == (1, 0)
    logs = ds.log_p_loss.values
    assert ds.sweep.deviation("p_loss", kind="log_ratio") == pytest.approx(logs[0] - logs[1])


def test_a_chance_by_the_horizon_may_be_zero(everything):
    ds = everything.sel(x=0.25, horizon=0)
    assert (ds.sweep.agreement("p_fix_by", of="guess") == 1).all()
    assert (ds.sweep.agreement("p_loss_by", of="guess") == 0).all()


def test_the_sides_are_solvers_that_give_the_result_or_else_it_is_said(everything):
    assert "guess against exact" in str(everything.sweep.summary("p_fix_by"))
    summary = everything.sweep.summary("t_below", of="mc")
    assert "unknown 100.0% (64)\n  mc does not give t_below" in str(summary)
    assert summary.to_list()[0]["gaps"] == ["mc does not give t_below"]


def test_a_result_that_was_not_asked_for(example):
    with pytest.raises(sweeps.InputError, match=r'Add results = \["t_loss"\] to its spec'):
        sweeps.open(example).sweep.worst("t_loss")


def test_the_worst_cells_do_not_repeat_each_other(everything):
    ds = everything.sel(x=[0.25])
    assert len(ds.sweep.worst("t_loss", count=99)) == 4
    assert len(ds.sweep.worst("t_below", count=99)) == 4 * 2


def test_what_exact_does_not_support_is_said_everywhere(sweep, command):
    data = spec(N=[40, 10**9], level=[0.25, 0.5]) | {"edition": 2, "results": ["t_below", "t_loss"]}
    with pytest.warns(UserWarning, match=r"so they lack t_below \(2\)"):
        ds = sweep(data)
    assert (ds.status == 1).all()
    assert ds.t_loss.notnull().all()
    assert ds.sweep.agreement("t_below", rtol=9).isnull().values.tolist() == [[0, 0], [1, 1]]
    assert "t_below is unsupported in 2 cells: exact" in command("query", "a.zarr").out
    info = command("info", "a.zarr").out
    assert "2 partly unsupported cells: exact" in info
    assert "To finish it" not in info
    assert "exact does not support all of t_below" in ds.sweep.plot().note


def test_an_older_archive_is_compared_only_at_the_phase_that_it_has(sweep):
    old = sweep(spec({"exact": {}}, switching="periodic"), "old.zarr")
    new = sweep(spec({"exact": {}}, switching="periodic", phase=[0, 0.5]) | {"edition": 2})
    np.testing.assert_array_equal(new.sweep.agreement(of="exact", against=old), [1, np.nan])


@pytest.mark.parametrize("name", ["b.zip", "b.nc"])
def test_an_export_holds_them_all(everything, everything_path, command, name):
    command("export", everything_path, "-o", name, "--select", "tau=8")
    command("verify", name)
    exported, expected = sweeps.open(name), everything.sel(tau=[8])
    for variable in expected:
        np.testing.assert_array_equal(exported[variable], expected[variable], variable)
    assert exported.horizon.units == "generations"


def test_rows_of_a_table_are_cases_again(everything, everything_path, command, sweep, tmp_path):
    command("export", everything_path, "-o", "rows.csv", "--select", "tau=8", "--select", "x=0.25")
    rows = pd.read_csv("rows.csv")
    assert rows.groupby("solver").t_fix_sd_se.count().to_dict()["mc"] == len(rows) / 4
    data = {"edition": 2, "cases": "rows.csv", "results": ["p_fix_by", "t_below"]}
    assert work(sweep(data, reuse=everything_path)) == (0, 32)


def test_a_boundary_along_the_horizon_is_refined(sweep, client, tmp_path):
    solvers = {"exact": {}, "ended": {"p_fix_by": "x"}}
    sweep(spec(solvers, horizon=[10, 100, 1000]) | {"edition": 2, "results": ["p_fix_by"]})
    paths = tmp_path / "a.zarr", tmp_path / "edge.zarr"
    question = {"along": "horizon", "result": "p_fix_by", "precision": 0.1}
    edge = sweeps.refine(*paths, **question, client=client, progress=False)
    ends = edge[["lower", "upper"]].values[0]
    fate = fc.exact(fc.Model(N=40, r=0.5, tau=1), x=0.25, horizon=ends, results=["p_fix_by"])
    assert ends[1] < 1.1 * ends[0]
    assert fate.p_fix_by[0] < 0.25 / 1.05 < fate.p_fix_by[1]


def test_a_rule_may_rest_on_the_horizon(sweep):
    solvers = {"rising": {"p_fix_by": "x / (1 + N / horizon)"}, "ended": {"p_fix_by": "x"}}
    ranges = {"N": (10, 1000), "horizon": (10, 1e6), "tau": (1, 100)}
    sample = {n: {"start": a, "stop": b, "scale": "log"} for n, (a, b) in ranges.items()}
    data = spec(solvers, N=None, tau=None) | {"edition": 2, "results": ["p_fix_by"]}
    ds = sweep(data | {"sample": {"size": 512, "parameters": sample}})
    rule = ds.sweep.explain("p_fix_by", of="rising", against="ended")
    within = ds.sweep.filter(rule.where)
    assert rule.coverage > 0.9
    assert (within.N / within.horizon).max() == pytest.approx(1 / 19, rel=0.15)
