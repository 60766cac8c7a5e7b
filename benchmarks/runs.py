"""Whole commands, start-up and writing included."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.timing import Row, median, once

_SWEEPS = str(Path(sys.executable).with_name("sweeps"))
_X = [0.1, 0.3, 0.5, 0.7, 0.9]

_XYZPY = """
import json, numpy as np, xyzpy, fluctcore as fc
combos = json.load(open("spec.json"))["parameters"]
x = combos.pop("x")
def solve(N, r, tau, s):
    fate = fc.diffusion(fc.Model(N=N, r=r, tau=tau, s=s), x=x)
    return fate.p_fix, fate.log_p_fix, fate.t_abs, fate.t_fix
names = "p_fix", "log_p_fix", "t_abs", "t_fix"
runner = xyzpy.Runner(solve, names, var_dims={names: "x"}, var_coords={"x": x})
runner.run_combos(combos, verbosity=0).to_zarr("xyzpy.zarr")
"""
_SERIAL = """
import itertools, json, fluctcore as fc
combos = json.load(open("spec.json"))["parameters"]
x = combos.pop("x")
for values in itertools.product(*combos.values()):
    fc.exact(fc.Model(**dict(zip(combos, values))), x=x)
"""
_CLUSTER = """
from distributed import Client, LocalCluster
local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster):
    pass
"""


class _Bench:
    """A folder with a spec in it."""

    def __init__(self, solvers: list[str], **parameters: Any) -> None:
        self._folder = tempfile.TemporaryDirectory()
        self.path = Path(self._folder.name)
        lists = {name: np.asarray(values).tolist() for name, values in parameters.items()}
        spec = {"parameters": lists, "solvers": {name: {} for name in solvers}}
        (self.path / "spec.json").write_text(json.dumps(spec))

    def call(self, *command: str) -> None:
        subprocess.run(command, cwd=self.path, check=True, capture_output=True)

    def python(self, code: str) -> None:
        self.call(sys.executable, "-c", code)

    def sweep(self) -> int:
        """Runs the spec afresh, and returns the peak memory of the driver in bytes."""
        shutil.rmtree(self.path / "out.zarr", ignore_errors=True)
        command = [_SWEEPS, "run", "spec.json", "-o", "out.zarr", "--workers", "2"]
        quiet: Any = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process, peak = psutil.Popen(command, cwd=self.path, **quiet), 0
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        if process.returncode:
            raise RuntimeError(f"the sweep ended with status {process.returncode}")
        return peak


def _grid(sizes: int) -> _Bench:
    """4000 models for each size."""
    N, r = 1000 + 10 * np.arange(sizes), np.linspace(0.1, 1, 10)
    return _Bench(
        ["diffusion"],
        N=N,
        r=r,
        tau=np.geomspace(0.1, 100, 20),
        s=np.linspace(-0.02, 0.02, 20),
        x=_X,
    )


def startup() -> Iterator[Row]:
    tiny = _Bench(["diffusion", "exact"], N=[100, 200], r=0.5, tau=1, s=0.01, x=_X)
    tiny.sweep()
    seconds, numpy = (
        median(partial(tiny.call, _SWEEPS, "--help"), 9),
        median(partial(tiny.python, "import numpy"), 9),
    )
    yield Row("`sweeps --help`", seconds, seconds / numpy, "× importing numpy", 2, False)
    seconds, bare = median(tiny.sweep, 5), median(partial(tiny.python, _CLUSTER), 5)
    yield Row("A tiny sweep", seconds, seconds / bare, "× a bare LocalCluster", 2, False)


def sweeps() -> Iterator[Row]:
    grid = _grid(100)
    seconds, baseline = once(grid.sweep), once(partial(grid.python, _XYZPY))
    yield Row(
        "`sweeps run`, `diffusion`, 400,000 models × 5 x",
        seconds,
        baseline / seconds,
        "× faster than xyzpy",
        2,
    )
    sizes, tau = [300, 1000, 3000, 10_000, 30_000, 100_000], np.geomspace(0.1, 100, 20)
    mixed = _Bench(
        ["exact"], N=sizes, r=[0.2, 0.5, 0.8], tau=tau, s=np.linspace(-2e-4, 2e-4, 99), x=_X
    )
    seconds, baseline = once(mixed.sweep), once(partial(mixed.python, _SERIAL))
    yield Row(
        "`sweeps run`, `exact`, mixed N, two workers",
        seconds,
        baseline / seconds,
        "× faster than a serial loop",
        1.7,
    )


def scale() -> Iterator[Row]:
    small, peaks = once(_grid(250).sweep), []
    seconds = once(lambda: peaks.append(_grid(2500).sweep()))
    yield Row("`sweeps run`, 50 million cells", seconds, seconds / small, "× 5 million", 10, False)
    yield Row("the same", None, peaks[0] / 2**30, "GiB in the driver", 2, False)
