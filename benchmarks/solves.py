"""`exact` against dense LU, and against release 1."""

import io
import itertools
import os
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.linalg import lu_factor

import fluctcore as fc
from benchmarks.baselines import paper_matrix, paper_set
from benchmarks.timing import Row, median, once
from fluctcore._exact.on_mesh import spacing

_ROOT, _RELEASE_1 = Path(__file__).parents[1], "0f6e14b"
_PARAMETERS = "N", "r", "tau", "s", "s_g", "s_d"
_FRESH = itertools.count(1)
_SWITCHING = "stochastic", "periodic"
_FURTHER = "p_loss", "t_loss", "t_abs_sd", "t_fix_sd", "t_loss_sd"
_LONG_SEASONS = (1e4, -0.1, 100), (1e4, 0.1, 300), (1e4, -0.5, 50), (1e5, -0.01, 100)

# The peak that getrusage reports would include that of this process, with its dense matrices.
_PEAK = """
import pathlib, re, fluctcore as fc
fc.exact(fc.Model(N=10**9, r=0.5, tau=1, s=1e-8, switching={!r}), x=0.5)
print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""
_FIRST_CALL = "import fluctcore as fc; fc.exact(fc.Model(N=4000, r=0.5, tau=1, s=0.01), x=0.5)"


def solve_time(
    model: fc.Model, times: int, shares_jumps: bool = False, results: Iterable[str] = ()
) -> float:
    """The median time for the usual results and these, each time of a model not solved before.

    Unless it `shares_jumps` with the one before, as along an axis of s, nothing is reused.
    """

    def solve() -> None:
        if not shares_jumps:
            spacing._shared_meshes.cache_clear()
            spacing.whole_meshes.cache_clear()
        fc.exact(replace(model, s=model.s + 1e-15 * next(_FRESH)), x=0.5, results=results)

    return median(solve, times)


def exact() -> Iterator[Row]:
    for N, switching in itertools.product([1000, 10**6], _SWITCHING):  # load the kernels
        solve_time(fc.Model(N=N, r=0.5, tau=60, s=-0.01, switching=switching), 1)
    dense = {}
    for number, targets in {1: (700, 200), 4: (60, 40), 8: (5, None)}.items():
        matrix = paper_matrix(paper_set(number))
        dense[number] = median(partial(lu_factor, matrix, check_finite=False), 3)
        for switching, target in zip(_SWITCHING, targets, strict=True):
            model = replace(paper_set(number), switching=switching)
            works = f"`exact`, set {number}, {switching}", "the same, along an axis of s"
            for work, shares_jumps in zip(works, (False, True), strict=True):
                seconds = solve_time(model, 61, shares_jumps)
                yield Row(work, seconds, dense[number] / seconds, "× faster than dense LU", target)
    yield from _large(dense[1])
    yield from _loss_and_spreads()
    yield from _against_release_1()


def _large(dense: float) -> Iterator[Row]:
    def row(work: str, target: float, times: int = 9, **values: object) -> Row:
        seconds = solve_time(fc.Model(**{"r": 0.5, "tau": 1} | values), times)
        return Row(f"`exact`, {work}", seconds, seconds / dense, "× set 1's LU", target, False)

    yield row("N = 1e6, N·s = 10", 0.02, N=1e6, s=1e-5)
    for switching, target in zip(_SWITCHING, (0.05, 0.2), strict=True):
        yield row(f"N = 1e9, N·s = 10, {switching}", target, N=1e9, s=1e-8, switching=switching)
        kilobytes = float(subprocess.check_output([sys.executable, "-c", _PEAK.format(switching)]))
        yield Row("the same", None, kilobytes / 2**20, "GiB", 0.5, False)
    for s, switching in itertools.product([0.01, -0.01], _SWITCHING):
        yield row(f"N = 1e9, s = {s}, {switching}", 0.5, N=1e9, s=s, switching=switching)
    for N, s, tau in _LONG_SEASONS:
        work = f"periodic, N = {N:,.0f}, s = {s}, tau = {tau}"
        yield row(work, 1, 3, N=N, s=s, tau=tau, switching="periodic")


def _loss_and_spreads() -> Iterator[Row]:
    models = {
        "set 1": paper_set(1),
        "N = 1e9, N·s = 10": fc.Model(N=1e9, r=0.5, tau=1, s=1e-8),
        "N = 1e9, s = −0.01": fc.Model(N=1e9, r=0.5, tau=1, s=-0.01),
        "N = 1e9, s = 0.01": fc.Model(N=1e9, r=0.5, tau=1, s=0.01),
    }
    for (name, model), switching in itertools.product(models.items(), _SWITCHING):
        timed = partial(solve_time, replace(model, switching=switching), 9)
        seconds, work = (
            timed(results=_FURTHER),
            f"`exact` with loss and spreads, {name}, {switching}",
        )
        yield Row(work, seconds, seconds / timed(), "× the usual results", 3, False)


def _against_release_1() -> Iterator[Row]:
    """Each side runs in a process of its own. Release 1 comes from the project's git history."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        packed = subprocess.check_output(["git", "archive", _RELEASE_1, "fluctcore"], cwd=_ROOT)
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(folder, filter="data")

        def run(tree: Path, *arguments: object) -> bytes:
            cache = folder / f"cache-{tree.name}"
            environment = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(cache)}
            command = [sys.executable, "-P", *map(str, arguments)]
            return subprocess.check_output(command, env=environment)

        now, then = (once(partial(run, tree, "-c", _FIRST_CALL)) for tree in (_ROOT, folder))
        work = "`exact`, the first call with an empty cache"
        yield Row(work, now, now / then, "× release 1's time", 1, False)

        atlas, script = _atlas_models(2000), _ROOT / "benchmarks/in_a_sweep.py"
        for work, drawn, target in [
            ("N = 100, a model in a sweep", atlas | {"N": np.full(2000, 100)}, 5),
            ("a model of the `atlas`", atlas, 7),
        ]:
            models = list(_valid_models(drawn))
            columns = {name: [float(getattr(m, name)) for m in models] for name in _PARAMETERS}
            np.savez(folder / "models.npz", **columns)
            now, then = (
                float(run(tree, script, folder / "models.npz")) for tree in (_ROOT, folder)
            )
            yield Row(f"`exact`, {work}", now, then / now, "× faster than release 1", target)


def _atlas_models(count: int) -> dict[str, np.ndarray]:
    axes = tomllib.loads((_ROOT / "catalogs/atlas.toml").read_text())["parameters"]
    axes["tau"] = np.geomspace(*(axes["tau"][key] for key in ("start", "stop", "num")))
    rng = np.random.default_rng(1)
    return {name: rng.choice(values, count) for name, values in axes.items()}


def _valid_models(drawn: dict[str, np.ndarray]) -> Iterator[fc.Model]:
    for i, N in enumerate(drawn["N"]):
        selection = {name: drawn[f"N{name}"][i] / N for name in ("s", "s_g", "s_d")}
        try:
            yield fc.Model(N=N, r=drawn["r"][i], tau=drawn["tau"][i], **selection)
        except ValueError:
            continue
