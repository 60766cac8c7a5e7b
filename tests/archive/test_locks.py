"""One writer at a time, whatever the storage lacks and whatever befalls the writer."""

import errno
import fcntl
import getpass
import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

import pytest

import sweeps
from sweeps._archive import bucket_lock, lease
from sweeps._archive.locate import locate
from tests.archive.faults.plan import Failure, Interruption, Operation, Plan
from tests.archive.faults.s3 import LOST_REPLY
from tests.helpers import spec, wait_for

CLAIM = ".a.zarr.work/*.work"
US = f"process {os.getpid()} of {getpass.getuser()} on {socket.gethostname()}"


def refusing(code):
    def refuse(*arguments, **options):
        raise OSError(code, os.strerror(code))

    return refuse


@pytest.fixture(autouse=True)
def _quick_leases(monkeypatch):
    """Renewals are frequent, and `flock` excludes nobody, as if each writer had its own node."""
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.05)
    monkeypatch.setattr(lease, "LOOK_SECONDS", 0.02)
    monkeypatch.setattr(lease, "LOOKS", 3000)
    monkeypatch.setattr(fcntl, "flock", lambda *arguments: None)


@contextmanager
def held_elsewhere(address, renewing=True):
    """By a process with our host name and our pid, in another container or on another node."""
    place = locate(address)
    with ExitStack() as holding:
        with ExitStack() as disguise:
            disguise.enter_context(patch.object(lease, "_system", lambda: "another"))
            if not renewing:
                disguise.enter_context(patch.object(lease.Renewals, "start"))
            holding.enter_context(place.held())
        yield place


def build(place, content):
    with place.building() as site:
        site.write("zarr.json", content)
        site.write("ledger/chunk", content)


def take_over(address):
    with patch.object(lease, "LOOKS", 2), (place := locate(address)).held():
        place.write("ledger/chunk", b"successor")


def test_a_live_holder_is_refused_and_named(storage):
    address = storage.address("a.zarr")
    with locate(address).held(), pytest.raises(sweeps.InputError, match=US), locate(address).held():
        pass
    with locate(address).held():
        pass
    assert storage.save().keys() <= {".a.zarr.lock"}


def test_two_containers_with_one_host_name_and_pid(storage):
    address = storage.address("a.zarr")
    with held_elsewhere(address) as first:
        with pytest.raises(sweeps.InputError, match=US), locate(address).held():
            pass
        first.confirm_held()


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, 524])
def test_a_takeover_on_a_disk_without_flock(monkeypatch, disk, capsys, code):
    monkeypatch.setattr(fcntl, "flock", refusing(code))
    with held_elsewhere(disk.address("a.zarr"), renewing=False) as killed:
        build(killed, b"first")
        take_over(disk.address("a.zarr"))
    assert disk.save()["a.zarr/ledger/chunk"] == b"successor"
    assert f"still being written by {US}" in capsys.readouterr().err


def test_a_run_and_a_growth_without_flock_or_hard_links(monkeypatch, sweep):
    monkeypatch.setattr(fcntl, "flock", refusing(errno.ENOLCK))
    monkeypatch.setattr(os, "link", refusing(errno.EPERM))
    sweep(spec({"diffusion": {}}))
    assert (sweep(spec({"diffusion": {}}, r=[0.2, 0.5])).status == 1).all()


def test_a_holder_that_died_here_is_not_waited_for(storage, capsys):
    address = storage.address("a.zarr")
    with locate(address).held():
        files = storage.save()
    with subprocess.Popen([sys.executable, "-c", ""]) as dead:
        pass
    (key,) = (key for key in files if files[key])
    text = json.dumps(json.loads(files[key]) | {"pid": dead.pid, "token": "another"})
    storage.restore({key: text.encode()})
    with locate(address).held():
        assert capsys.readouterr().err == ""


@pytest.mark.parametrize("text", [b"{", b"[1]", b'{"host": "elsewhere", "pid": 1}', b'{"pid": ""}'])
def test_a_damaged_or_older_lease_is_taken_over(s3, text):
    s3.restore({"a.zarr.lock": text, "a.zarr/zarr.json": b""})
    take_over(s3.address("a.zarr"))
    assert s3.save().keys() == {"a.zarr/zarr.json", "a.zarr/ledger/chunk"}


def test_writers_that_start_together_never_overlap(storage):
    inside, most = [], []

    def contend(number):
        with suppress(sweeps.InputError), (place := locate(storage.address("a.zarr"))).held():
            with suppress(OSError):  # a claim that was ended before its lease was written
                place.confirm_held()
                inside.append(number)
                time.sleep(0.02)
                place.confirm_held()
                most.append(len(inside))
            if number in inside:
                inside.remove(number)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(contend, range(16)))
    assert set(most) == {1}


def test_a_writer_that_wakes_after_a_takeover_changes_nothing(storage, monkeypatch):
    address = storage.address("a.zarr")
    monkeypatch.setattr(bucket_lock, "TRUSTED_SECONDS", 0)
    with held_elsewhere(address, renewing=False) as frozen:
        build(frozen, b"first")
        take_over(address)
        for act in (
            frozen.confirm_held,
            lambda: frozen.write("ledger/chunk", b"late"),
            lambda: frozen.delete("ledger/chunk"),
        ):
            with pytest.raises(OSError, match="no longer has the lock"):
                act()
    assert locate(address).read("ledger/chunk") == b"successor"


def test_nor_does_one_that_was_frozen_in_the_middle_of_a_write(storage, monkeypatch):
    address = storage.address("a.zarr")
    monkeypatch.setattr(bucket_lock, "TRUSTED_SECONDS", 0)
    last_step = {
        "folder": Operation("replace", "a.zarr/ledger/chunk.*.partial"),
        "S3": Operation("PUT", "a.zarr/ledger/chunk"),
    }[storage.name]
    with held_elsewhere(address, renewing=False) as frozen:
        build(frozen, b"first")
        with (
            storage.following(Interruption(last_step, lambda: take_over(address))),
            pytest.raises(OSError, match="no longer has the lock"),
        ):
            frozen.write("ledger/chunk", b"late")
    assert locate(address).read("ledger/chunk") == b"successor"


@pytest.mark.parametrize("renamed", ["a.zarr", f"{CLAIM}/new"])
def test_nor_one_that_was_frozen_in_the_middle_of_a_swap(disk, renamed):
    address = disk.address("a.zarr")
    disk.restore({"a.zarr/zarr.json": b"old"})
    with (
        held_elsewhere(address, renewing=False) as frozen,
        disk.following(Interruption(Operation("rename", renamed), lambda: take_over(address))),
        pytest.raises(OSError, match="no longer has the lock"),
    ):
        build(frozen, b"late")
    expected = {"a.zarr/zarr.json": b"old", "a.zarr/ledger/chunk": b"successor"}
    assert disk.save() == expected | {".a.zarr.lock": b""}


def test_a_lease_that_ran_out_is_good_if_nobody_took_it(s3, monkeypatch):
    monkeypatch.setattr(bucket_lock, "TRUSTED_SECONDS", 0)
    with held_elsewhere(s3.address("a.zarr"), renewing=False) as place:
        build(place, b"first")
    assert s3.save()["a.zarr/zarr.json"] == b"first"


@pytest.mark.parametrize("write", [1, 2], ids=["creation", "renewal"])
def test_a_lost_reply_does_not_cost_the_lease(s3, monkeypatch, write):
    place, plan = (
        locate(s3.address("a.zarr")),
        Plan(Operation("PUT", "a.zarr.lock", write), LOST_REPLY),
    )
    with s3.following(plan), place.held():
        wait_for(lambda: plan.struck)
        monkeypatch.setattr(bucket_lock, "TRUSTED_SECONDS", 0)
        build(place, b"first")
    assert s3.save().keys() == {"a.zarr/zarr.json", "a.zarr/ledger/chunk"}


@pytest.mark.parametrize(
    "left_in", [".a.zarr.work/1.work", ".a.zarr.work"], ids=["now", "release 1"]
)
def test_half_a_swap_is_undone_even_if_a_script_made_the_folder_again(disk, left_in):
    disk.restore({f"{left_in}/old/zarr.json": b"old", f"{left_in}/new/zarr.json": b"new"})
    (disk.root / "a.zarr").mkdir()
    place = locate(disk.address("a.zarr"))
    assert place.read("zarr.json") == b"old"
    with place.held():
        pass
    assert disk.save() == {"a.zarr/zarr.json": b"old", ".a.zarr.lock": b""}


def test_half_a_swap_that_cannot_be_seen_is_not_cleared_away(disk, monkeypatch):
    monkeypatch.setattr(Path, "exists", os.path.exists)  # as in Python 3.14, which hides errors
    left_in = ".a.zarr.work/1.ended"
    disk.restore({f"{left_in}/old/zarr.json": b"old", f"{left_in}/new/zarr.json": b"new"})
    plan = Plan(Operation("stat", f"{left_in}/old"), Failure("EIO"))
    with disk.following(plan), locate(disk.address("a.zarr")).held():
        assert plan.struck
    assert disk.save() == {"a.zarr/zarr.json": b"old", ".a.zarr.lock": b""}


def test_half_a_swap_is_kept_if_something_else_took_its_place(disk):
    left = {f".a.zarr.work/1.work/{name}/zarr.json": name.encode() for name in ("old", "new")}
    disk.restore(left | {"a.zarr/notes.txt": b"mine"})
    with pytest.raises(OSError, match="the archive is in"), locate(disk.address("a.zarr")).held():
        pass
    assert {b"old", b"mine"} <= set(disk.save().values())


def test_what_a_killed_run_left_may_fill_the_quota(disk, monkeypatch):
    disk.restore({"a.zarr/zarr.json": b"old", ".a.zarr.work/1.work/new/large": b"..."})
    mkdir = os.mkdir

    def within_quota(path, *mode):
        full = any(disk.root.rglob("large")) and not Path(path).exists()
        return (refusing(errno.EDQUOT) if full else mkdir)(path, *mode)

    monkeypatch.setattr(os, "mkdir", within_quota)
    with (place := locate(disk.address("a.zarr"))).held():
        build(place, b"new")
    assert place.read("zarr.json") == b"new"
