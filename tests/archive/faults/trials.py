"""Run a command while one storage operation fails, and check all that must hold afterwards."""

import io
import json
import random
import re
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
import xarray as xr

import sweeps
from sweeps._archive import bucket, folder
from sweeps._cli import main
from tests.archive.faults.disk import FaultyDisk
from tests.archive.faults.plan import Operation, Plan
from tests.archive.faults.s3 import FaultyS3
from tests.helpers import assert_same, spec

Storage = FaultyDisk | FaultyS3

SOLVERS = {"diffusion": {}, "mc": {"replicates": 20, "seed": 1}}
NARROW, WIDE = spec(SOLVERS, r=[0.2, 0.5]), spec(SOLVERS, r=[0.2, 0.3, 0.5])
DONE = 1


@dataclass
class Ending:
    """How a command ended."""

    status: int
    out: str
    err: str


def command(*arguments: object) -> Ending:
    """The `sweeps` command, in this process. What would be a traceback is raised."""
    out, err = io.StringIO(), io.StringIO()
    try:
        with redirect_stdout(out), redirect_stderr(err):
            main([str(argument) for argument in arguments])
    except SystemExit as stop:
        return Ending(int(stop.code or 0), out.getvalue(), err.getvalue())
    raise AssertionError("the command gave no exit status")


def succeed(*arguments: object) -> None:
    ending = command(*arguments)
    assert ending.status == 0, ending


def count_right_cells(archive: str | Path, truth: xr.Dataset) -> int:
    """The number of done cells, each of which must be as in `truth`, whose axes may be longer."""
    try:
        ds = sweeps.open(archive).load(scheduler="synchronous")
    except sweeps.InputError:  # there is no archive yet
        return 0
    done = (ds["status"] == DONE).values
    expected = truth.sel({axis: ds[axis].values for axis in ds["status"].dims})
    for name in "p_fix", "log_p_fix", "t_abs", "t_fix":
        np.testing.assert_array_equal(ds[name].values[done], expected[name].values[done])
    return int(done.sum())


@contextmanager
def patience(seconds: float) -> Iterator[None]:
    """Give up on failing storage after this long."""
    with (
        patch.object(folder, "PATIENCE_SECONDS", seconds),
        patch.object(bucket, "PATIENCE_SECONDS", seconds),
    ):
        yield


def damaged(files: dict[str, bytes], array: str) -> dict[str, bytes]:
    """The files, with the first chunk of an array cut short."""
    key = min(key for key in files if key.startswith(f"a.zarr/{array}/c"))
    return files | {key: files[key][:-7]}


class Scenario:
    """A command, what the storage holds before it, and what it gives when nothing fails.

    - `run` creates an archive, and `resume` finishes one that is half done.
    - `growth` widens one: in a bucket, by a run into a new prefix with `--reuse`.
    - `repair` mends a chunk of results, and `rebuild`, in a folder, mends a chunk of labels.
    """

    def __init__(self, name: str, storage: Storage, scheduler: str, specs: Path) -> None:
        self.name, self.storage = name, storage
        self.archive = self.target = storage.address("a.zarr")

        def run(data: dict, target: str) -> list[object]:
            path = specs / ("wide.json" if data is WIDE else "narrow.json")
            path.write_text(json.dumps(data))
            return ["run", path, "-o", target, "--scheduler", scheduler]

        storage.restore({})
        self.arguments, repair = run(NARROW, self.archive), ["verify", self.archive, "--repair"]
        if name != "run":
            succeed(*self.arguments)
        if name in ("resume", "repair", "rebuild"):
            storage.restore(damaged(storage.save(), "r" if name == "rebuild" else "p_fix"))
        if name == "resume":
            succeed(*repair)
        elif name in ("repair", "rebuild"):
            self.arguments = repair
        elif name == "growth" and isinstance(storage, FaultyDisk):
            self.arguments = run(WIDE, self.archive)
        elif name == "growth":
            self.target = storage.address("b.zarr")
            self.arguments = [*run(WIDE, self.target), "--reuse", self.archive]
        self.start = storage.save()
        with storage.following(Plan()) as plan:
            succeed(*self.arguments)
        self.operations = plan.seen
        self.truth = sweeps.open(self.target).load()
        storage.restore(self.start)
        # Nothing can be read from a damaged archive. But a repair computes nothing, so a cell
        # that was lost would be missing from its result.
        self.done = None if self.arguments == repair else self._count_done()

    def __str__(self) -> str:
        return f"{self.name} on {self.storage.name}"

    def _count_done(self) -> int:
        return count_right_cells(self.archive, self.truth)

    def one_of_each_kind(self) -> list[Operation]:
        """Calls are of a kind if they differ only in the chunk, or in which label or result it is.

        So are those inside the arrays of a copy that is being built or deleted. Which call
        stands for its kind is drawn with a seed.
        """
        roles = dict.fromkeys(self.truth.coords, "label")
        roles |= dict.fromkeys(self.truth.data_vars.keys() - {"status"}, "result")
        kinds: dict[tuple[object, ...], list[Operation]] = {}
        for operation in sorted(self.operations, key=str):
            parts = re.sub(r"/c([./]\d+)+", "/c", operation.path).split("/")
            kind = operation.call, *(roles.get(part, part) for part in parts)
            if parts[0] == ".a.zarr.work" and len(parts) > 4:  # in a copy that no reader sees
                kind = operation.call, parts[2], parts[-1].endswith(".partial")
            kinds.setdefault(kind, []).append(operation)
        return [random.Random(f"{self} {kind}").choice(calls) for kind, calls in kinds.items()]

    def plan(self, operation: Operation, for_good: bool) -> Plan:
        """Fail this operation, in a way that is drawn from those that it can."""
        rng = random.Random(f"{self} {operation} {for_good}")
        possible = [f for f in self.storage.failures if f.affects(operation.call)]
        failure = rng.choice([f for f in possible if for_good or f.once])
        return Plan(operation, failure, for_good, for_good and failure.once and rng.random() < 0.3)

    def check(self, plan: Plan) -> Ending:
        """Says how the command ended under the plan."""
        self.storage.restore(self.start)
        with patience(0.05 if plan.for_good else 60), self.storage.following(plan):
            ending = command(*self.arguments)
        assert "Traceback" not in ending.err, ending
        if ending.status:
            assert plan.struck, ending
            assert plan.for_good or not plan.failure.passing, ending
            assert ending.err.count("error: ") == 1, ending
            assert ending.err.splitlines()[-1].startswith("error: "), ending
            if _archives(self.storage.save()) == _archives(self.start) and not self._litter():
                return ending  # all is as it was, and from there the command has been seen to work
            self._check_what_is_left()
            succeed(*self.arguments)
        assert_same(sweeps.open(self.target), self.truth)
        if not ending.status and self._litter():  # only the clearing up failed
            succeed(*self.arguments)
        assert not self._litter(), self._litter()
        return ending

    def _litter(self) -> set[str]:
        files = self.storage.save()
        lock_file = {".a.zarr.lock"} if isinstance(self.storage, FaultyDisk) else set()
        return files.keys() - _archives(files).keys() - lock_file

    def _check_what_is_left(self) -> None:
        if self.done is not None:
            done = self._count_done()
            assert done >= self.done, f"{self.done - done} cells were lost"
            if done:
                succeed("verify", self.archive)
        if self.target != self.archive:
            count_right_cells(self.target, self.truth)


def _archives(files: dict[str, bytes]) -> dict[str, bytes]:
    return {
        key: data
        for key, data in files.items()
        if key.startswith(("a.zarr/", "b.zarr/")) and not key.endswith((".partial", "unfinished"))
    }


def scenario_names(storage: type[Storage]) -> list[str]:
    return ["run", "resume", "growth", "repair"] + ["rebuild"] * (storage is FaultyDisk)
