"""What the tests of sweeps share."""

import json
import subprocess
import sys
import time

import pytest
import xarray as xr

import sweeps

BASE = {"N": 40, "r": 0.5, "tau": 1, "x": 0.25}
ALL = {"diffusion": {}, "exact": {}, "mc": {"replicates": 50, "seed": 1}}
SWEEPS = [sys.executable, "-m", "sweeps"]


def spec(solvers=None, **parameters):
    """A small spec. A parameter given as None is left out."""
    given = {name: value for name, value in (BASE | parameters).items() if value is not None}
    return {"parameters": given} | ({"solvers": solvers} if solvers else {})


def last_run(ds):
    return json.loads(ds.attrs["runs"])[-1]


def work(ds):
    """The cells that the last run computed, and those that it reused."""
    return last_run(ds)["computed"], last_run(ds)["reused"]


def assert_same(one, other):
    """Equal to the last bit, the records of runs apart."""
    xr.testing.assert_identical(
        one.load().drop_attrs(deep=False), other.load().drop_attrs(deep=False)
    )


def snapshot(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


def write(path, data):
    path.write_text(json.dumps(data))
    return path


def start(*arguments, **options):
    """The command, as a process in a session of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [*SWEEPS, *map(str, arguments)]
    return subprocess.Popen(command, start_new_session=True, **pipes, **options)


def wait_for(condition, seconds=120):
    """Rests for longer than a look takes, which leaves the processor to what is awaited."""
    deadline = time.monotonic() + seconds
    while True:
        started = time.process_time()
        if condition():
            return
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02 + min(3 * (time.process_time() - started), 0.5))


def done_cells(path):
    try:
        return int((sweeps.open(path)["status"] == 1).sum())
    except sweeps.InputError:
        return 0


def long(*values):
    """A case of a parametrised test that only `make verify` runs."""
    return pytest.param(*values, marks=pytest.mark.long)
