"""A failure to read is never absence, and a failure to write never costs a finished cell."""

import errno
import pickle
import random

import pytest
from zarr.core.sync import sync

import sweeps
from sweeps._archive import patience as waiting
from sweeps._archive.locate import locate
from tests.archive.faults.plan import Failure, Interruption, Operation, Plan
from tests.archive.faults.s3 import DROPPED
from tests.archive.faults.trials import Scenario, patience
from tests.helpers import spec

FILES = {"a.zarr/zarr.json": b"root", "a.zarr/p/c.0": b"a chunk"}


def first_call(storage, action):
    with storage.following(Plan()) as plan:
        action()
    return plan.seen[0]


def test_each_failure_to_read_is_overcome_or_raised(storage):
    storage.restore(FILES)
    address = storage.address("a.zarr")
    operation = first_call(storage, lambda: locate(address).read("p/c.0"))
    for failure in (f for f in storage.failures if f.affects(operation.call)):
        if failure.passing:
            with storage.following(Plan(operation, failure)):
                assert locate(address).read("p/c.0") == b"a chunk"
        with patience(0), storage.following(Plan(operation, failure, for_good=True)):
            store = pickle.loads(pickle.dumps(locate(address).store()))
            with pytest.raises(OSError, match=r"a\.zarr: cannot read p/c\.0: .+\.$") as raised:
                sync(store.get("p/c.0"))
        assert not isinstance(raised.value, FileNotFoundError)  # which libraries take for absence
        assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


def test_a_file_is_absent_only_from_an_archive_that_is_there(storage):
    with patience(0):
        place = locate(storage.address("a.zarr"))
    assert place.is_free()
    assert place.read("zarr.json") is None
    storage.restore(FILES)
    assert place.read("zarr.json") == b"root"
    assert place.read("p/c.1") is None
    storage.restore({})
    for key in "zarr.json", "p/c.0":
        with pytest.raises(OSError, match="cannot be seen"):
            place.read(key)


def test_an_archive_that_was_out_of_sight_is_not_built_over(storage):
    place = locate(storage.address("a.zarr"))
    with place.held():
        assert place.is_free()
        for key, data in FILES.items():
            storage.put(key, data)
        with pytest.raises(OSError, match="cannot"), place.building() as site:
            site.write("zarr.json", b"new")
    assert storage.save().items() >= FILES.items()


class Clock:
    """Time that passes only in sleep."""

    seconds = 0.0

    def monotonic(self):
        return self.seconds

    def sleep(self, seconds):
        self.seconds += seconds


@pytest.mark.parametrize("away", [12, 25, 1000])
def test_s3_is_waited_for_with_a_word_and_not_for_ever(s3, monkeypatch, capsys, away):
    clock, outage = Clock(), Plan()
    monkeypatch.setattr(waiting, "time", clock)
    outage.failure_of = lambda call, path: DROPPED if clock.seconds < away else None
    s3.restore(FILES)
    place = locate(s3.address("a.zarr"))
    with s3.following(outage):
        if away < 30:
            assert place.read("p/c.0") == b"a chunk"
        else:
            for _ in range(3):
                with pytest.raises(OSError, match="no whole reply from S3"):
                    place.read("p/c.0")
            assert clock.seconds < 40
    assert capsys.readouterr().err.count("Waiting up to 30 s to read p/c.0 in s3://lab/a.zarr") == 1


def test_a_write_is_whole_or_not_at_all(disk):
    disk.restore(FILES)
    place = locate(disk.address("a.zarr"))
    for call in "create", "write", "fsync", "close", "replace":
        plan = Plan(Operation(call, "a.zarr/zarr.json.*.partial"), Failure("EDQUOT"))
        with disk.following(plan), pytest.raises(OSError, match="quota") as raised:
            place.write("zarr.json", b"another root")
        assert raised.value.errno == errno.EDQUOT
        assert disk.save() == FILES
    place.write("ledger/journal/zarr.json", b"new")
    assert disk.save() == FILES | {"a.zarr/ledger/journal/zarr.json": b"new"}


def test_an_archive_that_appears_while_it_is_opened_is_not_taken_for_damaged(
    storage, sweep, tmp_path
):
    sweep(spec({"diffusion": {}}))
    paths = (path for path in (tmp_path / "a.zarr").rglob("*") if path.is_file())
    whole = {path.relative_to(tmp_path).as_posix(): path.read_bytes() for path in paths}
    unfinished = whole | {"a.zarr/unfinished": b""} if storage.name == "S3" else {}

    def opens(plan):
        storage.restore(unfinished)
        with storage.following(plan):
            try:
                return "status" in sweeps.open(storage.address("a.zarr"))
            except sweeps.InputError as error:
                if "no archive" not in str(error):
                    raise
                return False

    watched = Plan()
    assert not opens(watched)
    opened = [opens(Interruption(o, lambda: storage.restore(whole))) for o in watched.seen]
    assert any(opened)


@pytest.mark.parametrize("name", ["run", "resume", "growth", "repair"])
def test_a_sample_of_faults_in_a_folder(disk, client, tmp_path, name):
    scenario = Scenario(name, disk, client.scheduler.address, tmp_path)
    once, for_good = random.Random(1).sample(scenario.one_of_each_kind(), 2)
    plans = scenario.plan(once, for_good=False), scenario.plan(for_good, for_good=True)
    for plan in plans:
        scenario.check(plan)
    assert any(plan.struck for plan in plans)


def test_a_swap_that_fails_halfway_and_cannot_be_undone(disk, client, tmp_path):
    scenario = Scenario("growth", disk, client.scheduler.address, tmp_path)
    second_rename = Operation("rename", ".a.zarr.work/*.work/new")
    ending = scenario.check(Plan(second_rename, Failure("EROFS", ("rename",)), for_good=True))
    assert "cannot put the new archive in place: Read-only file system" in ending.err


def test_a_chunk_that_s3_will_not_deliver_is_not_erased(s3, client, tmp_path):
    scenario = Scenario("repair", s3, client.scheduler.address, tmp_path)
    chunk = max(key for key in scenario.start if key.startswith("a.zarr/t_abs/c"))
    plan = Plan(Operation("GET", chunk), DROPPED, for_good=True, one_file=True)
    assert "cannot read t_abs/c" in scenario.check(plan).err
    scenario.check(scenario.plan(random.Random(1).choice(scenario.one_of_each_kind()), False))
