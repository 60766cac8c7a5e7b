"""Solvers that are passed to `sweeps.run`."""

import asyncio
import json
import math
import sys
import threading
import time

import numpy as np
import pytest
import xarray as xr
from distributed import get_task_stream

import fluctcore as fc
import sweeps
from sweeps._archive.archive import Archive
from sweeps._run.sources import request
from tests.helpers import assert_same, snapshot, spec, work, write


def theory(scale=1.0, version=1):
    @fc.solver(version=version, needs=("h",))
    def mine(points, *, order=2):
        return {"p_fix": scale * points.h * points.x**order}

    return mine


def named(function, **declared):
    return fc.solver(version=1, name="mine", **declared)(function)


WEIGHTS = np.array([0.1, 0.2])
SPEC = spec({"exact": {}, "mine": {"order": 1}}, h=[0.5, 1], x=[0.2, 0.4])


def test_it_is_stored_beside_exact(sweep, tmp_path):
    ds = sweep(SPEC, solvers=[theory()])
    assert ds.p_fix.sel(solver="mine").values.tolist() == [[0.1, 0.2], [0.2, 0.4]]
    assert ds.sweep.best_theory().values.tolist() == [["none", "mine"], ["none", "mine"]]
    with pytest.raises(sweeps.InputError, match="none of mine gives t_fix"):
        xr.open_zarr(tmp_path / "a.zarr").sweep.best_theory("t_fix")
    assert work(sweep(SPEC, solvers=theory())) == (0, 8)
    assert not [data for data in snapshot(tmp_path).values() if b"points" in data]  # nor any code


def test_one_that_the_spec_does_not_name_is_added(sweep):
    ds = sweep(spec(h=1), solvers=[theory()])
    assert ds.solver.values.tolist() == ["diffusion", "exact", "mine"]
    assert json.loads(ds.attrs["spec"])["solvers"]["mine"] == {"order": 2}


@pytest.mark.parametrize(
    ("solver", "order", "why"),
    [
        (theory(version=2), 1, "version 1 of that solver"),
        (theory(), 3, "they have order 1, and the spec has order 3"),
        (theory(scale=2.0), 1, "source of its function, or a value that it uses, has changed"),
        (named(lambda p, *, order: {"p_fix": p.h * p.x}, needs="h"), 1, "has changed"),
    ],
)
def test_an_edit_never_mixes_with_old_cells(sweep, solver, order, why):
    sweep(SPEC, solvers=[theory()])
    edited = SPEC | {"solvers": {"exact": {}, "mine": {"order": order}}}
    with pytest.raises(sweeps.InputError, match=f"{why}.*recompute=\\['mine'\\]"):
        sweep(edited, solvers=[solver])
    ds = sweep(edited, solvers=[solver], recompute=["mine"])
    assert work(ds) == (4, 4)
    assert_same(ds, sweep(edited, "fresh.zarr", solvers=[solver]))
    assert work(sweep(edited, solvers=[solver])) == (0, 8)


def from_file(path):
    return named(lambda points: {"p_fix": float(path.read_text()) * points.x})


@pytest.mark.parametrize("sizes", [120, 121], ids=["in place", "growing"])
def test_a_recomputation_that_is_stopped_leaves_no_old_cell(sweep, tmp_path, monkeypatch, sizes):
    def grid(sizes):
        return spec({"mine": {}}, N=range(20, 20 + sizes), s=np.linspace(0, 1, 100), x=1)

    def stop(archive, block):
        raise KeyboardInterrupt

    (table := tmp_path / "table.txt").write_text("0.1")
    sweep(grid(120), solvers=from_file(table))
    table.write_text("0.2")
    with monkeypatch.context() as patch:
        patch.setattr(Archive, "overwrite", stop)
        patch.setattr(Archive, "write", stop)
        with pytest.raises(KeyboardInterrupt):
            sweep(grid(sizes), solvers=from_file(table), recompute="mine")
    assert not sweeps.open(tmp_path / "a.zarr").status.any()
    assert (sweep(grid(sizes), solvers=from_file(table)).p_fix == 0.2).all()


def test_refining_again_follows_a_recomputation(sweep, client, tmp_path):
    table = tmp_path / "table.txt"
    mine = named(lambda p: {"p_fix": p.x * (1 + 0.05 * p.tau / float(table.read_text()))})
    asked = {"along": "tau", "of": "mine", "precision": 0.9, "solvers": mine, "client": client}
    for crossing in 5, 2.5:
        table.write_text(str(crossing))
        sweep(spec({"exact": {}}, tau=[1, 10]), solvers=mine, recompute="mine")
        edge = sweeps.refine(tmp_path / "a.zarr", tmp_path / "b.zarr", **asked)
        assert edge.lower.item() <= crossing <= edge.upper.item()


def test_versions_of_a_class_stay_apart_on_the_workers_and_here(sweep):
    class Theory:
        def chance(self):
            return self.scale * height

    mine = named(lambda points: {"p_fix": Theory().chance()})
    for Theory.scale, height in (1, 0.1), (2, 0.1), (1, 0.1), (2, 0.1), (2, 0.2):
        ds = sweep(spec({"mine": {}}), solvers=mine, recompute="mine")
        assert ds.p_fix == Theory().chance() == Theory.scale * height


@pytest.mark.parametrize(("table", "expected"), [({}, 0.2), ({"weights": [0.3, 0.4]}, 0.6)])
def test_a_setting_that_is_an_array_arrives_as_one(sweep, table, expected):
    mine = named(lambda points, *, weights=WEIGHTS: {"p_fix": (2 * weights)[0]})
    assert sweep(spec({"mine": table}), solvers=mine).p_fix == expected


def test_another_letter_case_is_the_same_solver(sweep):
    sweep(spec({"Mine": {"p_fix": "x"}}))
    assert work(sweep(spec({"MINE": {"p_fix": "x"}}))) == (0, 1)


def test_recomputing_a_simulation_with_another_seed(sweep):
    sweep(spec({"exact": {}, "mc": {"replicates": 80, "seed": 1}}, x=[0.2, 0.4]))
    other = spec({"exact": {}, "mc": {"replicates": 50, "seed": 2}}, x=[0.2, 0.4])
    assert_same(sweep(other, recompute=fc.mc), sweep(other, "fresh.zarr"))


def raises_at_33(points):
    if np.any(points.N == 33):
        raise KeyError("no table for this size")
    return {"p_fix": points.x}


def exits_at_33(points):
    return sys.exit(3) if np.any(points.N == 33) else {"p_fix": points.x}


def cancels(points):
    raise asyncio.CancelledError


def imports_at_33(points):
    return __import__("no_such_library") if np.any(points.N == 33) else {"p_fix": points.x}


@pytest.mark.parametrize(
    ("function", "failures", "reason"),
    [
        (raises_at_33, 1, r"KeyError: 'no table .*\(in raises_at_33, line \d+\)"),
        (cancels, 12, "CancelledError"),
        (exits_at_33, 1, "SystemExit: 3"),
        (imports_at_33, 1, "No module named 'no_such_library'"),
        (lambda p: {"p_fix": np.zeros(3)}, 12, r"p_fix has shape \(3,\) in a call"),
        (lambda p: {"p_fix": p.x[:, None]}, 12, "return an array of points.shape"),
        (lambda p: {"p_fix": math.exp(np.tile(p.x, 2))}, 12, "np.exp for math.exp"),
        (lambda p: {"p_fix": p.Neff}, 12, "Did you mean 'N_eff'"),
        (lambda p: p.x, 12, "must return a dict"),
        (lambda p: {"p_fix": p.h}, 12, r"declare it with needs=\('h',\)"),
        (lambda p: {"p_fix": 2 * p.mutants}, 12, "points.mutants is None in this sweep"),
    ],
)
def test_a_fault_marks_only_its_own_cells(sweep, command, function, failures, reason):
    with pytest.warns(UserWarning, match=f"{failures} cells failed.*mine: .*{reason}"):
        ds = sweep(spec({"diffusion": {}}, N=range(25, 37)), solvers=[named(function)])
    assert (ds.status.sel(solver="diffusion") == 1).all()
    assert np.bincount(ds.status.sel(solver="mine"))[[1, 5]].tolist() == [12 - failures, failures]
    assert list(command("info", "a.zarr", "--json").json()["failed_cells"].values()) == [failures]


@pytest.mark.filterwarnings("ignore:.*cells failed")
def test_one_that_only_failed_may_be_mended_without_more_ado(sweep):
    sweep(spec(), solvers=[named(lambda p: 1 / 0)])
    assert work(sweep(spec(), solvers=[named(lambda p: {"p_fix": p.x})])) == (1, 2)


def test_one_whose_points_depend_on_each_other_is_reported(sweep):
    slip = named(lambda points: {"p_fix": np.max(2 * points.s, 0)})
    with pytest.warns(UserWarning, match="other results for a point alone than among others"):
        sweep(spec({"mine": {}}, s=np.linspace(0, 0.1, 2000)), solvers=[slip])


def test_one_that_is_written_for_single_points_still_works(sweep):
    branchy = named(lambda p: {"p_fix": p.x if p.s > 0 else 0})
    ds = sweep(spec({"mine": {}}, s=np.linspace(-0.1, 0.1, 11)), solvers=[branchy])
    assert ds.p_fix.values.tolist() == [[0] * 6 + [0.25] * 5]


def test_cells_outside_its_claims_are_unsupported_until_it_covers_them(sweep, command):
    def neutral(points):
        return {"p_fix": points.x}

    data = spec({"mine": {}}, s_g=[0, 0.1], r=[0.2, 0.5])
    large = fc.Requirement("mine needs r > 0.3", lambda points: points.r > 0.3)
    ds = sweep(data, solvers=[named(neutral, supports=["s"], requires=[large])])
    assert ds.status.sel(solver="mine").transpose("s_g", "r").values.tolist() == [[4, 1], [4, 4]]
    assert command("info", "a.zarr", "--json").json()["status"]["unsupported"] == 3
    assert work(sweep(data, solvers=[named(neutral)])) == (3, 1)


def test_one_that_waits_is_batched_by_wall_time(sweep, client):
    def waits(points):
        time.sleep(0.05 * len(points.x))
        return {"p_fix": points.x}

    with get_task_stream(client) as stream:
        sweep(spec({"mine": {}}, N=range(20, 120)), solvers=[named(waits, seconds=1e-9)])
    assert len({task["worker"] for task in stream.data}) == 2
    assert len(stream.data) > 4


def test_one_with_a_high_cost_for_each_call_gets_large_calls(sweep):
    def starts_a_program(points):
        time.sleep(0.3)
        return {"t_abs": len(points.x)}

    ds = sweep(spec({"mine": {}}, N=range(20, 520)), solvers=[named(starts_a_program)])
    assert round(float((1 / ds.t_abs).sum())) < 50  # calls


def test_refine_takes_it(sweep, client, tmp_path):
    sweep(SPEC, solvers=[theory()])
    asked = {"along": "h", "of": "mine", "over": "x", "precision": 0.1, "client": client}
    with pytest.raises(sweeps.InputError, match="needs the solver mine"):
        sweeps.refine(tmp_path / "a.zarr", tmp_path / "b.zarr", **asked)
    with pytest.raises(sweeps.InputError, match="has changed"):
        sweeps.refine(tmp_path / "a.zarr", tmp_path / "b.zarr", solvers=theory(2.0), **asked)
    edge = sweeps.refine(tmp_path / "a.zarr", tmp_path / "b.zarr", solvers=[theory()], **asked)
    assert edge.lower.item() <= 0.95 <= edge.upper.item() <= 1.1 * edge.lower.item()


class TestWithoutTheSolver:
    @pytest.fixture
    def before(self, sweep):
        return sweep(SPEC, solvers=[theory()])

    def test_its_archive_opens_verifies_and_answers(self, before, command):
        command("verify", "a.zarr")
        assert "mine: version 1, order = 1" in command("info", "a.zarr").out
        assert command("query", "a.zarr", "--json").json()[0]["agree"] == 2
        command("report", "a.zarr", "-o", "a.html")

    @pytest.mark.parametrize("listed", [{}, {"mine": {}}, {"mine": {"order": 1}}])
    def test_it_grows_by_other_solvers(self, before, sweep, listed):
        ds = sweep(SPEC | {"solvers": {"exact": {}, "diffusion": {}} | listed})
        assert work(ds) == (4, 8)
        assert_same(ds.sel(solver=["exact", "mine"]), before)

    def test_new_points_wait_for_it(self, before, sweep):
        wider = spec(SPEC["solvers"], h=[0.5, 1], x=[0.2, 0.4, 0.6])
        with pytest.warns(UserWarning, match="mine is not available here.* 2 cells must wait"):
            assert work(sweep(wider)) == (2, 8)
        ds = sweep(wider, solvers=[theory()])
        assert work(ds) == (2, 10)
        assert_same(ds, sweep(wider, "fresh.zarr", solvers=[theory()]))

    def test_damage_is_repaired(self, before, command, tmp_path, sweep):
        (tmp_path / "a.zarr/h/c.0").unlink()
        command("verify", "a.zarr", "--repair")
        assert_same(sweep(tmp_path / "a.zarr"), before)

    def test_its_cells_cannot_be_lost(self, before, sweep):
        with pytest.raises(sweeps.InputError, match="not available here"):
            sweep(SPEC, recompute=["mine"])
        with pytest.raises(sweeps.InputError, match="4 cells of mine"):
            sweep(spec({"exact": {}}, x=[0.2, 0.4]))


def with_settings(points, *, order=2, scale=1.0, kind="a", exact=False, knots=(1, 2), cut=None):
    return {"p_fix": 0}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "s.toml",
            "parameters = {N = 40, r = 0.5, tau = 1, x = 0.5}\n[solvers.mine]\n"
            'order = 3.0\nscale = 2\nkind = "1.5"\nexact = true\nknots = [0.5, 2]\ncut = 1e-3',
        ),
        (
            "s.yaml",
            "parameters: {N: 40, r: 0.5, tau: 1, x: 0.5}\nsolvers:\n  mine: "
            "{order: 3, scale: 2, kind: 1.5, exact: true, knots: [0.5, 2], cut: 1e-3}",
        ),
    ],
)
def test_settings_from_files_have_the_types_of_their_defaults(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    entry = request(tmp_path / name, functions=[named(with_settings)]).spec.solvers["mine"]
    assert repr(list(entry.arguments().values())) == "[3, 2.0, '1.5', True, (0.5, 2), 0.001]"


LOCK = threading.Lock()


@pytest.mark.parametrize(
    ("table", "solvers", "message"),
    [
        ({"ordre": 1}, [named(with_settings)], "Did you mean 'order'"),
        ({"order": "high"}, [named(with_settings)], "order: expected a number"),
        ({}, [named(lambda p, *, order: 0)], "order: this setting has no default"),
        ({}, [named(lambda p, *, f=np.exp: 0)], "an archive records each setting"),
        ({}, [named(lambda p, *, by={1: 0.3}: 0)], "whose keys are text"),
        ({}, [theory()], "mine needs 'h'"),
        ({}, [with_settings], "decorated with @fluctcore.solver"),
        ({}, [named(with_settings), named(with_settings)], "two different solvers"),
        ({}, [named(lambda p: LOCK)], "cannot be sent to the workers"),
        ({}, [], "unknown solver 'mine'.*solvers="),
    ],
)
def test_bad_input(sweep, tmp_path, table, solvers, message):
    with pytest.raises(sweeps.InputError, match=message):
        sweep(spec({"mine": table}), solvers=solvers)
    assert not list(tmp_path.iterdir())


def test_an_unknown_name_to_recompute(command, tmp_path):
    path = write(tmp_path / "s.json", spec())
    assert (
        "Did you mean 'exact'"
        in command("run", path, "-o", "a", "--recompute", "exat", status=2).err
    )
