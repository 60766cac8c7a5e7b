"""The shape of the code, and the public surface that every release must keep."""

import ast
import graphlib
import os
import subprocess
import sys
from pathlib import Path

import fluctcore
import sweeps
from sweeps._accessor import Sweep

ROOT = Path(__file__).parent.parent
LAYERS = [
    "_errors",
    "_spec",
    "_archive",
    "_run",
    "_query",
    "_plot",
    "_output",
    "_api",
    "_accessor",
    "_refine",
    "_cli",
    "_hook",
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

    solvers = ["branching", "diffusion", "exact", "mc", "quenched", "size_average"]
    plots = ["plot_best_theory", "plot_convergence", "plot_curves", "plot_map"]
    assert public(fluctcore) == [
        "Fate",
        "Model",
        "Runs",
        "SolveError",
        "UnsupportedError",
        *solvers,
    ]
    assert public(sweeps) == ["InputError", "RunError", "open", "run"]
    assert public(Sweep) == ["agreement", "best_theory", "boundary", "deviation", *plots, "regions"]


def test_kernels_compile_once_and_survive_having_no_cache(tmp_path):
    code = (
        "import fluctcore as fc; from fluctcore._theories.fixed_size import _solve;"
        "print(fc.diffusion(fc.Model(N=9, r=1, tau=1), x=0.5).p_fix, len(_solve.stats.cache_hits))"
    )
    (tmp_path / "file").touch()

    def run(folder):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / folder)}
        return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)

    assert [run("cache"), run("cache"), run("file/cache")] == ["0.5 0\n", "0.5 1\n", "0.5 0\n"]
