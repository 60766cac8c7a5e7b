"""Solvers from files and packages that the workers do not have."""

import importlib
import sys

import pytest

import sweeps
from tests.helpers import spec, work, write

HELPERS = """
import functools

@functools.cache
def weight(order):
    return 1 / order
"""
THEORIES = """
import fluctcore as fc
from lab import helpers

@fc.solver(version=3)
def halved(points, *, order=2):
    return {"p_fix": helpers.weight(order) * points.x}

@fc.solver(version=1)
def doubled(points):
    return {"p_fix": 4 * halved.function(points)["p_fix"]}
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts the package `lab` on this process's path alone, with these entry points."""
    site = tmp_path / "site"

    def install(*entry_points, theories=THEORIES):
        files = {
            "lab/__init__.py": "",
            "lab/helpers.py": HELPERS,
            "lab/theories.py": theories,
            "lab/broken.py": "raise RuntimeError('half installed')",
            "lab-1.0.dist-info/METADATA": "Name: lab\nVersion: 1.0",
            "lab-1.0.dist-info/entry_points.txt": "\n".join(
                ["[fluctsweep.solvers]", *entry_points]
            ),
        }
        for name, text in files.items():
            (site / name).parent.mkdir(parents=True, exist_ok=True)
            (site / name).write_text(text)
        monkeypatch.syspath_prepend(site)

    yield install
    for name in [name for name in sys.modules if name.partition(".")[0] == "lab"]:
        del sys.modules[name]


def test_the_user_s_modules_travel_with_a_function(install, sweep, client):
    install()
    theories = importlib.import_module("lab.theories")
    ds = sweep(spec({"halved": {"order": 4}}), solvers=[theories.halved, theories.doubled])
    assert ds.p_fix.values.tolist() == [0.0625, 0.5]
    assert not any(client.run(lambda: importlib.util.find_spec("lab")).values())


@pytest.mark.parametrize("entry_point", ["halved = lab.theories:halved", "lab = lab.theories"])
def test_the_command_finds_a_package_s_solvers(install, command, client, tmp_path, entry_point):
    install("broken = lab.broken:solver", entry_point)
    path = write(tmp_path / "s.json", spec({"exact": {}, "halved": {}}))
    command("run", path, "-o", "a.zarr", "--scheduler", client.scheduler.address)
    assert sweeps.open("a.zarr").p_fix.sel(solver="halved") == 0.125
    command(
        "run",
        "a.zarr",
        "-o",
        "a.zarr",
        "--recompute",
        "halved",
        "--scheduler",
        client.scheduler.address,
    )
    assert work(sweeps.open("a.zarr")) == (1, 1)


def test_a_package_is_imported_only_when_a_run_names_its_solver(install, sweep, command):
    install("halved = lab.theories:halved")
    sweep(spec())
    assert "lab" not in sys.modules
    sweep(spec({"exact": {}, "diffusion": {}, "halved": {}}))
    del sys.modules["lab.theories"]
    for arguments in ["info"], ["verify"], ["query", "--of", "halved"]:
        command(*arguments, "a.zarr")
    assert "lab.theories" not in sys.modules


@pytest.mark.parametrize(
    ("entry_point", "message"),
    [
        ("mine = lab.broken:solver", "cannot be loaded: RuntimeError: half installed"),
        ("mine = lab.helpers:weight", "is not a solver"),
        ("mines = lab.theories:halved", "Did you mean 'mines'"),
    ],
)
def test_a_bad_entry_point(install, sweep, entry_point, message):
    install(entry_point)
    with pytest.raises(sweeps.InputError, match=message):
        sweep(spec({"mine": {}}))


def test_what_cannot_be_copied_must_be_on_the_workers(install, sweep, tmp_path):
    locked = THEORIES.replace("    return {", "    with LOCK: return {") + (
        "import threading\nLOCK = threading.Lock()"
    )
    install("halved = lab.theories:halved", theories=locked)
    with pytest.raises(sweeps.InputError, match=r"cannot load the solver halved: No module.*lab"):
        sweep(spec({"halved": {}}))
    assert not (tmp_path / "a.zarr").exists()
