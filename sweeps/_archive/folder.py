"""An archive in a folder.

Beside `NAME` lie a lock file, `.NAME.lock`, and during a run a work folder, `.NAME.work`. The
system releases the lock when its holder dies. A new archive is built in the work folder and renamed
into place, so a kill at any moment leaves the old one or the new one, whole.
"""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from zarr.storage import LocalStore

from sweeps._archive.place import Place, in_use, this_writer
from sweeps._errors import InputError


class Folder(Place):
    def __init__(self, name: str, path: Path) -> None:
        super().__init__(name)
        self.path = path
        self._work = path.parent / f".{path.name}.work"
        self._old, self._new = self._work / "old", self._work / "new"

    @property
    def _root(self) -> Path:
        """Between the two renames of a swap, readers get the old archive."""
        return self._old if self._is_mid_swap() else self.path

    def _is_mid_swap(self) -> bool:
        # Without `new`, the swap was over, and `old` may be half deleted.
        return not self.path.exists() and self._old.exists() and self._new.exists()

    def store(self, writable: bool = False) -> Any:
        return LocalStore(self._root, read_only=not writable)

    def read(self, key: str) -> bytes | None:
        try:
            return (self._root / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def write(self, key: str, data: bytes) -> None:
        partial = self.path / f"{key}.partial"
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(self.path / key)

    def is_free(self) -> bool:
        return not self._root.exists() or (self._root.is_dir() and not any(self._root.iterdir()))

    @contextmanager
    def held(self) -> Iterator[None]:
        holder = self._work / "holder.json"
        lock = FileLock(self.path.parent / f".{self.path.name}.lock")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0.2)
        except Timeout:
            with suppress(OSError, json.JSONDecodeError):
                raise in_use(self, json.loads(holder.read_bytes())) from None
            raise in_use(self, None) from None
        except (PermissionError, NotADirectoryError, FileExistsError) as error:
            raise InputError(
                f"{self}: cannot write in {self.path.parent}: {error.strerror}."
            ) from None
        try:
            self._clear_up()
            self._work.mkdir()
            holder.write_text(json.dumps(this_writer()))
            if (self.path / "ledger").is_dir():
                for partial in self.path.rglob("*.partial"):
                    partial.unlink()
            yield
        finally:
            with suppress(OSError):
                self._clear_up()
            lock.release()

    def _clear_up(self) -> None:
        if self._is_mid_swap():
            self._old.rename(self.path)
        if self._work.exists():
            shutil.rmtree(self._work)

    @contextmanager
    def building(self) -> Iterator[Place]:
        self._new.mkdir()
        yield Folder(self.name, self._new)
        if self.path.exists():
            self._carry_over()
            _sync(self._new)  # the old copy is about to go
            self.path.rename(self._old)
        self._new.rename(self.path)
        shutil.rmtree(self._old, ignore_errors=True)

    def _carry_over(self) -> None:
        """Keep the folder's permissions, and whatever its owner has put in it."""
        shutil.copymode(self.path, self._new)
        for entry in self.path.iterdir():
            copy = self._new / entry.name
            if entry.is_file() and not copy.exists():
                shutil.copy2(entry, copy)
            elif not copy.exists() and entry.is_dir() and not _is_ours(entry):
                shutil.copytree(entry, copy, symlinks=True)


def _is_ours(entry: Path) -> bool:
    with suppress(OSError):
        return b'"crc32c"' in (entry / "zarr.json").read_bytes()
    return False


def _sync(root: Path) -> None:
    for path in root.rglob("*"):
        with suppress(PermissionError):
            if path.is_file():
                with path.open("r+b") as file:
                    os.fsync(file.fileno())
