"""s3:// archives, against a moto server on loopback."""

import sys
import threading

import pytest

import sweeps
from sweeps._archive.locate import locate
from sweeps._archive.s3 import Client
from tests.archive.faults.plan import Plan
from tests.archive.faults.s3 import DROPPED
from tests.helpers import assert_same, spec, start, wait_for, work, write

SOLVERS = {"diffusion": {}}
SPEC = spec(SOLVERS, r=[0.2, 0.5])
WIDER = spec(SOLVERS, r=[0.2, 0.3, 0.5])


@pytest.fixture
def run(s3, client):
    return lambda data, url, **options: sweeps.run(
        data, url, client=client, progress=False, **options
    )


def test_an_archive_in_s3_is_reused_and_not_grown(run, s3, sweep, tmp_path):
    sweep(SPEC)
    paths = (path for path in (tmp_path / "a.zarr").rglob("*") if path.is_file())
    s3.restore({path.relative_to(tmp_path).as_posix(): path.read_bytes() for path in paths})
    with pytest.raises(sweeps.InputError, match=r"--reuse s3://lab/a\.zarr"):
        run(WIDER, "s3://lab/a.zarr")
    assert work(sweep(WIDER, "b.zarr", reuse="s3://lab/a.zarr")) == (1, 2)


@pytest.mark.long
def test_run_repair_resume_and_reuse(run, s3, sweep, command):
    assert work(run(SPEC, "s3://lab/a.zarr")) == (2, 0)
    s3.restore({key: data for key, data in s3.save().items() if "/t_abs/c" not in key})
    command("verify", "s3://lab/a.zarr", status=1)
    command("verify", "s3://lab/a.zarr", "--repair")
    assert_same(run(SPEC, "s3://lab/a.zarr"), sweep(SPEC))
    assert "a.zarr.lock" not in s3.save()
    assert work(run(WIDER, "s3://lab/b.zarr", reuse="s3://lab/a.zarr")) == (1, 2)


def test_other_objects_and_missing_buckets(run, s3):
    mine = {"mine/data.txt": b"mine", "mine/unfinished": b"a list of things to do"}
    s3.restore(mine)
    with pytest.raises(sweeps.InputError, match="not a fluctsweep archive"):
        run(SPEC, "s3://lab/mine")
    with pytest.raises(sweeps.InputError, match="no bucket"):
        run(SPEC, "s3://nowhere/a.zarr")
    assert s3.save() == mine


def test_a_folder_made_in_a_console_is_empty(s3):
    s3.put("a.zarr/", b"")
    with (place := locate(s3.address("a.zarr"))).held(), place.building() as site:
        site.write("zarr.json", b"new")
    assert s3.save() == {"a.zarr/": b"", "a.zarr/zarr.json": b"new"}


def test_a_listing_that_starts_with_an_empty_page_is_not_empty(s3, monkeypatch):
    """S3 may answer so, as when it has passed over many deleted versions of objects."""
    call = Client._call

    def call_with_empty_page(client, method, **request):
        if method == "list_objects_v2" and not request.pop("ContinuationToken", None):
            return {"IsTruncated": True, "NextContinuationToken": "from the start"}
        return call(client, method, **request)

    monkeypatch.setattr(Client, "_call", call_with_empty_page)
    s3.restore({"a.zarr/zarr.json": b"old", "a.zarr/stale": b"old"})
    with (place := locate(s3.address("a.zarr"))).held():
        with pytest.raises(OSError, match="over what is there"), place.building():
            pass
        place.write("zarr.json", b"new")
        place.delete("stale")
    assert s3.save() == {"a.zarr/zarr.json": b"new"}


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


@pytest.mark.parametrize(
    ("moment", "file"),
    [pytest.param("creating", "r/c", marks=pytest.mark.long), ("writing", "t_abs/c")],
)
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
