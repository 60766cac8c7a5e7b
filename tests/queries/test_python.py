"""Python can do all that the command does, and says the same."""

import json
import re
import shlex
import shutil
import tomllib
from importlib import metadata

import numpy as np
import pandas as pd
import pytest

import sweeps
from tests.helpers import ALL, spec, write
from tests.queries.test_compare import made_up


@pytest.fixture(scope="module")
def ds(example):
    return sweeps.open(example).load()


def test_answers_print_as_the_command_does(command, example, ds, tmp_path):
    path = write(tmp_path / "a.json", json.loads(ds.attrs["spec"]))
    pairs = [
        (sweeps.plan(path, example, workers=3), ["plan", path, "-o", example, "--workers", 3]),
        (sweeps.info(example), ["info", example]),
        (sweeps.verify(example), ["verify", example]),
        (sweeps.catalogs(), ["catalogs"]),
        (sweeps.catalogs("fig2"), ["catalogs", "fig2"]),
        (ds.sweep.summary(over="x"), ["query", example, "--over", "x"]),
    ]
    for answer, arguments in pairs:
        assert command(*arguments).out.startswith(f"{answer}\n")
        assert repr(answer) == str(answer)
        assert answer._repr_html_().startswith("<div")
    for answer, arguments in pairs[:2]:
        assert command(*arguments, "--json").json() == answer.to_dict()
    assert command("query", example, "--json").json() == ds.sweep.summary().to_list()
    assert sweeps.catalogs("fig2").to_dict() == tomllib.loads(command("catalogs", "fig2").out)
    assert sweeps.__version__ == metadata.version("fluctsweep")


def test_a_user_s_text_stays_text_in_a_notebook():
    plan = sweeps.plan(spec() | {"description": "<b>\x1b[2J", "cases": [{"case": "<i>", "s": 0}]})
    assert not re.search("<b>|<i>|\x1b", plan._repr_html_())
    assert "&lt;i&gt;" in plan._repr_html_()


def test_verify_and_repair(example, tmp_path):
    path = shutil.copytree(example, tmp_path / "a b.zarr")
    (path / "p_fix/c.1.0.0.0").write_bytes(b"wrong")
    found = sweeps.verify(path)
    assert (bool(found), found.cells, list(found.damage)) == (False, 45, ["p_fix/c.1.0.0.0"])
    assert shlex.split(str(found).rpartition(": ")[2]) == [
        "sweeps",
        "verify",
        str(path),
        "--repair",
    ]
    assert sweeps.verify(path, repair=True).ok
    assert sweeps.info(path).status["pending"] == sweeps.plan(path, path).to_compute == 45


def test_the_table_is_the_export(ds, tmp_path):
    part = ds.sweep.filter("tau * x >= 50").sel(Ns=5)
    written = pd.read_parquet(sweeps.export(part, tmp_path / "part.parquet"))
    pd.testing.assert_frame_equal(part.sweep.table(), written, check_dtype=False)
    assert (len(written), set(written.Ns)) == (10, {5})


def test_a_filter_reads_results(command, example, ds):
    for solver in "exact", "diffusion":
        met = ds.p_fix.sel(solver=solver) > 0.7
        options = {} if solver == "exact" else {"solver": solver}
        kept = ds.sweep.filter("p_fix > 0.7", **options)
        assert kept.p_fix.count(["tau", "Ns", "x"]).values.tolist() == [met.sum()] * 2
        rows = command(
            "query", example, "--cells", "--where", "p_fix > 0.7", "--against", solver, "--json"
        )
        assert len(rows.json()) == met.sum()
    assert ds.sweep.filter("switching == 'stochastic' and start != 'poor'").sizes == ds.sizes
    twice = ds.sweep.filter("tau * x > 5").sweep.filter("tau * x < 200")
    assert twice.sweep.table().equals(ds.sweep.filter("5 < tau * x < 200").sweep.table())


def test_a_cell_without_a_result_is_skipped_and_meets_no_condition(ds):
    masked = ds.where((ds.tau < 5) | (ds.x < 0.3))
    assert masked.sweep.table().status.value_counts().to_dict() == {"done": 54, "skipped": 36}
    assert len(masked.sweep.filter("not p_fix > 2").sweep.table()) == 54


def test_theories_are_compared_with_the_chain_whatever_the_order(command, ds):
    sweeps.export(ds.isel(solver=[1, 0]), "a.nc")
    rows = command("query", "a.nc", "--best-theory", "--json").json()
    assert [row["best_theory"] for row in rows] == ds.sweep.best_theory().values.ravel().tolist()
    with pytest.raises(sweeps.InputError, match="rtol"):
        ds.sweep.summary(rtol="5%")


def test_the_worst_are_ranked_by_ratio():
    ds = made_up([[1.2, 1 / 7000 - 1], [-3, 0.1], [2, -0.5]], tau=[1, 2, 3], x=[0.1, 0.2])
    ranked = ds.sweep.worst("t_abs", count=4)
    assert ranked.deviation.tolist() == pytest.approx([-3, 1 / 7000 - 1, 2, 1.2])
    reduced = ds.sweep.worst("t_abs", over="x")
    assert reduced.tau.tolist() == [2, 1, 3]
    assert reduced.deviation.tolist() == pytest.approx([-3, 1 / 7000 - 1, 2])


def test_ratios_without_a_logarithm_are_ranked_by_their_deviation():
    deviations = [[-1, 1e30], [-1.9, -1.5], [0.5, -1.4e7], [-3, np.inf], [-1e250, -2], [9, 0]]
    ds = made_up(deviations, tau=[1, 2, 3, 4, 5, 6], x=[0.1, 0.2]).drop_vars("status")
    for each in ds, ds.chunk(tau=2, x=1):
        ranked = each.sweep.worst("t_abs", count=10)
        expected = [np.inf, -1e250, -1.4e7, -3, -2, -1.9, -1.5, -1, 1e30, 9]
        assert ranked.deviation.tolist() == pytest.approx(expected)
        by_log = each.sweep.worst("t_abs", count=10, kind="log_ratio")
        assert by_log[["tau", "x"]].equals(ranked[["tau", "x"]])
        reduced = each.sweep.worst("t_abs", over="x")
        assert reduced.tau.tolist() == [4, 5, 3, 2, 1, 6]
        assert reduced.deviation.tolist() == pytest.approx([np.inf, -1e250, -1.4e7, -1.9, -1, 9])


def test_the_summary_says_where_several_results_all_agree(ds):
    table = ds.sweep.summary(["p_fix", "t_fix"]).table()
    assert table.result.tolist() == ["p_fix", "t_fix", "p_fix and t_fix"]
    assert table.agree[2] == ds.sweep.agreement(["p_fix", "t_fix"]).sum()


def test_a_side_may_be_an_expression(command, example, ds):
    expected = ds.sweep.deviation(of=2 * ds.x)
    assert "the prediction" in expected.long_name
    np.testing.assert_array_equal(ds.sweep.deviation(of="2 * x"), expected)
    assert "of twice from" in ds.sweep.deviation(of=(2 * ds.x).rename("twice")).long_name
    (row,) = command("query", example, "--of", "x", "--rtol", 1e-9, "--json").json()
    assert (row["result"], row["agree"], row["conditions"]) == ("p_fix", 15, ["Ns == 0"])
    assert ds.sweep.agreement(of="1", against="x").shape == (3,)


def test_noise_is_named_with_the_replicates_that_would_do(sweep):
    def overview(replicates):
        ds = sweep(spec(ALL | {"mc": {"replicates": replicates}}, N=10, x=[0.2, 0.3, 0.5]))
        return ds.sweep.summary("p_fix", of="mc")

    (row,) = overview(500).to_list()
    assert (row["unknown"], row["too_noisy"]) == (3, 3)
    assert f"about replicates = {row['replicates_needed']} " in str(overview(500))
    assert row["replicates_needed"] < 100_000
    assert overview(row["replicates_needed"]).to_list()[0]["agree"] == 3


def test_missing_results_are_never_silent(sweep):
    with pytest.warns(UserWarning, match=r"3 of 4 points are invalid.*r must"):
        sweep(spec({"diffusion": {}}, r=[0.5, 2, 3, 4]))
    with pytest.warns(UserWarning, match="branching does not support 1 cell.*shifted"):
        sweep(spec({"branching": {}}, decline="shifted"), "b.zarr")


def test_a_refined_archive_remembers_its_question(command, example, client, tmp_path):
    asked = {"result": ["p_fix", "t_fix"], "rtol": 0.02, "over": "x", "along": "tau"}
    options = {"select": {"Ns": 5}, "precision": 0.9, "client": client, "progress": False}
    crossings = sweeps.refine(example, tmp_path / "edge.zarr", **asked, **options)
    edge = sweeps.open(tmp_path / "edge.zarr").load()
    assert edge.sweep.boundary(along="tau").equals(crossings)
    printed = command("query", "edge.zarr", "--boundary", "tau", "--json").json()
    assert printed == json.loads(json.dumps(crossings.to_dict("records")))
    assert str(edge.sweep.summary(of="exact")).startswith("exact against diffusion, within 2%")
    assert edge.sweep.summary(of="x").table().result.tolist() == ["p_fix"]
    assert edge.sel(x=0.5, drop=True).sweep.agreement().dims == ("case",)
    merged = sweeps.merge(tmp_path / "edge.zarr", tmp_path / "merged.zarr", progress=False)
    assert merged.sweep.boundary(along="tau").equals(crossings)
    assert edge.sweep.agreement("p_fix", rtol=0.05, over=[]).dims == ("case", "x")


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ("a.toml", "Did you mean its archive, a.zarr"),
        ("b.toml", "run it first: sweeps run b.toml -o b.zarr"),
        ("a", "Did you mean a.zarr"),
        ("a.zar", "Did you mean a.zarr"),
        ("a.zarr/p_fix", "Did you mean a.zarr"),
        ("fig1", "run it first"),
        ("a.csv", "Export to .zip"),
    ],
)
def test_a_reader_who_names_no_archive_gets_a_reader_s_advice(
    command, example, tmp_path, typed, advice
):
    (tmp_path / "a.zarr").symlink_to(example)
    for name in "a.toml", "b.toml", "a.csv", "a.nc":
        (tmp_path / name).write_text("text")
    for name in "info", "query", "verify":
        message = command(name, typed, status=2).err
        assert advice in message
        assert "another path" not in message


def test_a_dataset_in_the_wrong_place_gets_one_line_of_advice(ds, tmp_path):
    for call in sweeps.info, sweeps.verify, lambda ds: sweeps.merge([ds, ds], tmp_path / "m.zarr"):
        with pytest.raises(sweeps.InputError, match="Give the path of its archive"):
            call(ds)
    with pytest.raises(sweeps.InputError, match="a condition is text") as caught:
        ds.sweep.filter(ds.tau < 5)
    assert "\n" not in str(caught.value)
