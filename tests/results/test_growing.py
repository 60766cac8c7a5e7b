"""Archives that grow by further results, and by axes of the question."""

import numpy as np
import pytest
import xarray as xr

import fluctcore as fc
import sweeps
from sweeps._archive.archive import Archive
from sweeps._archive.checks import read_block
from sweeps._archive.locate import locate
from sweeps._run import pacing
from tests.helpers import assert_same, last_run, spec, work
from tests.release1 import specs
from tests.release1.archives import unpack

FORMULA = {"p_fix": "x", "p_fix_by": "x * horizon / (1 + horizon)", "t_below": "level * N"}
SIMULATED = ["p_loss", "t_loss", "t_abs_sd", "t_fix_sd", "t_loss_sd", "p_fix_by", "p_loss_by"]


def asking(results, replicates=200, **parameters):
    data = spec({"mc": {"replicates": replicates}}, **{"x": [0.25, 0.5]} | parameters)
    return data | {"edition": 2, "results": results}


def with_formula(**parameters):
    return spec({"guess": FORMULA}, **parameters) | {"edition": 2, "results": list(FORMULA)}


def test_a_sweep_gives_what_a_call_does_from_one_set_of_runs(sweep):
    horizons = np.arange(1.0, 51)
    ds = sweep(asking(SIMULATED, horizon=horizons, phase=[0, 0.5], switching="periodic"))
    assert last_run(ds)["replicates"] == 4 * 200
    model = fc.Model(N=40, r=0.5, tau=1, switching="periodic")
    given = {"x": [[[0.25]], [[0.5]]], "horizon": horizons[:, None], "phase": [0, 0.5]}
    runs = fc.mc(model, **given, results=SIMULATED, replicates=200)
    for name, values in vars(runs).items():
        np.testing.assert_array_equal(ds[name].squeeze(), values, name)


def test_shared_runs_may_be_split_among_tasks(sweep, monkeypatch):
    whole = sweep(asking(SIMULATED, 1000, horizon=[5, 10, 20]), "whole.zarr")
    monkeypatch.setattr(pacing, "task_seconds", lambda *_: 1e-9)
    split = sweep(asking(SIMULATED, 1000, horizon=[5, 10, 20]))
    assert (last_run(split)["replicates"], work(split)) == (2000, (6, 0))
    assert_same(split, whole)


def test_a_simulation_grows_step_by_step_and_makes_only_the_runs_that_it_must(sweep, command):
    steps = [
        (asking([]), 400),
        (asking(["p_loss", "t_loss"]), 0),  # the usual sums hold these
        (asking(["p_loss", "t_loss"], horizon=[5, 10]), 0),
        (asking(SIMULATED, horizon=[5, 10]), 400),
        (asking(SIMULATED, 300, horizon=[5, 10]), 200),
        (asking(SIMULATED, 300, horizon=[5, 10, 20]), 600),
        (asking([*SIMULATED, "t_below"], 350, horizon=[5, 10, 20], level=[0.1, 0.2]), 100),
    ]
    for data, runs in steps:
        idle = "horizon" in data["parameters"] and "p_fix_by" not in data["results"]
        if idle:
            with pytest.warns(UserWarning, match="horizon changes none of this spec's results"):
                ds = sweep(data)
        else:
            ds = sweep(data)
        assert last_run(ds)["replicates"] == runs
        command("verify", "a.zarr")
    assert_same(ds, sweep(data, "fresh.zarr"))
    assert "t_below_se" not in ds
    assert "mc does not give t_below" in command("info", "a.zarr").out


def test_a_cell_keeps_its_runs_while_a_long_tally_catches_up(sweep, tmp_path, monkeypatch):
    before = sweep(asking([]))
    with monkeypatch.context() as patch:
        patch.setattr("sweeps._run.run._compute", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            sweep(asking(["t_fix_sd"]))
    archive = Archive(locate(tmp_path / "a.zarr"))
    block, _ = read_block(archive, archive.chunks[0], "mc")
    points, cells = block.chunk.points, np.arange(2)
    block.add_runs(cells, fc.mc._tallies.simulate(points, 0 * cells, 0 * cells + 50, seed=0))
    with archive.place.held():
        archive.write(block)

    stopped = sweeps.open(tmp_path / "a.zarr").load()
    assert stopped.t_fix_sd.isnull().all()
    xr.testing.assert_equal(stopped[list(before)], before)
    for name in "b.nc", "b.zip":
        sweeps.export(sweeps.open(tmp_path / "a.zarr").sel(x=[0.5]), tmp_path / name)
        ds = sweep(asking(["t_fix_sd"], 400, x=[0.5]), f"{name}.zarr", reuse=tmp_path / name)
        assert last_run(ds)["replicates"] == 350
    ds = sweep(asking(["t_fix_sd"]))
    assert last_run(ds)["replicates"] == 2 * 150
    assert_same(ds, sweep(asking(["t_fix_sd"]), "fresh.zarr"))


def test_each_result_is_reused_along_the_axes_that_it_is_not_over(sweep):
    sweep(with_formula(horizon=[1, 2], level=0.5))
    ds = sweep(with_formula(horizon=[1, 2, 3], level=[0.25, 0.5]))
    assert work(ds) == (4, 2)
    assert (ds.p_fix_by == 0.25 * ds.horizon / (1 + ds.horizon)).all()
    assert (ds.t_below == 40 * ds.level).all()
    with pytest.raises(sweeps.InputError, match=r"2 cells of guess \(at horizon = 3\)"):
        sweep(with_formula(horizon=[1, 2], level=[0.25, 0.5]))


@pytest.mark.filterwarnings("ignore:.* points are invalid")
def test_an_archive_of_release_1_grows_by_all_of_them(sweep, command, tmp_path):
    path = unpack("all-solvers", tmp_path)
    before = sweeps.open(path).load()
    parameters = specs.ALL_SOLVERS["parameters"] | {"horizon": [1, 1e9], "level": 0.5}
    grown = {"edition": 2, "parameters": parameters, "results": [*SIMULATED, "t_below"]}
    ds = sweep(specs.ALL_SOLVERS | grown, path.name)
    command("verify", path)
    was_done = before.status == 1
    for name in before:
        for horizon in 1, 1e9:
            now = ds[name].sel(horizon=horizon)
            np.testing.assert_array_equal(now.where(was_done), before[name].where(was_done), name)
    mc = ds.sel(solver="mc", horizon=1e9)
    assert mc.t_abs_sd.count() == mc.t_abs.count() > 0
    np.testing.assert_array_equal(mc.p_fix_by, mc.p_fix)  # so the runs are those of release 1


def test_archives_with_and_without_them_merge(sweep, tmp_path):
    sweep(asking([], x=0.25), "old.zarr")
    sweep(asking(SIMULATED, x=0.5, horizon=[5, 10]), "new.zarr")
    merged = sweeps.merge([tmp_path / "old.zarr", tmp_path / "new.zarr"], tmp_path / "a.zarr")
    assert (merged.status == 1).all()
    assert merged.t_loss.notnull().all()
    assert merged.p_fix_by.notnull().values.tolist() == [[[False, False], [True, True]]]
    data = asking(SIMULATED, horizon=[5, 10])
    ds = sweep(data)
    assert last_run(ds)["replicates"] == 200
    assert_same(ds, sweep(data, "fresh.zarr"))
