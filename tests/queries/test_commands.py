import csv
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fluctcore as fc
import sweeps
from sweeps._query import selection
from tests.helpers import ALL, last_run, spec

HOSTILE = ["=1+1", "<script>alert(1)</script>", "$\\bad{$"]


@pytest.fixture(scope="module")
def labelled(client, tmp_path_factory):
    """An archive whose text tries to be a formula, a script and mathematics."""
    cases = [{"case": label, "s": s} for label, s in zip(HOSTILE, (5e-7, -0.1, 3), strict=True)]
    data = spec(ALL, x=[0, 1 / 3, 0.9]) | {
        "cases": cases,
        "description": "</p><img src=x onerror=alert(1)>",
    }
    path = tmp_path_factory.mktemp("labelled") / "labelled.zarr"
    sweeps.run(data, path, client=client, progress=False)
    return path


def test_help_imports_nothing_heavy():
    code = "import sys, _sweeps_command; print(list({'numpy', 'rich'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_catalogs(command, tmp_path):
    assert "fig1" in command("catalogs").out
    (tmp_path / "mine.toml").write_text(command("catalogs", "fig2").out)
    assert command("plan", "mine.toml").out == command("plan", "fig2").out


def test_overview(command, example):
    agreeing = int(sweeps.open(example).sweep.agreement().sum())
    assert f"p_fix: agree {agreeing / 45:.1%} ({agreeing})" in command("query", example).out
    assert "15 cells (worst 0.0%): Ns == 0" in command("query", example, "--where", "Ns == 0").out
    assert "which is all of them" in command("query", example, "--rtol", 1000).out
    assert command("query", example, "--json").json()[0]["agree"] == agreeing


def test_lists_match_the_accessor(command, example):
    ds = sweeps.open(example)
    worst = command("query", example, "--worst", 3, "--result", "t_abs", "--json").json()
    assert worst == ds.sweep.worst("t_abs", count=3).to_dict("records")
    for option, table in (
        (["--regions"], ds.sweep.regions(over="x")),
        (["--boundary", "τ"], ds.sweep.boundary(along="tau", over="x")),
    ):
        out = command("query", example, *option, "--over", "x", "--format", "csv").out
        assert out == table.to_csv(index=False)
    best = command("query", example, "--best-theory", "--json").json()
    assert [row["best_theory"] for row in best] == ds.sweep.best_theory().values.ravel().tolist()
    assert (
        "deviation"
        in command("query", example, "--cells", "--of", "tau=1", "--against", "tau=10").out
    )


def test_a_filter_keeps_just_its_cells(command, example):
    rows = command(
        "query", example, "--cells", "--where", "tau * x >= 50 and s > 0", "--json"
    ).json()
    assert [(row["tau"], row["x"]) for row in rows] == [
        (100, 0.5),
        (100, 0.9),
        (1000, 0.1),
        (1000, 0.5),
        (1000, 0.9),
    ]
    shares = command("query", example, "--where", "tau * x >= 50 and s > 0", "--json").json()[0]
    assert (shares["agree"] + shares["disagree"], shares["unknown"]) == (5, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["query", "--where", "Tau < 1"], "Did you mean 'tau'"),
        (["query", "--where", "tau < 0"], "no cell meets"),
        (["query", "--where", "tau"], "a condition is needed"),
        (["query", "--select", "tau=3"], "Choose from: 0.1, 1"),
        (["query", "--format", "xml"], "unknown format"),
        (["query", "--regions", "--cells"], "give one of"),
        (["query", "--boundary", "start"], "not numbers"),
        (["query", "--boundary", "y"], "unknown numeric axis"),
        (["query", "--boundary", "x", "--over", "x"], "also in over"),
        (["query", "--boundary", "N"], "only one value"),
        (["query", "--boundary", "s"], "follows from Ns"),
        (["query", "--over", "s"], "varies along Ns"),
        (["query", "--where", "solver == 'exact'"], "select them"),
        (["query", "--of", "difusion"], "Did you mean 'diffusion'"),
        (["query", "--of", "2 * y"], "unknown name 'y'"),
        (["plot", "-o", "a.bmp"], "must end in"),
        (["plot", "-o", "a.png", "--x", "N"], "unknown axis"),
        (["plot", "-o", "a.png", "--kind", "curves", "--y", "tau"], "no use"),
        (["export", "-o", "a.xls"], "must end in"),
        (["refine", "-o", "b", "--along", "tau", "--rtol", 1e9], "Nothing to refine"),
        (["refine", "-o", "b", "--along", "tau", "--of", "Ns=5"], "both sides a value of Ns"),
    ],
)
def test_bad_input(command, example, arguments, message):
    assert message in command(arguments[0], example, *arguments[1:], status=2).err


@pytest.mark.long
def test_refine(command, example, client, tmp_path):
    arguments = [
        "refine",
        example,
        "-o",
        "b.zarr",
        "--along",
        "tau",
        "--over",
        "x",
        "--format",
        "json",
    ]
    arguments += ["--scheduler", client.scheduler.address]
    crossings = command(*arguments).json()
    assert [row["Ns"] for row in crossings] == [-5, 5]
    for row in crossings:
        assert row["lower"] <= row["tau"] <= row["upper"] <= 1.01 * row["lower"]
        models = [
            fc.Model(N=200, r=0.25, tau=row[end], s=row["Ns"] / 200) for end in ("lower", "upper")
        ]
        x = [0.1, 0.5, 0.9]
        worst = [abs(fc.diffusion(m, x=x).p_fix / fc.exact(m, x=x).p_fix - 1).max() for m in models]
        assert worst[0] <= 0.05 < worst[1]
    ds = sweeps.open(tmp_path / "b.zarr")
    uniform = 2 * np.log(1000 / 0.1) / np.log(1.01)
    assert 10 * (ds.sizes["case"] + 15) < uniform
    assert (
        command("query", "b.zarr", "--boundary", "tau", "--over", "x", "--json").json() == crossings
    )
    assert command(*arguments).json() == crossings
    assert last_run(sweeps.open(tmp_path / "b.zarr"))["computed"] == 0
    assert command(*arguments, "--select", "Ns=5").json() == crossings[1:]


@pytest.mark.long
def test_refine_along_a_count_on_cases(command, sweep, client):
    data = spec(N=[10, 20, 40], x=0.5) | {"cases": [{"case": "weak", "s": -0.2}]}
    ds = sweep(data)
    rtol = float(abs(ds.sweep.deviation("t_abs")).isel(N=[1, 2]).mean())
    arguments = [
        "refine",
        "a.zarr",
        "-o",
        "b.zarr",
        "--along",
        "N",
        "--result",
        "t_abs",
        "--rtol",
        rtol,
    ]
    row = command(*arguments, "--scheduler", client.scheduler.address, "--format", "json").json()[
        -1
    ]
    assert (row["s"], row["upper"] - row["lower"]) == (-0.2, 1)
    sweep(data | {"where": "case == 'weak'"})
    assert "can refer to case" in command(*arguments, status=2).err


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_tidy_exports_keep_every_digit(command, labelled, monkeypatch, suffix):
    monkeypatch.setattr(selection, "PIECE", 5)
    command("export", labelled, "-o", f"out.{suffix}")
    table = (
        pd.read_parquet("out.parquet")
        if suffix == "parquet"
        else pd.read_csv("out.csv", engine="pyarrow")
    )
    ds = sweeps.open(labelled)
    for name in "p_fix", "log_p_fix", "t_fix":
        np.testing.assert_array_equal(table[name], ds[name].values.ravel())
    assert (table.s[0], table.x[1], table.N[0], table.status[8]) == (5e-7, 1 / 3, 40, "invalid")
    assert set(table.solver[table.replicates.notna()]) == {"mc"}


def test_netcdf(command, labelled):
    command("export", labelled, "-o", "out.nc")
    with xr.open_dataset("out.nc") as exported:
        xr.testing.assert_equal(exported.load(), sweeps.open(labelled).load())


def test_text_stays_text_in_a_spreadsheet(command, labelled, tmp_path):
    command("export", labelled, "-o", "out.csv")
    for text in (
        (tmp_path / "out.csv").read_text(),
        command("query", labelled, "--cells", "--format", "csv").out,
    ):
        assert next(csv.DictReader(io.StringIO(text)))["case"] == "'=1+1"


def test_plot_says_what_it_chose(command, example, labelled, tmp_path):
    assert command("plot", example, "-o", "a.png").out == "Wrote a.png: map.\n"
    assert "curves; fixed" not in command("plot", labelled, "-o", "b.svg").out
    assert "worst over x" in command("plot", example, "-o", "c.pdf", "--over", "x").out
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
