"""A later release, made by adding declarations to a copy of `fluctcore`. `sweeps` is not touched.

It has the parameter `h`, the result `t_peak`, and a `size_average` that covers more than today's.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import fluctcore as fc
import sweeps
from tests.helpers import assert_same, spec, work

EDITS = {
    "_model.py": (
        "\n    def __post_init__",
        '    h: float = _declare("dominance", "$h$", default=0.5,'
        ' must=("lie in [0, 1]", lambda h: (h >= 0) & (h <= 1)))\n\n    def __post_init__',
    ),
    "_results.py": (
        '        Result(\n            "t_fix",',
        '        Result("t_peak", "mean time to the peak", "$T_P$", "generations", kind="time",'
        ' among="losses", mixing=average),\n        Result(\n            "t_fix",',
    ),
    "_theories/size_average.py": ("requires=[_UNEXTENDED, ", "requires=["),
}
OWN_H = spec({"size_average": {}}, h=[1, 2]) | {"derived": {"s": "h / 100"}}
GRADUAL = spec({"size_average": {}}, growth=["instant", "gradual"])
TIMES = spec({"size_average": {}}, s=[0, 0.1])
LATER = """
import json, sys, warnings
import fluctcore as fc, sweeps
from distributed import Client

OWN_H, GRADUAL, TIMES = json.loads(sys.argv[1])

@fc.solver(version=1, supports=["s", "h"])
def mine(points):
    further = {"t_peak": 7 + points.s} if "t_peak" in points.results else {}
    return {"p_fix": points.h * points.x} | further

def run(spec, name, **options):
    ds = sweeps.run(spec, name, client=client, progress=False, **options).load()
    record = json.loads(ds.attrs["runs"])[-1]
    return ds, (record["computed"], record["reused"])

def refused(spec, **options):
    try:
        run(spec, "times.zarr", **options)
    except sweeps.InputError as error:
        return str(error)

seen = {}
local = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
with Client(processes=False, **local) as client:
    with warnings.catch_warnings(record=True, action="always") as caught:
        ds, seen["own h"] = run(OWN_H, "own.zarr")
        wider = OWN_H | {"parameters": OWN_H["parameters"] | {"h": [1, 2, 3]}}
        seen["own h, grown"] = run(wider, "own.zarr")[1]
    seen["warning"] = [str(warning.message) for warning in caught if "'h'" in str(warning.message)]
    ds, seen["covered"] = run(GRADUAL, "gradual.zarr")

    times = TIMES | {"solvers": {"size_average": {}, "guess": {"t_peak": "7"}}, "results": "t_peak"}
    ds, _ = run(TIMES, "times.zarr", solvers=[mine])
    seen["unasked"] = "t_peak" in ds
    ds, seen["grown by a result"] = run(times, "times.zarr", solvers=[mine])
    seen["again"] = run(times, "times.zarr", solvers=[mine])[1]
    seen["dropped"] = refused(TIMES | {"solvers": {"size_average": {}, "guess": {"p_fix": 1}}})
    seen["title"] = ds.sweep.plot_curves("t_peak").axes[0].get_ylabel()

    dominance = TIMES | {"parameters": TIMES["parameters"] | {"h": [0.5, 1, 2]}}
    seen["without the edition"] = refused(dominance)
    run(dominance | {"edition": 2}, "dominance.zarr", solvers=[mine])

model = fc.Model(N=40, r=0.5, tau=1, h=1)
seen["call"] = [float(mine(model, x=0.5, results=["t_peak"]).t_peak), [*vars(mine(model, x=0.5))]]
print(json.dumps(seen))
"""


@pytest.fixture(scope="module")
def later(client, tmp_path_factory):
    """What the later release saw, and the folder of the archives that it worked on."""
    folder = tmp_path_factory.mktemp("later")
    core = shutil.copytree(Path(fc.__file__).parent, folder / "site/fluctcore")
    for name, (old, new) in EDITS.items():
        text = (core / name).read_text("utf-8")
        assert text.count(old) == 1
        (core / name).write_text(text.replace(old, new), "utf-8")
    for data, name in (OWN_H, "own.zarr"), (GRADUAL, "gradual.zarr"):
        sweeps.run(data, folder / name, client=client, progress=False)
    path = os.pathsep.join([str(folder / "site"), str(Path(sweeps.__file__).parent.parent)])
    ended = subprocess.run(
        [sys.executable, "-c", LATER, json.dumps([OWN_H, GRADUAL, TIMES])],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stderr
    return json.loads(ended.stdout), folder


def test_a_new_parameter_leaves_the_user_s_name_alone(later):
    seen, folder = later
    assert (seen["own h"], seen["own h, grown"]) == ([0, 2], [1, 2])
    assert "'h' is a name of your own here" in seen["warning"][0]
    assert sweeps.open(folder / "own.zarr").s.values.tolist() == [0.01, 0.02, 0.03]


def test_a_new_parameter_needs_the_edition_and_a_solver_s_claim(later):
    seen, folder = later
    assert "Write edition = 2" in seen["without the edition"]
    ds = sweeps.open(folder / "dominance.zarr").sel(s=0)
    assert ds.status.values.tolist() == [[1, 4, 2], [1, 1, 2]]
    assert ds.p_fix.sel(solver="mine", h=1) == 0.25
    assert ds.h.long_name == "dominance"


def test_an_archive_with_an_unknown_parameter_is_read_but_never_mixed(later, command, sweep):
    path = later[1] / "dominance.zarr"
    command("verify", path)
    assert command("info", path, "--json").json()["status"]["done"] == 6
    command("query", path, "--of", "mine", "--against", "size_average")
    with pytest.raises(
        sweeps.InputError, match="the parameter h, which this version does not know"
    ):
        sweep(TIMES, reuse=path)


def test_cells_that_it_covers_are_computed_and_never_damage(later, command, sweep, tmp_path):
    seen, folder = later
    assert seen["covered"] == [1, 1]
    shutil.copytree(folder / "gradual.zarr", tmp_path / "a.zarr")
    command("verify", "a.zarr")
    wider = GRADUAL | {"parameters": GRADUAL["parameters"] | {"x": [0.25, 0.5]}}
    assert sweep(wider).status.values.tolist() == [[[1, 1], [1, 4]]]


def test_a_new_result_is_computed_only_on_request_and_grows_into_an_archive(later):
    seen, _ = later
    assert not seen["unasked"]
    assert (seen["grown by a result"], seen["again"]) == ([4, 2], [0, 6])
    assert "t_peak (the spec leaves it out of results)" in seen["dropped"]
    assert seen["title"] == "$T_P$ (generations)"
    assert seen["call"] == [7, ["p_fix", "log_p_fix", "t_abs", "t_fix"]]


def test_an_unknown_result_is_queried_checked_and_kept(later, command, sweep, tmp_path):
    path = shutil.copytree(later[1] / "times.zarr", tmp_path / "a.zarr")
    before = sweeps.open(path).load()
    gap = before.sweep.deviation("t_peak", of="mine", against="guess", kind="absolute")
    assert gap.values == pytest.approx([0, 0.1])
    command("export", path, "-o", "a.csv")
    assert pd.read_csv("a.csv").t_peak.count() == 4

    ds = sweep(TIMES | {"solvers": {"size_average": {}, "quenched": {}}})
    assert work(ds) == (2, 6)
    assert_same(ds.sel(solver=before.solver), before)
    min((path / "ledger/check_t_peak").glob("c.*")).unlink()
    assert "check_t_peak/c" in command("verify", path, status=1).out
    max((path / "t_peak").glob("c.*")).unlink()
    assert "\nt_peak/c" in "\n" + command("verify", path, status=1).out
    command("verify", path, "--repair")
    assert_same(sweeps.open(path).drop_vars("t_peak"), ds.drop_vars("t_peak"))
