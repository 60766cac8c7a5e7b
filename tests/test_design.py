"""The shape of the code, and the public surface that every release must keep."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import fluctcore
import sweeps
from sweeps._accessor import Sweep

ROOT = Path(__file__).parent.parent
LAYERS = [
    "_errors",
    "_json",
    "_spec",
    "_archive",
    "_open",
    "_run",
    "_merge",
    "_query",
    "_plot",
    "_output",
    "_refine",
    "_api",
    "_accessor",
]


def imports(package):
    """For each module, all that it imports, whether at once or inside a function."""
    found = {}
    for path in (ROOT / package).rglob("*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        found[module] = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                found[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                found[module] |= {f"{node.module}.{alias.name}" for alias in node.names}
    return {
        module: {name if name in found else name.rpartition(".")[0] or name for name in names}
        for module, names in found.items()
    }


def test_the_core_knows_nothing_of_sweeps():
    used = {name.partition(".")[0] for names in imports("fluctcore").values() for name in names}
    assert not used & {"sweeps", "dask", "distributed", "xarray", "zarr", "pandas"}


def test_sweeps_reaches_the_core_through_one_module():
    graph = imports("sweeps") | imports("_sweeps_command")
    used = {name for names in graph.values() for name in names if name.startswith("fluctcore")}
    assert used == {"fluctcore._interface"}


def test_only_the_account_of_format_1_names_the_simulation():
    paths = [*(ROOT / "sweeps").rglob("*.py"), *(ROOT / "_sweeps_command").rglob("*.py")]
    naming = [path.name for path in paths if re.search("[\"']mc[\"']", path.read_text("utf-8"))]
    assert naming == ["format1.py"]


def test_every_class_has_a_docstring():
    paths = [*(ROOT / "sweeps").rglob("*.py"), *(ROOT / "fluctcore").glob("*.py")]
    nodes = (node for path in paths for node in ast.walk(ast.parse(path.read_text("utf-8"))))
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    assert classes
    assert not [node.name for node in classes if not ast.get_docstring(node)]


def test_sweeps_may_be_imported_again():
    code = (
        "import importlib, sweeps; importlib.reload(sweeps); import xarray; xarray.Dataset().sweep"
    )
    assert subprocess.run([sys.executable, "-W", "error", "-c", code]).returncode == 0


def test_imports_run_one_way():
    graph = imports("fluctcore") | imports("sweeps")
    assert list(graphlib.TopologicalSorter(graph).static_order())  # raises on a cycle
    rank = {f"sweeps.{layer}": i for i, layer in enumerate(LAYERS)}
    for module, names in graph.items():
        own, *others = (rank.get(".".join(name.split(".")[:2])) for name in (module, *names))
        assert own is None or all(other is None or other <= own for other in others), module


def test_the_public_names():
    def public(thing):
        return [name for name in dir(thing) if not name.startswith("_")]

    solvers = ["branching", "diffusion", "exact", "mc", "quenched", "size_average", "solver"]
    plots = [
        "plot",
        "plot_best_theory",
        "plot_boundary",
        "plot_collapse",
        "plot_convergence",
        "plot_curves",
        "plot_map",
    ]
    assert public(fluctcore) == [
        "Fate",
        "Model",
        "Points",
        "Requirement",
        "Runs",
        "SolveError",
        "Solver",
        "UnsupportedError",
        *solvers,
    ]
    assert public(sweeps) == [
        *("InputError", "RunError", "catalogs", "export", "info", "merge", "open", "plan"),
        *("refine", "report", "run", "verify"),
    ]
    assert public(Sweep) == [
        *("agreement", "best_theory", "boundary", "deviation", "explain", "filter"),
        *plots,
        *("regions", "summary", "table", "worst"),
    ]
