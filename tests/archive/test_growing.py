import json

import numpy as np
import pytest
import zarr

import fluctcore as fc
import sweeps
from sweeps._spec import values
from tests.helpers import ALL, assert_same, last_run, snapshot, spec, work, write

OLD = spec(ALL, r=[0.1, 0.2, 0.3])
CASES = [{"case": "a", "s": 0.1}, {"case": "b", "s": 0.2}]


def mc(**settings):
    return OLD | {"solvers": ALL | {"mc": ALL["mc"] | settings}}


def sampled(size):
    ranges = {"s": {"start": -0.1, "stop": 0.1}}
    return spec(ALL) | {"sample": {"size": size, "parameters": ranges}}


@pytest.mark.parametrize(
    ("old", "new", "computed", "reused"),
    [
        (OLD, spec(ALL, r=np.linspace(0.1, 0.5, 5)), 6, 9),
        (OLD, spec(ALL, r=[0.05, 0.1, 0.15, 0.2, 0.3], x=[0.1, 0.25]), 21, 9),
        (OLD, spec(ALL, r=[0.3, 0.1, 0.2], N=np.int64(40), tau="1e0"), 0, 9),
        (OLD, spec(ALL, r=[0.1, 0.2, 0.3], s_d=0, s_poor=0, tau_poor=1), 0, 9),
        (OLD, spec(ALL, r=[0.1, 0.2, 0.3], s_d=[0, 0.01]), 9, 9),
        (OLD, spec(ALL, r=[0.1, 0.2, 0.3], competition=["global", "local"]), 9, 9),
        (OLD, OLD | {"solvers": {"quenched": {}} | ALL}, 3, 9),
        (OLD, OLD | {"description": "renamed"}, 0, 9),
        (OLD | {"where": "r < 0.25"}, OLD, 3, 6),
        (spec(ALL) | {"cases": CASES[1:]}, spec(ALL) | {"cases": CASES}, 3, 3),
        (
            spec(ALL) | {"cases": CASES},
            spec(ALL, Ns=[0, 4, 8]) | {"derived": {"s": "Ns / N"}},
            3,
            6,
        ),
        (sampled(4), sampled(8), 12, 12),
    ],
)
def test_growing_equals_a_fresh_run(sweep, old, new, computed, reused):
    sweep(old)
    grown = sweep(new)
    assert work(grown) == (computed, reused)
    assert_same(grown, sweep(new, "fresh.zarr"))


@pytest.mark.long
def test_growing_across_many_chunks(sweep):
    theory, s = {"diffusion": {}}, np.linspace(-0.1, 0.1, 101)
    sweep(spec(theory, N=range(100, 300, 2), s=s, x=[0.1, 0.5]))
    new = {"parameters": {"s": s, "N": range(100, 300), "r": 0.5, "tau": 1, "x": [0.1, 0.3, 0.5]}}
    grown = sweep(new | {"solvers": theory})
    assert work(grown) == (40_400, 20_200)
    assert_same(grown, sweep(new | {"solvers": theory}, "fresh.zarr"))


def test_only_the_extra_replicates_are_simulated(sweep):
    sweep(OLD)
    grown = sweep(mc(replicates=130))
    assert last_run(grown)["replicates"] == 3 * 80
    assert_same(grown, sweep(mc(replicates=130), "fresh.zarr"))


def test_a_sample_resumes_on_a_processor_that_rounds_otherwise(sweep, monkeypatch):
    ranges = {name: {"start": 0.1, "stop": 0.9, "scale": "log"} for name in ("r", "tau", "x")}
    data = {"parameters": {"N": 100}, "solvers": {"mine": {"p_fix": "x"}}}
    data["sample"] = {"size": 4096, "parameters": ranges}
    here, rounded = sweep(data), values.rounded
    monkeypatch.setattr(values, "rounded", lambda name, drawn: rounded(name, drawn * (1 + 4e-15)))
    assert (sweep(data, "elsewhere.zarr").x != here.x).any()
    ds = sweep(data)
    assert work(ds) == (0, 4096)
    assert_same(ds, here)


def test_values_that_differ_in_the_last_digit_may_stand_side_by_side(sweep):
    sweep(spec(tau=[1]))
    assert work(sweep(spec(tau=[1, 1.00000000001]))) == (2, 2)


def test_coordinates_fed_back_are_the_same_points(sweep):
    ds = sweep(spec(N=[30, 40], tau={"start": 0.1, "stop": 7, "num": 4, "scale": "log"}))
    assert work(sweep(spec(N=ds.N, tau=ds.tau.values, r=ds.r, decline=ds.decline))) == (0, 16)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (spec(ALL, r=[0.1, 0.3, 0.4]), "1 cells of diffusion (at r = 0.2)"),
        (spec(ALL, r=[0.1, 0.2, 0.3], s=0.1), "3 cells of exact (such as N = 40"),
        (OLD | {"where": "r > 0.1"}, "r = 0.1"),
        (OLD | {"solvers": {"exact": {}}}, "3 cells of mc (the spec leaves it out)"),
        (mc(seed=2), "they have seed 1"),
        (mc(replicates=10), "they have 50 replicates"),
    ],
)
def test_dropping_results_is_refused(sweep, command, tmp_path, new, message):
    sweep(OLD)
    before = snapshot(tmp_path / "a.zarr")
    error = command("run", write(tmp_path / "new.json", new), "-o", "a.zarr", status=2).err
    assert message in error
    assert "--reuse a.zarr" in error
    assert snapshot(tmp_path / "a.zarr") == before


def test_values_without_results_may_go(sweep):
    sweep(spec(r=[0.001, 0.5]))
    assert work(sweep(spec(r=[0.5]))) == (0, 2)


def test_reuse_takes_what_matches_from_any_shape(sweep, tmp_path):
    sweep(spec(ALL, r=[0.1, 0.9], x=[0.25, 0.5]), "one.zarr")
    sweep(
        spec(ALL | {"mc": {"seed": 2, "replicates": 50}}, r=None) | {"cases": [{"r": 0.3}]},
        "other.zarr",
    )
    before = snapshot(tmp_path / "one.zarr")
    with pytest.warns(
        UserWarning, match="mc cells of .*other.zarr were not reused: they have seed 2"
    ):
        ds = sweep(OLD, reuse=[tmp_path / "one.zarr", tmp_path / "other.zarr"])
    assert work(ds) == (4, 5)
    assert_same(ds, sweep(OLD, "fresh.zarr"))
    assert snapshot(tmp_path / "one.zarr") == before


def test_versions_of_a_solver_are_never_mixed(sweep, tmp_path, command, monkeypatch):
    sweep(OLD)
    monkeypatch.setattr(fc.exact, "version", 99)
    path = write(tmp_path / "old.json", OLD)
    assert "version 1 of that solver" in command("run", path, "-o", "a.zarr", status=2).err
    plan = command("plan", path, "--reuse", "a.zarr", "--json").json()
    assert (plan["to_compute"], plan["reused"]) == (3, 6)


def test_each_run_is_recorded_with_its_spec(sweep, command):
    for r in [0.1], [0.1], [0.1, 0.2]:
        sweep(spec(r=r))
    runs = command("info", "a.zarr", "--json").json()["runs"]
    assert [(run["computed"], run["reused"]) for run in runs] == [(2, 0), (0, 2), (2, 2)]
    assert [run["spec"]["parameters"]["r"] for run in runs] == [[0.1], [0.1], [0.1, 0.2]]
    assert (runs[0]["workers"], runs[0]["outcome"]) == (2, "finished")
    assert runs[0]["cpu_seconds"] > 0
    assert {"fluctsweep", "numba", "python"} <= set(runs[0]["versions"])


def test_growing_keeps_the_owner_s_files_and_links(sweep, tmp_path):
    sweep(OLD)
    (tmp_path / "a.zarr/notes.txt").write_text("mine")
    zarr.create_array(tmp_path / "a.zarr/own", data=np.arange(4), chunks=(1,), shards=(2,))
    (tmp_path / "link.zarr").symlink_to(tmp_path / "a.zarr")
    sweep(mc(replicates=60), "link.zarr")
    assert (tmp_path / "a.zarr/notes.txt").read_text() == "mine"
    assert zarr.open_array(tmp_path / "a.zarr/own")[3] == 3
    assert json.loads(sweeps.open(tmp_path / "a.zarr").spec)["solvers"]["mc"]["replicates"] == 60


def test_a_reader_of_a_single_point_keeps_its_values(sweep, tmp_path):
    before = sweep(spec(s=0.1))
    stale = sweeps.open(tmp_path / "a.zarr")
    sweep(spec({"quenched": {}, "diffusion": {}, "exact": {}}, s=0.1))
    assert_same(stale, before)


def test_a_reader_from_before_growth_never_gets_other_cells(sweep, tmp_path):
    sweep(spec(N=[30, 40], s=[0.0, 3.0]))
    stale = sweeps.open(tmp_path / "a.zarr")
    sweep(spec(N=[20, 30, 35, 40], s=[0.0]))  # as many cells as before
    with pytest.raises(sweeps.RunError, match="Open it again"):
        stale.p_fix.load()
