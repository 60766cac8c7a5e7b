import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zarr

import fluctcore as fc
import sweeps
from fluctcore._interface import BUILT_IN_SOLVERS
from sweeps._archive import archive
from tests.helpers import ALL, assert_same, snapshot, spec, work, write

SAMPLE = Path(__file__).parent / "format-1.zarr"


def test_every_cell_is_what_its_solver_gives_for_that_point(sweep):
    solvers = {name: {} for name in BUILT_IN_SOLVERS} | ALL
    ds = sweep(spec(solvers, N=[30, 60], s=[-0.1, 0.2], start=["poor", "mixed"], x=[0, 0.3]))
    assert (ds.status == 1).all()
    for solver, N, s, start in ds.status.isel(x=0).to_series().index:
        model = fc.Model(N=N, r=0.5, tau=1, s=s)
        fate = getattr(fc, solver)(model, x=[0, 0.3], start=start, **solvers[solver])
        for name, values in vars(fate).items():
            np.testing.assert_array_equal(
                ds.sel(solver=solver, N=N, s=s, start=start)[name], values
            )


def test_layout(sweep):
    ds = sweep(spec(ALL, N=[30, 60], Ns=[1, -1], x=None, mutants=1) | {"derived": {"s": "Ns / N"}})
    assert ds.p_fix.dims == ds.status.dims == ("solver", "N", "Ns")
    assert ds.p_fix_se.dims == ds.fixations.dims == ds.s.dims == ds.s_eff.dims == ("N", "Ns")
    assert (ds.M.dims, ds.N_eff.dims, ds.s_d.dims, ds.decline.item()) == (
        ("N",),
        ("N",),
        (),
        "conditioned",
    )
    assert ds.Ns.values.tolist() == [-1, 1]
    assert all(ds[name].dtype.kind == "i" for name in ("N", "M", "mutants", "status", "replicates"))
    assert all({"long_name", "units"} <= set(ds[name].attrs) for name in ds.variables)
    assert ds.status.flag_meanings == "pending done invalid skipped unsupported failed"
    assert ds.status.flag_values == [0, 1, 2, 3, 4, 5]
    assert ds.attrs["format_version"] == 2
    assert json.loads(ds.attrs["solver_versions"]) == dict.fromkeys(ALL, 1)


def test_plain_xarray_opens_it_without_a_warning(example):
    code = (
        "import sys, warnings, xarray; warnings.simplefilter('error');"
        f"ds = xarray.open_zarr({str(example)!r}).load();"
        "print(ds.p_fix.sel(solver='exact', tau=1, Ns=0, x=0.1).item(), 'sweeps' in sys.modules)"
    )
    value, imported = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert (float(value), imported) == (pytest.approx(0.1), "False")


def test_reading_needs_no_kernel_and_no_cluster(example):
    code = (
        f"import sys, sweeps, xarray; xarray.open_zarr({str(example)!r}).sweep.regions();"
        f"sweeps.open({str(example)!r});"
        "print('numba' in sys.modules, 'sweeps._run.driver' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False False\n"


def test_statuses(sweep, command):
    solvers = {"diffusion": {"where": "r < 0.2"}, "branching": {}}
    ds = sweep(
        spec(solvers, N=100, r=[0.004, 0.07, 0.29, 0.5], decline=["conditioned", "shifted"])
        | {"where": "r < 0.5"}
    )
    assert ds.M.values.tolist() == [0, 7, 29, 50]
    assert ds.status.values.tolist() == [
        [[2, 2], [1, 1], [3, 3], [3, 3]],
        [[2, 2], [1, 4], [1, 4], [3, 3]],
    ]
    assert (ds.p_fix.notnull() == (ds.status == 1)).all()
    info = command("info", "a.zarr", "--json").json()
    assert info["status"] == {
        "pending": 0,
        "done": 4,
        "invalid": 4,
        "skipped": 6,
        "unsupported": 2,
        "failed": 0,
    }
    assert "2 invalid points: the poor state needs" in command("info", "a.zarr").out


def test_true_zeros_and_nans_are_done_for_good(sweep):
    first, second = sweep(spec(ALL, x=0)), sweep(spec(ALL, x=0))
    assert (work(first), work(second)) == ((3, 0), (0, 3))
    assert (second.p_fix == 0).all()
    assert second.t_fix.isnull().all()
    assert (second.status == 1).all()


def test_many_models_make_few_files(sweep, tmp_path):
    ds = sweep(spec({"diffusion": {}}, N=range(100, 300), s=np.linspace(0, 0.1, 100), x=[0.1, 0.5]))
    assert (ds.status == 1).all()
    assert len(snapshot(tmp_path / "a.zarr")) < 200
    assert (
        ds.t_abs.sel(N=299, s=0.1, x=0.5)
        == fc.diffusion(fc.Model(N=299, r=0.5, tau=1, s=0.1), x=0.5).t_abs
    )


def test_the_stored_spec_runs_again(sweep, tmp_path):
    (tmp_path / "cases.csv").write_text("case,s\nsmall,5e-7\nlarge,0.1\n")
    first = sweep(spec(ALL) | {"cases": str(tmp_path / "cases.csv")})
    (tmp_path / "cases.csv").unlink()
    assert first.s.sel(case="small") == 5e-7
    assert_same(first, sweep(json.loads(first.attrs["spec"]), "b.zarr"))
    assert_same(first, sweep(tmp_path / "a.zarr", "c é.zarr"))


@pytest.mark.parametrize("thing", ["file", "folder", "zarr"])
def test_something_else_is_never_overwritten(sweep, tmp_path, thing):
    path = tmp_path / "a.zarr"
    if thing == "zarr":
        zarr.create_group(path).create_array("p_fix", data=np.ones(3))
    else:
        path = path / "thesis.tex" if thing == "folder" else path
        path.parent.mkdir(exist_ok=True)
        path.write_text("years of work")
    before = snapshot(tmp_path)
    with pytest.raises(sweeps.InputError, match="not a fluctsweep archive"):
        sweep(spec())
    assert snapshot(tmp_path) == before


def test_an_empty_folder_and_a_file_url_will_do(client, tmp_path):
    (tmp_path / "a b").mkdir()
    ds = sweeps.run(spec(), (tmp_path / "a b").as_uri(), client=client, progress=False)
    assert_same(ds, sweeps.open(tmp_path / "a b"))


def test_a_newer_format_is_refused(sweep, tmp_path, command):
    sweep(spec())
    zarr.open_group(tmp_path / "a.zarr").attrs["format_version"] = 3
    for arguments in ["info"], ["verify"], ["query"], ["run", "fig2", "-o"]:
        assert "format_version 3" in command(*arguments, "a.zarr", status=2).err


class TestFormat1:
    """The sample is permanent: every later version must open, resume and grow it."""

    def test_opens_whole(self, command):
        ds = sweeps.open(SAMPLE).load()
        assert dict(ds.sizes) == {"solver": 3, "case": 2, "r": 3, "x": 2}
        assert np.bincount(ds.status.values.ravel()).tolist() == [0, 20, 12, 0, 4]
        cell = ds.sel(case="plain", r=0.3, x=0.5, solver="exact")
        assert cell.log_p_fix == pytest.approx(-0.31147506696136, abs=1e-8)  # a reference value
        assert "no damage" in command("verify", SAMPLE).out

    def test_resumes_and_grows_along_an_extension(self, sweep, tmp_path):
        shutil.copytree(SAMPLE, tmp_path / "a.zarr")
        assert work(sweep(SAMPLE)) == (4, 20)  # the cells of binomial decline are supported now
        wider = json.loads(sweeps.open(SAMPLE).attrs["spec"])
        wider["parameters"]["growth"] = ["instant", "gradual"]
        assert work(sweep(wider)) == (24, 24)

    def test_todays_random_streams_are_the_same(self, sweep):
        assert (sweep(SAMPLE).fixations == sweeps.open(SAMPLE).fixations).all()


def test_plan_counts_the_files_and_chunks_have_no_folders(sweep, command, tmp_path):
    data = spec(ALL | {"mc": {"replicates": 2}}, N=list(range(20, 70)), s=[0, 0.5, 1])
    data["parameters"]["x"] = {"start": 0.1, "stop": 0.9, "num": 30}
    planned = command("plan", write(tmp_path / "s.json", data), "--json").json()["files"]
    sweep(data)
    files = [path.relative_to(tmp_path / "a.zarr") for path in snapshot(tmp_path / "a.zarr")]
    assert 0.95 * planned <= len(files) <= planned
    assert all(len(path.parts) <= 2 or path.parts[0] == "ledger" for path in files)


def test_a_run_does_not_write_a_spec_that_has_not_changed(sweep, tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "_SMALL_ROOT_BYTES", 0)
    sweep(spec(r=[0.2, 0.5]))
    roots = tmp_path / "a.zarr/zarr.json", tmp_path / "a.zarr/ledger/zarr.json"
    written = [root.stat().st_mtime_ns for root in roots]
    (tmp_path / "a.zarr/p_fix/c.0.0").unlink()
    ds = sweep(spec(r=[0.2, 0.5]))
    assert [run["computed"] for run in json.loads(ds.attrs["runs"])] == [4, 2]
    assert [root.stat().st_mtime_ns for root in roots] == written


def test_a_name_that_the_next_edition_takes_keeps_its_meaning(sweep):
    data = spec(phase=[1, 2]) | {"derived": {"s": "phase / 100"}}
    with pytest.warns(UserWarning, match="'phase' is a name of your own here"):
        ds = sweep(data)
    assert (ds.status == 1).all()
    assert json.loads(ds.attrs["own_names"]) == ["phase"]
    with pytest.raises(sweeps.InputError, match="phase must lie in 0 <= phase < 1"):
        sweep(data | {"edition": 2})
    with pytest.raises(sweeps.InputError, match="edition 2 sets the name 's_noise' aside"):
        sweep(spec(s_noise=1) | {"derived": {"s": "s_noise / 100"}, "edition": 2})
    with pytest.raises(sweeps.InputError, match="editions 1 to 2; got 3"):
        sweep(data | {"edition": 3})


def test_opting_in_to_the_next_edition_costs_no_cell(sweep):
    sweep(spec())
    assert work(sweep(spec() | {"edition": 2, "results": ["t_fix"]})) == (0, 2)
