"""Where an archive lives.

A file is reported absent only when the storage has answered so, and the archive around it is there.
Every other failure is tried again if it may pass, and is then raised as a `StorageError`.
"""

import errno
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from typing import Protocol

from sweeps._archive.patience import Patience
from sweeps._archive.store import ArchiveStore
from sweeps._errors import command


class Lock(Protocol):
    """The right to write an archive."""

    def acquire(self) -> None:
        """Raises `InputError` if a live writer has it."""

    def confirm(self) -> None:
        """Raises `OSError` unless it is still ours."""

    def release(self) -> None:
        """Never raises, and may follow an `acquire` that failed."""


class Place(ABC):
    """A folder or a prefix in a bucket, which may or may not hold an archive.

    A pickled place is just its address: it takes no lock along.
    """

    can_replace = True  # whether `building` can take the place of an archive that is there
    is_read_only = False

    def __init__(self, name: str, address: str, patience: Patience) -> None:
        self.name, self.address, self._patience = name, address, patience
        self._lock: Lock | None = None
        self._occupied: bool | None = None  # as last found
        self._read_while_free = False

    def __str__(self) -> str:
        return self.name

    def how_to_mend(self) -> str:
        """What to do about damage."""
        return f"To mend it: {command('verify', self, '--repair')}"

    def store(self, writable: bool = False) -> ArchiveStore:
        """The zarr store."""
        return ArchiveStore(self, read_only=not writable)

    def read(self, key: str) -> bytes | None:
        """A file's content, if it exists. Metadata may be asked for where no archive has been."""
        if key.endswith("zarr.json") and not self._occupied:
            self._read_while_free = False
            if self.is_free():
                self._read_while_free = True
                return None
        return self.fetch(key)

    def fetch(self, key: str) -> bytes | None:
        """A file's content, if it exists, from an archive that must be there."""
        return self._patience.attempt(f"read {key}", lambda: self._get(key))

    def write(self, key: str, data: bytes, durable: bool = True) -> None:
        """Replace a file, all at once, creating its folders. If durable, it is synced to disk."""
        self._patience.attempt(f"write {key}", lambda: self._put(key, data, durable))

    def delete(self, key: str) -> None:
        """Remove a file, if it exists."""
        self._patience.attempt(f"delete {key}", lambda: self._delete(key))

    def children(self, folder: str) -> list[str]:
        """The names in a folder, such as "" or "ledger/". Those of folders end in a slash."""
        return self._patience.attempt(f"list {folder or 'its files'}", lambda: self._list(folder))

    def is_free(self) -> bool:
        """Whether an archive may be created here.

        Another process may finish creating one at any moment. So after `read` has found the place
        free, the answer stays so until the next `read` or `held`. Otherwise the reader would see
        an archive that has no root, and take it for damaged.
        """
        if self._read_while_free and not self._lock:
            return True
        self._occupied = not self._patience.attempt("look for an archive", self._is_vacant)
        return not self._occupied

    @contextmanager
    def held(self) -> Iterator[None]:
        """Be the only writer. This also clears up after one that was killed."""
        lock = self._new_lock()
        try:
            lock.acquire()
            self._lock = lock
            yield
        finally:
            self._read_while_free = False
            lock.release()
        # After an error the released lock stays, and stops the writes that are still under way.
        self._lock = None

    def confirm_held(self) -> None:
        """Raise if another writer has taken over."""
        self._patience.attempt("go on writing", self._confirm)

    def _confirm(self) -> None:
        if self._lock:
            self._lock.confirm()

    @abstractmethod
    def building(self) -> AbstractContextManager["Place"]:
        """A place to build an archive, which becomes this one's content only when complete."""

    # Each of the rest makes one attempt, raises only `OSError`, and is safe to repeat.

    @abstractmethod
    def _get(self, key: str) -> bytes | None: ...

    @abstractmethod
    def _put(self, key: str, data: bytes, durable: bool) -> None: ...

    @abstractmethod
    def _delete(self, key: str) -> None: ...

    @abstractmethod
    def _list(self, folder: str) -> list[str]: ...

    @abstractmethod
    def _is_vacant(self) -> bool: ...

    @abstractmethod
    def _new_lock(self) -> Lock: ...


def out_of_sight() -> OSError:
    """The error for an archive that should be there. Like a stale handle, it may pass."""
    return OSError(errno.ESTALE, "the archive is gone, or cannot be seen from this machine")


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
