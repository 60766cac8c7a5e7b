"""Archives are joined without computing, and never silently where they disagree."""

import numpy as np
import pytest

import fluctcore as fc
import sweeps
from tests.helpers import ALL, assert_same, last_run, snapshot, spec, work
from tests.sharing.conftest import GRID

THEORY = {"diffusion": {}}


@pytest.fixture
def merge(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *names, **options: sweeps.merge(
        names, "out.zarr", progress=False, **options
    ).load()


def test_parts_of_a_space_and_other_solvers(whole, sweep, command, tmp_path):
    sweep(spec(ALL, **GRID | {"r": 0.25, "tau": 1}), "a.zarr")
    sweep(spec({"exact": {}}, **GRID | {"r": 0.5, "switching": None}), "b.zarr")
    before = snapshot(tmp_path / "a.zarr")
    said = command("merge", "a.zarr", sweeps.export("b.zarr", "b.zip"), "-o", "out.zarr").out
    assert "0 cells computed, 8 reused" in said
    assert "To finish it: sweeps run out.zarr -o out.zarr" in said
    assert "drew on a.zarr, b.zip" in command("info", "out.zarr").out
    assert sweeps.info("out.zarr").status["pending"] == 16
    assert snapshot(tmp_path / "a.zarr") == before
    finished = sweep("out.zarr", "out.zarr")
    assert work(finished) == (16, 8)
    assert_same(finished, sweeps.open(whole))
    assert "Merge into a new path" in command("merge", "a.zarr", "-o", "out.zarr", status=2).err


def test_conditions_and_defaults_that_follow(sweep, merge):
    sweep(spec(THEORY, tau=[1, 2, 3]) | {"where": "tau < 2"}, "a.zarr")
    sweep(spec(THEORY, tau=[2, 3], tau_poor=5) | {"where": "tau > 2"}, "b.zarr")
    ds = merge("a.zarr", "b.zarr").isel(solver=0)
    assert ds.tau_poor.values.tolist() == [1, 2, 3, 5]
    assert ds.status.values.tolist() == [[1, 0, 0, 0], [3, 3, 3, 3], [0, 0, 0, 1]]


def test_cases(sweep, merge):
    sweep(spec(THEORY) | {"cases": [{"s": 0.1}, {"s": 0.2}]}, "a.zarr")
    sweep(spec(THEORY) | {"cases": [{"s": 0.2, "s_g": 0}, {"s": 0.3, "s_g": 0.1}]}, "b.zarr")
    sweep(spec(THEORY, s=0.4), "c.zarr")
    ds = merge("a.zarr", "b.zarr", "c.zarr")
    assert (ds.case.values.tolist(), ds.s.values.tolist()) == ([0, 1, 2, 3], [0.1, 0.2, 0.3, 0.4])
    models = (fc.Model(N=40, r=0.5, tau=1, s=s, s_g=0.1 * (s == 0.3)) for s in ds.s.values)
    assert ds.p_fix[0].values.tolist() == [fc.diffusion(m, x=0.25).p_fix for m in models]


@pytest.mark.parametrize(
    ("one", "other", "message"),
    [
        (spec(THEORY), spec(THEORY, x=None, mutants=1), "the other mutants"),
        (spec(THEORY), spec(THEORY) | {"derived": {"s": "1 / N"}}, "differ in s.*--reuse"),
        (spec(THEORY) | {"cases": [{"s": 0}]}, spec(THEORY, s=[0, 0.1]), "varies it along s"),
        (*(spec(THEORY) | {"cases": [{"case": "a", "s": s}]} for s in (0, 0.1)), "other values"),
    ],
)
def test_grids_that_have_no_union(sweep, merge, tmp_path, one, other, message):
    sweep(one, "a.zarr")
    sweep(other, "b.zarr")
    with pytest.raises(sweeps.InputError, match=message):
        merge("a.zarr", "b.zarr")
    assert not (tmp_path / "out.zarr").exists()


def test_seeds_that_disagree(whole, sweep, merge):
    sweep(spec(ALL | {"mc": {"replicates": 50, "seed": 2}}, s=0.05, tau=[2, 3]), "b.zarr")
    with pytest.raises(
        sweeps.InputError, match=r"mc in b.zarr.*seed 2.*whole.zarr has seed 1.*--prefer"
    ):
        merge(whole, "b.zarr")
    with pytest.warns(UserWarning, match="whole.zarr were left out"):
        ds = merge(whole, "b.zarr", prefer="b.zarr")
    assert (ds.status == 1).sum(["r", "tau", "switching"]).values.tolist() == [9, 9, 2]


def test_cells_that_disagree(whole, merge, tmp_path):
    ds = sweeps.open(whole).sel(solver=["exact"], r=[0.5]).load()
    ds["t_abs"][0, 0, 0] *= 1 + 1e-12  # as another processor might have it
    ds["t_abs"][0, 0, 1, 0] *= 1.001
    sweeps.export(ds, "b.nc")
    where = "1 cell of exact, such as .* tau == 2 .* switching == 'periodic'.* where t_abs is"
    with pytest.raises(sweeps.InputError, match=where):
        merge(whole, "b.nc")
    assert not list(tmp_path.glob("*out.zarr/**/*"))
    with pytest.warns(UserWarning, match="disagrees on 1 cell"):
        merged = merge(whole, "b.nc", prefer="b.nc")
    np.testing.assert_array_equal(merged.t_abs.sel(solver=["exact"], r=[0.5]), ds.t_abs)


def test_fewer_replicates_are_kept_for_the_next_run(sweep, merge):
    for name, tau, replicates in ("a.zarr", 1, 20), ("b.zarr", 2, 50):
        sweep(spec({"mc": {"replicates": replicates}}, tau=tau), name)
    with pytest.warns(UserWarning, match="a.zarr has 20 replicates"):
        assert merge("a.zarr", "b.zarr").status.values.tolist() == [[0, 1]]
    assert last_run(sweep("out.zarr", "out.zarr"))["replicates"] == 30


def test_a_solver_that_is_not_installed_and_a_damaged_source(sweep, merge, tmp_path):
    @fc.solver(version=1, needs=("h",))
    def mine(points):
        return {"p_fix": points.h * points.x}

    sweep(spec({"mine": {}}, h=[1, 2]), "a.zarr", solvers=[mine])
    sweep(spec(THEORY), "b.zarr")
    ds = merge("a.zarr", "b.zarr")
    assert ds.p_fix.values.tolist() == [[0.25, 0.5], [pytest.approx(0.25)] * 2]
    (tmp_path / "b.zarr/p_fix/c.0").unlink()
    with pytest.raises(sweeps.RunError, match=r"b\.zarr: the archive is damaged"):
        sweeps.merge(["a.zarr", "b.zarr"], "other.zarr")
