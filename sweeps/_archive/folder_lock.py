"""The lock on an archive in a folder. It needs nothing of the disk but an atomic rename.

A writer makes a *claim*: a folder of its own in `.NAME.work`, with its lease in it. It holds the
lock if it then finds no other claim. An abandoned claim is ended by renaming it.

That also stops a writer that was only frozen. It builds, swaps and deletes by renames into and out
of its claim, which now fail. It confirms its claim between writing a partial file and renaming it,
and its successor begins by removing all partial files, so that one of those two steps fails too.

`flock` on `.NAME.lock` is taken as well, where it works, because it refuses a second writer at
once. It is never relied on: many shared disks lack it, or keep it to each node.
"""

import errno
import os
import random
import shutil
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from sweeps._archive import disk
from sweeps._archive.lease import Holder, Renewals, in_use, lost, wait_until_abandoned
from sweeps._archive.patience import Patience
from sweeps._archive.place import out_of_sight
from sweeps._errors import InputError

OLD, NEW = "old", "new"  # in a claim: the archive that is being replaced, and the one being built
_LEASE, _CLAIM, _ENDED = "holder.json", ".work", ".ended"
_TIE_SECONDS = 0.2  # the longest pause after two writers have claimed at the same moment
_FLOCK_TRIES, _FLOCK_PAUSE = 5, 0.05  # a writer that has just been killed takes a moment to go


def work_folder(archive: Path) -> Path:
    return archive.parent / f".{archive.name}.work"


def set_aside(archive: Path) -> Path | None:
    """Where the archive is, if it is between the two renames of a swap."""
    work = work_folder(archive)
    # Release 1 built in the work folder itself.
    for folder in (*(work / name for name in disk.names(work)), work):
        if _holds_half_a_swap(folder):
            return folder / OLD
    return None


def _holds_half_a_swap(folder: Path) -> bool:
    """Without `new`, the swap was over, and `old` may be half deleted."""
    return disk.exists(folder / OLD) and disk.exists(folder / NEW)


class FolderLock:
    """One writer's hold on an archive."""

    def __init__(self, name: str, archive: Path, patience: Patience) -> None:
        self._name, self._archive, self._attempt = name, archive, patience.attempt
        self._holder, self._work = Holder.this_process(), work_folder(archive)
        self.claim = self._work / f"{self._holder.token}{_CLAIM}"
        self._renewals = Renewals(self._holder, self._renew)
        self._flock: int | None = None
        self._claimed = False

    def acquire(self) -> None:
        self._attempt("lock the archive", self._make_parent)
        self._take_flock()
        while True:
            for claim in self._attempt("lock the archive", self._other_claims):
                self._end_if_abandoned(claim)
            # This comes first, since what a killed writer left may be all that fills a quota.
            self._attempt("clear up after an earlier run", self._clear_up)
            if self._attempt("lock the archive", self._try_to_claim):
                break
            time.sleep(random.uniform(0, _TIE_SECONDS))
        self._renewals.start()
        self._attempt("clear up after an earlier run", self._clear_archive)

    def confirm(self) -> None:
        if self._renewals.stopped:
            raise lost()
        # Opening a file, unlike asking whether it exists, gets past a network disk's caches.
        if disk.read(self.claim / _LEASE) is None:
            raise out_of_sight() if disk.is_vacant(self._archive.parent) else lost()

    def release(self) -> None:
        self._renewals.stop()
        if self._claimed:
            with suppress(OSError):  # the next writer clears up what is left
                self._attempt("unlock the archive", partial(_end, self.claim))
                self._attempt("clear up", self._clear_up)
                self._work.rmdir()
        if self._flock is not None:
            with suppress(OSError):
                os.close(self._flock)

    def _make_parent(self) -> None:
        try:
            self._archive.parent.mkdir(parents=True, exist_ok=True)
        except (PermissionError, NotADirectoryError, FileExistsError) as error:
            raise self._cannot_write(error) from None

    def _cannot_write(self, error: OSError) -> InputError:
        return InputError(
            f"{self._name}: cannot write in {self._archive.parent}: {error.strerror}."
        )

    def _take_flock(self) -> None:
        if sys.platform == "win32":
            return
        import fcntl

        path = self._archive.parent / f".{self._archive.name}.lock"
        with suppress(OSError):  # ENOSYS, ENOLCK, 524 and the like: the claim is lock enough
            self._flock = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
            for _ in range(_FLOCK_TRIES):
                with suppress(BlockingIOError):
                    fcntl.flock(self._flock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    return
                time.sleep(_FLOCK_PAUSE)
            raise in_use(self._name, self._present_holder())

    def _present_holder(self) -> Holder:
        with suppress(OSError):
            for folder in (*self._other_claims(), self._work):
                if lease := disk.read(folder / _LEASE):
                    return Holder.parse(lease)
        return Holder()

    def _other_claims(self) -> list[Path]:
        found = (self._work / name for name in disk.names(self._work))
        return [path for path in found if path.suffix == _CLAIM and path != self.claim]

    def _end_if_abandoned(self, claim: Path) -> None:
        def look() -> bytes | None:
            return self._attempt("read the lock", lambda: disk.read(claim / _LEASE))

        if lease := look():  # without one, its maker got no further, or will try again
            wait_until_abandoned(self._name, lease, look)
        self._attempt("take over the lock", partial(_end, claim))

    def _try_to_claim(self) -> bool:
        self._claimed = True
        try:
            disk.make_folder(self._work)
        except PermissionError as error:
            raise self._cannot_write(error) from None
        with suppress(FileNotFoundError):  # another writer removed a folder that was still empty
            disk.make_folder(self.claim)
            (self.claim / _LEASE).write_bytes(self._holder.lease())
            if not self._other_claims():
                return True
        _end(self.claim)
        return False

    def _renew(self) -> None:
        with (self.claim / _LEASE).open("r+b") as file:  # in place, which needs no more quota
            file.write(self._holder.lease())
            file.truncate()

    def _clear_up(self) -> None:
        """Undo an unfinished swap, and remove all but live claims. Anyone may do this."""
        left = [name for name in disk.names(self._work) if not name.endswith(f"{_CLAIM}/")]
        for folder in (*(self._work / name for name in left), self._work):
            if _holds_half_a_swap(folder):
                self._put_back(folder / OLD)
        for name in left:
            if name.endswith("/"):
                shutil.rmtree(self._work / name, onerror=_raise_if_passing)
            else:
                (self._work / name).unlink(missing_ok=True)

    def _put_back(self, old: Path) -> None:
        if not disk.is_vacant(self._archive) and disk.exists(old):
            advice = f"the archive is in {old}, and something else has taken its place; move one"
            raise OSError(errno.EEXIST, advice)
        disk.move(old, self._archive)

    def _clear_archive(self) -> None:
        self._clear_up()  # again, as a claim may have been ended since
        if disk.exists(self._archive / "ledger"):
            disk.remove_partial_files(self._archive)


def _end(claim: Path) -> None:
    with suppress(FileNotFoundError):
        claim.rename(claim.with_suffix(f".{random.getrandbits(32):x}{_ENDED}"))


def _raise_if_passing(
    function: object, path: str, raised: tuple[type, BaseException, object]
) -> None:
    """What cannot be removed, such as a file that is open on NFS, is in nobody's way."""
    error = raised[1]
    if isinstance(error, OSError) and error.errno != errno.EBUSY and disk.may_pass(error):
        raise error
