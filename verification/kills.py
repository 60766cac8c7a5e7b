"""Kill runs at random moments, and check what is left: python -m verification.kills [COUNT]

Each round creates an archive and then grows it, repeating the same command until it gets through.
After every kill, each cell that is marked done must be right, and none may have been lost.

To make a kill cheap, the runs share a scheduler, and fork from a process that has done its imports.
"""

import argparse
import json
import multiprocessing
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import xarray as xr

import sweeps
from tests.archive.faults.trials import count_right_cells, succeed
from tests.helpers import assert_same
from verification.cluster import shared_scheduler

KILLS = 1000
LANES = 2  # processes that each kill their own runs
# Most rounds are short. Only a long one lasts until half-finished blocks and tallies are stored.
FEW_REPLICATES, MANY_REPLICATES = 100, 10_000
LONG_EVERY = 20  # rounds
# Kills first fall in this part of a command's time. The span grows after each that changed nothing.
FIRST_SPAN, STRETCH = 0.6, 1.1

FORKING = multiprocessing.get_context("forkserver")
PRELOADED = "sweeps.", "fluctcore.", "tests.", "verification.", "distributed.", "rich.", "zarr."


def spec(sizes: list[int], replicates: int) -> dict:
    parameters = {"N": sizes, "r": 0.5, "tau": 1, "s": {"start": -0.02, "stop": 0.02, "num": 21}}
    parameters["x"] = {"start": 0, "stop": 1, "num": 81}
    mc = {"replicates": replicates, "seed": 1, "where": "x == 0.5"}
    return {"parameters": parameters, "solvers": {"diffusion": {}, "exact": {}, "mc": mc}}


@dataclass
class Step:
    """A command, and how long it takes and what it gives when it is not killed."""

    arguments: list[object]
    seconds: float
    truth: xr.Dataset


def run_for(arguments: list[object], seconds: float | None) -> bool:
    """Start the command, and kill it after this long. Says whether it was killed."""
    process = FORKING.Process(target=succeed, args=arguments)
    process.start()
    process.join(seconds)
    process.kill()
    process.join()
    assert process.exitcode in (0, -signal.SIGKILL), "the command failed"
    return process.exitcode != 0


def unbroken_steps(archive: Path, scheduler: str, replicates: int) -> list[Step]:
    steps = []
    for sizes in [40, 80, 120], [40, 60, 80, 120]:
        path = archive.parent / f"{replicates}-{len(sizes)}.json"
        path.write_text(json.dumps(spec(sizes, replicates)))
        arguments, started = (
            ["run", path, "-o", archive, "--scheduler", scheduler],
            time.monotonic(),
        )
        run_for(arguments, None)
        steps.append(Step(arguments, time.monotonic() - started, sweeps.open(archive).load()))
    shutil.rmtree(archive)
    return steps


def phase(archive: Path, earlier_claims: set[Path]) -> str:
    """What a killed run was doing, going by what it left beside the archive."""
    new_claims = claims(archive) - earlier_claims
    if not new_claims:
        return "starting or ending"
    if any((claim / "old").exists() for claim in new_claims):
        return "swapping"
    if any((claim / "new").exists() for claim in new_claims):
        return "growing" if archive.exists() else "creating"
    return "checking, computing and writing"


def claims(archive: Path) -> set[Path]:
    return set(archive.parent.glob(f".{archive.name}.work/*.work"))


def kill_until_through(step: Step, archive: Path, rng: random.Random) -> Counter[str]:
    kills, span = Counter[str](), FIRST_SPAN * step.seconds
    stored, earlier = count_right_cells(archive, step.truth), claims(archive)
    while run_for(step.arguments, rng.uniform(0, span)):
        kills[phase(archive, earlier)] += 1
        before, stored, earlier = stored, count_right_cells(archive, step.truth), claims(archive)
        assert stored >= before, f"{before - stored} cells were lost"
        if stored:
            succeed("verify", archive)
        span *= STRETCH if stored == before else 1
    assert_same(sweeps.open(archive), step.truth)
    assert not [*archive.rglob("*.partial"), *archive.parent.glob(".*.work")]
    return kills


def lane(scheduler: str, count: int, seed: int) -> Counter[str]:
    rng, kills, rounds = random.Random(seed), Counter[str](), 0
    with tempfile.TemporaryDirectory() as folder:
        archive, first = Path(folder, "a.zarr"), Path(folder, "first.json")
        # A first run here shows what the command imports, and has the workers load their kernels.
        first.write_text(json.dumps(spec([40], 10)))
        succeed("run", first, "-o", Path(folder, "first.zarr"), "--scheduler", scheduler)
        FORKING.set_forkserver_preload([n for n in sys.modules if n.startswith(PRELOADED)])
        run_for(["--version"], None)
        steps = cache(partial(unbroken_steps, archive, scheduler))
        while kills.total() < count:
            rounds += 1
            for step in steps(FEW_REPLICATES if rounds % LONG_EVERY else MANY_REPLICATES):
                kills += kill_until_through(step, archive, rng)
            shutil.rmtree(archive)
    return kills


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=KILLS)
    share = -(-parser.parse_args().count // LANES)
    context = multiprocessing.get_context("spawn")
    with shared_scheduler() as scheduler, ProcessPoolExecutor(LANES, context) as pool:
        kills = sum(pool.map(partial(lane, scheduler, share), range(LANES)), Counter[str]())
    print(f"{kills.total()} kills: {dict(kills)}. All archives ended right.")


if __name__ == "__main__":
    main()
