"""Fail storage operations in turn: python -m verification.faults [COUNT | all]

For a run, a resume, a growth and a repair, in a folder and on S3, each kind of operation fails
once and for good. Afterwards every cell that was done must be done and right, the command must
have ended with one message, and the same command must give the result of an unbroken run.

COUNT takes a sample of about that many trials. `all` fails every single call, which takes hours.
"""

import argparse
import multiprocessing
import random
import sys
import tempfile
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from tests.archive.faults.disk import FaultyDisk
from tests.archive.faults.s3 import FaultyS3
from tests.archive.faults.trials import Scenario, Storage, scenario_names
from verification.cluster import shared_scheduler

SCENARIOS = [(kind, name) for kind in (FaultyS3, FaultyDisk) for name in scenario_names(kind)]


def try_scenario(scheduler: str, size: str | None, kind: type[Storage], name: str) -> Counter[str]:
    outcomes = Counter[str]()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        storage = stack.enter_context(FaultyS3()) if kind is FaultyS3 else FaultyDisk(folder / "d")
        scenario = Scenario(name, storage, scheduler, folder)
        operations = scenario.operations if size == "all" else scenario.one_of_each_kind()
        plans = [scenario.plan(o, for_good) for o in operations for for_good in (False, True)]
        if size not in (None, "all"):
            share = max(int(size) // len(SCENARIOS), 1)
            plans = random.Random(size).sample(plans, min(share, len(plans)))
        for plan in plans:
            try:
                stopped = scenario.check(plan).status
                outcome = "stopped safely" if stopped else "got through"
                outcomes[outcome if plan.struck else "did not make that call"] += 1
            except Exception:
                outcomes["WRONG"] += 1
                print(f"WRONG: {scenario}: {plan}\n{traceback.format_exc(-4)}", flush=True)
    print(f"{scenario}, of {len(scenario.operations)} calls: {dict(outcomes)}", flush=True)
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", nargs="?", metavar="COUNT | all")
    size = parser.parse_args().size
    if size and size != "all" and not size.isdecimal():
        parser.error("give a number of trials, or all")
    context = multiprocessing.get_context("spawn")
    with shared_scheduler() as scheduler, ProcessPoolExecutor(mp_context=context) as pool:
        each = pool.map(partial(try_scenario, scheduler, size), *zip(*SCENARIOS, strict=True))
        outcomes = sum(each, Counter[str]())
    print(f"{outcomes.total()} trials: {dict(outcomes)}.")
    sys.exit(int("WRONG" in outcomes))


if __name__ == "__main__":
    main()
