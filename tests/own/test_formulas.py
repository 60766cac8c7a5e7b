"""Solvers that are written in the spec."""

import json

import numpy as np
import pytest

import fluctcore as fc
import sweeps
from tests.helpers import assert_same, snapshot, spec, work, write

HALDANE = "-expm1(-N_eff * s_eff * x)"


def with_formula(text=HALDANE, **parameters):
    solvers = {"exact": {}, "diffusion": {}, "Haldane": {"p_fix": text}}
    return spec(solvers, **{"s": 0.3, "tau": [0.1, 1, 10], "x": [0.1, 0.5]} | parameters)


def test_it_keeps_all_its_digits(sweep):
    ds = sweep(with_formula()).sel(solver="Haldane", tau=10)
    model = fc.Model(N=40, r=0.5, tau=10, s=0.3)
    expected = -np.expm1(-model.N_eff * model.s_eff * ds.x.values)
    np.testing.assert_allclose(ds.p_fix, expected, rtol=1e-15)
    np.testing.assert_allclose(ds.log_p_fix, np.log(expected), rtol=1e-15)
    assert ds.t_fix.isnull().all()


def test_it_works_in_every_query_and_figure(sweep, command, client, tmp_path):
    ds = sweep(with_formula())
    gap = ds.sweep.deviation("p_fix", of="Haldane")
    assert (gap == gap.clip(-0.5, 0.5)).all()
    assert set(ds.sweep.best_theory("t_fix", rtol=0).values.ravel()) == {"none"}  # it gives none
    assert [
        row["result"] for row in command("query", "a.zarr", "--of", "haldane", "--json").json()
    ] == ["p_fix"]
    assert "Haldane" in [text.get_text() for text in ds.sweep.plot_curves().legends[0].texts]
    command("plot", "a.zarr", "-o", "a.png", "--kind", "best-theory")
    command("report", "a.zarr", "-o", "a.html", "--of", "Haldane")
    command("export", "a.zarr", "-o", "a.csv")
    assert "Haldane against exact" in (tmp_path / "a.html").read_text()
    assert HALDANE in command("info", "a.zarr").out

    rtol = float(abs(gap.sel(x=0.1, tau=[0.1, 1])).mean())
    asked = ["--of", "haldane", "--along", "tau", "--select", "x=0.1", "--rtol", rtol]
    asked += ["--precision", 0.9]
    cluster = ["--scheduler", client.scheduler.address]
    row = command("refine", "a.zarr", "-o", "b.zarr", *asked, *cluster, "--format", "json").json()[
        0
    ]
    assert 0.1 <= row["lower"] < row["upper"] <= 1.9 * row["lower"]


def test_best_theory_can_choose_it(sweep):
    solvers = {"exact": {}, "quenched": {}, "neutral": {"p_fix": "x"}, "half": {"p_fix": 0.5}}
    ds = sweep(spec(solvers, s=None, s_g=[0, 1e-9], x=0.25) | {"derived": {"s": "0.5 * (s_g > 0)"}})
    assert ds.drop_sel(solver="quenched").sweep.best_theory().values.tolist() == ["neutral", "none"]


def test_a_negative_chance_disagrees(sweep):
    with pytest.warns(UserWarning, match="an impossible value for p_fix in 1 cell"):
        ds = sweep(spec({"exact": {}, "linear": {"p_fix": "-x"}}))
    assert ds.sweep.deviation(of="linear") == pytest.approx(-2)
    assert ds.sweep.agreement(of="linear") == 0


def test_an_edit_is_refused_until_it_is_recomputed(sweep, command, client, tmp_path):
    sweep(with_formula())
    edited, before = with_formula(f"0.9 * {HALDANE}"), snapshot(tmp_path / "a.zarr")
    run = ["run", write(tmp_path / "s.json", edited), "-o", "a.zarr"]
    assert "--recompute Haldane" in command(*run, status=2).err
    assert snapshot(tmp_path / "a.zarr") == before
    assert command("plan", *run[1:], "--recompute", "haldane", "--json").json()["to_compute"] == 6

    stale, exact = sweeps.open(tmp_path / "a.zarr"), tmp_path / "a.zarr/p_fix/c.0.0.0"
    written = exact.stat().st_mtime_ns
    command(*run, "--recompute", "haldane", "--scheduler", client.scheduler.address)
    ds = sweeps.open(tmp_path / "a.zarr")
    assert work(ds) == (6, 12)
    assert exact.stat().st_mtime_ns == written  # in place, without copying the others' cells
    assert_same(ds, sweep(edited, "fresh.zarr"))
    command("verify", "a.zarr")
    with pytest.raises(sweeps.RunError, match="Open it again"):
        stale.p_fix.load()


def test_recomputing_while_growing_and_reusing(sweep, tmp_path):
    sweep(with_formula())
    sweep(with_formula("x"), "other.zarr")
    wider = with_formula("x", tau=[0.1, 1, 10, 100])
    ds = sweep(wider, recompute=["Haldane"], reuse=tmp_path / "other.zarr")
    assert work(ds) == (12, 12)
    assert_same(ds, sweep(wider, "fresh.zarr"))


def test_another_formula_s_cells_are_not_reused(sweep, tmp_path):
    sweep(with_formula(), "old.zarr")
    with pytest.warns(UserWarning, match="Haldane cells of .* were not reused: they have p_fix"):
        assert work(sweep(with_formula("x"), reuse=tmp_path / "old.zarr")) == (6, 12)


def test_the_names_that_it_reads_belong_to_a_cell_s_identity(sweep):
    def dominance(h, **more):
        return spec({"exact": {}, "linear": {"p_fix": "shape * x"}}, h=h) | more

    derived = {"derived": {"shape": "2 * h"}}  # `shape` is also an attribute of Points
    sweep(dominance([0.5, 1], **derived))
    ds = sweep(dominance([0.25, 0.5, 1], **derived))
    assert work(ds) == (1, 5)  # exact does not read it
    assert ds.p_fix.sel(solver="linear").values.tolist() == [0.125, 0.25, 0.5]
    with pytest.raises(sweeps.InputError, match="would drop stored results: 1 cells of linear"):
        sweep(dominance([0.25, 0.5, 1], derived={"shape": "4 * h"}))


def test_it_may_read_a_case_s_label(sweep):
    def labelled(*labels):
        cases = [{"case": label, "s": 0} for label in labels]
        return spec({"mine": {"t_abs": "1 if case == 'a' else 2"}}) | {"cases": cases}

    sweep(labelled("a"))
    assert sweep(labelled("b", "a")).t_abs.values.tolist() == [[2, 1]]


def test_nan_fills_its_cells_and_is_reported(sweep):
    text = "expm1(-N * s * x) / expm1(-N * s)"
    with pytest.warns(
        UserWarning, match=r"NaN for p_fix in 1 cell of this run, such as at .*s = 0\b"
    ):
        ds = sweep(spec({"exact": {}, "kimura": {"p_fix": text}}, s=[0, 0.01]))
    assert (ds.status == 1).all()
    np.testing.assert_array_equal(ds.sweep.agreement(of="kimura", rtol=0.2), [np.nan, 1])


@pytest.mark.parametrize(
    ("name", "table", "message"),
    [
        ("mine", {"p_fix": "Neff * x"}, "solvers.mine.p_fix: unknown name 'Neff'. Did you mean"),
        ("mine", {"p_fix": "mutants / N"}, "this spec gives x instead"),
        ("mine", {"p_fix": "x", "tfix": "1"}, "Did you mean 't_fix'"),
        ("mine", {"p_fix": "switching"}, "is text"),
        ("mine", {"p_fix": ["x"]}, "expected an expression"),
        ("mine", {"p_fix": "__import__('os').getcwd()"}, "unknown name|not allowed"),
        ("mine", {"pfix": "x"}, "unknown result 'pfix'. Did you mean 'p_fix'"),
        ("mine", {}, "unknown solver 'mine'.*For a formula"),
        ("mine", {"p_fix": "np.exp(x)"}, "by its name alone"),
        ("os.system", {}, "unknown solver"),
        ("exact", {"p_fix": "x"}, "has this name already"),
        ("none", {"p_fix": "x"}, "best_theory"),
    ],
)
def test_bad_formulas(sweep, tmp_path, name, table, message):
    with pytest.raises(sweeps.InputError, match=message):
        sweep(spec({name: table}))
    assert not list(tmp_path.iterdir())


def test_an_archive_cannot_run_code(sweep, tmp_path):
    sweep(spec({"mine": {"p_fix": "x"}}))
    root = tmp_path / "a.zarr/zarr.json"
    group = json.loads(root.read_text())
    stored = json.loads(group["attributes"]["spec"])
    stored["solvers"]["mine"]["p_fix"] = f"open({str(tmp_path / 'ran')!r}, 'w')"
    group["attributes"]["spec"] = json.dumps(stored)
    root.write_text(json.dumps(group))
    with pytest.raises(sweeps.InputError, match="unknown function 'open'"):
        sweep(tmp_path / "a.zarr", "b.zarr")
    assert not (tmp_path / "ran").exists()
