"""s3:// archives, against a moto server on loopback."""

import sys
import threading

import pytest

import sweeps
from tests.archive.faults.plan import Plan
from tests.archive.faults.s3 import DROPPED
from tests.helpers import assert_same, spec, start, wait_for, work, write

SOLVERS = {"diffusion": {}}
SPEC = spec(SOLVERS, r=[0.2, 0.5])


@pytest.fixture
def run(s3, client):
    return lambda data, url, **options: sweeps.run(
        data, url, client=client, progress=False, **options
    )


def test_run_repair_resume_and_reuse(run, s3, sweep, command):
    assert work(run(SPEC, "s3://lab/a.zarr")) == (2, 0)
    s3.restore({key: data for key, data in s3.save().items() if "/t_abs/c" not in key})
    command("verify", "s3://lab/a.zarr", status=1)
    command("verify", "s3://lab/a.zarr", "--repair")
    assert_same(run(SPEC, "s3://lab/a.zarr"), sweep(SPEC))
    assert "a.zarr.lock" not in s3.save()

    wider = spec(SOLVERS, r=[0.2, 0.3, 0.5])
    with pytest.raises(sweeps.InputError, match=r"--reuse s3://lab/a\.zarr"):
        run(wider, "s3://lab/a.zarr")
    assert work(run(wider, "s3://lab/b.zarr", reuse="s3://lab/a.zarr")) == (1, 2)


def test_other_objects_and_missing_buckets(run, s3):
    s3.put("mine/data.txt", b"mine")
    with pytest.raises(sweeps.InputError, match="not a fluctsweep archive"):
        run(SPEC, "s3://lab/mine")
    with pytest.raises(sweeps.InputError, match="no bucket"):
        run(SPEC, "s3://nowhere/a.zarr")
    assert s3.save() == {"mine/data.txt": b"mine"}


class HoldUp(Plan):
    """Keeps the first write of a file waiting, so that its writer is killed at a known moment."""

    def __init__(self, prefix):
        super().__init__()
        self.prefix, self.reached, self.over = prefix, threading.Event(), threading.Event()

    def failure_of(self, call, path):
        if call == "PUT" and path.startswith(self.prefix) and not self.reached.is_set():
            self.reached.set()
            self.over.wait()
            return DROPPED
        return None


@pytest.mark.parametrize(("moment", "file"), [("creating", "r/c"), ("writing", "t_abs/c")])
def test_a_kill_leaves_nothing_to_clear_by_hand(run, s3, client, tmp_path, sweep, moment, file):
    url, hold_up = "s3://lab/a.zarr", HoldUp(f"a.zarr/{file}")
    arguments = write(tmp_path / "s.json", SPEC), "-o", url, "--scheduler", client.scheduler.address
    try:
        with s3.following(hold_up), start("run", *arguments) as process:
            wait_for(lambda: hold_up.reached.is_set() or process.poll() is not None)
            process.kill()
        assert ("a.zarr/unfinished" in s3.save()) == (moment == "creating")
        assert "a.zarr.lock" in s3.save()
        ds = run(SPEC, url)
    finally:
        hold_up.over.set()
    assert_same(ds, sweep(SPEC))


def test_a_missing_extra_says_how_to_install_it(monkeypatch, command):
    monkeypatch.setitem(sys.modules, "s3fs", None)
    assert "pip install '.[s3]'" in command("info", "s3://lab/a.zarr", status=2).err
