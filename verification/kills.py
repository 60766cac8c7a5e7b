"""Kill runs at random moments, and check what is left: python -m verification.kills

Each round creates an archive and then grows it, repeating the same command until it gets through.
After every kill, each cell that is marked done must be right, and none may have been lost.
"""

import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from itertools import chain, count
from pathlib import Path

import numpy as np
import xarray as xr

import sweeps
from sweeps._run.verify import verify

KILLS = 100


def spec(sizes: list[int]) -> dict:
    parameters = {"N": sizes, "r": 0.5, "tau": 1, "s": {"start": -0.02, "stop": 0.02, "num": 41}}
    parameters["x"] = {"start": 0, "stop": 1, "num": 51}
    mc = {"replicates": 4000, "seed": 1, "where": "x == 0.5"}
    return {"parameters": parameters, "solvers": {"diffusion": {}, "exact": {}, "mc": mc}}


SPECS = spec([100, 200, 300]), spec([100, 150, 200, 250, 300])


def count_right_cells(archive: Path, truth: xr.Dataset) -> int:
    try:
        ds = sweeps.open(archive).load()
    except sweeps.InputError:
        return 0
    assert not verify(archive)
    done, expected = (ds["status"] == 1).values, truth.sel(N=ds["N"])
    for name in "p_fix", "log_p_fix", "t_abs", "t_fix":
        np.testing.assert_array_equal(ds[name].values[done], expected[name].values[done])
    return int(done.sum())


def attempt(folder: Path, delay: float) -> str | None:
    """Start the command, and kill it this long after it takes the lock.

    Says what it was doing, or None if it finished first.
    """
    command = [sys.executable, "-m", "sweeps", "run", "spec.json", "-o", "a.zarr"]
    process = subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    work, holder = folder / ".a.zarr.work", f'"pid": {process.pid}'

    def holds_the_lock() -> bool:
        with suppress(OSError):
            return holder in (work / "holder.json").read_text()
        return False

    while process.poll() is None and not holds_the_lock():
        time.sleep(0.002)
    with suppress(subprocess.TimeoutExpired):
        assert process.wait(delay) == 0
        return None
    process.kill()
    process.wait()
    if (work / "new").exists() or (work / "old").exists():
        return "growing" if (folder / "a.zarr").exists() or (work / "old").exists() else "creating"
    return "computing and writing"


def main(root: Path) -> None:
    rng, kills, rounds = random.Random(1), Counter[str](), 0
    truth = sweeps.run(SPECS[-1], root / "unbroken.zarr", progress=False).load()
    while kills.total() < KILLS:
        rounds += 1
        folder, stored = root / str(rounds), 0
        folder.mkdir()
        for data in SPECS:
            (folder / "spec.json").write_text(json.dumps(data))
            # Building takes a moment and computing takes seconds, so the first kills come early.
            spans = chain([0.1, 0.2, 0.3, 0.4, 0.6], count(3))
            while moment := attempt(folder, rng.uniform(0, next(spans))):
                kills[moment] += 1
                before, stored = stored, count_right_cells(folder / "a.zarr", truth)
                assert stored >= before
            stored = count_right_cells(folder / "a.zarr", truth)
        xr.testing.assert_equal(sweeps.open(folder / "a.zarr").load(), truth)
    print(f"{kills.total()} kills in {rounds} rounds: {dict(kills)}. All archives ended right.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
