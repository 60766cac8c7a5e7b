"""A folder in which the system calls that Python makes can fail."""

import builtins
import errno
import fcntl
import io
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

from tests.archive.faults.plan import Failure, Plan

_CALLS = "stat lstat scandir listdir mkdir rmdir unlink rename replace link chmod utime fsync open"
_TAKING_ROOM = "create", "write", "close", "fsync", "mkdir", "rename", "replace"
_CHANGING = "mkdir", "rmdir", "unlink", "rename", "replace"
LOST_REPLY = Failure("done, but EIO", _CHANGING, passing=True)


class FaultyDisk:
    """Holds archives under a root folder."""

    name = "folder"
    failures = (
        Failure("EIO", passing=True),
        Failure("ESTALE", passing=True),
        Failure("EMFILE", ("open", "create", "scandir"), passing=True),
        Failure("EACCES"),
        Failure("EDQUOT", _TAKING_ROOM),
        Failure("ENOSPC", _TAKING_ROOM),
        Failure("EROFS", (*_TAKING_ROOM, *_CHANGING)),
        Failure("ENOENT", once=False),  # the disk is no longer mounted
        LOST_REPLY,
    )

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self.root.mkdir(exist_ok=True)
        self._plan = Plan()

    def address(self, name: str) -> str:
        return str(self.root / name)

    def save(self) -> dict[str, bytes]:
        files = (path for path in self.root.rglob("*") if path.is_file())
        return {path.relative_to(self.root).as_posix(): path.read_bytes() for path in files}

    def restore(self, files: dict[str, bytes]) -> None:
        shutil.rmtree(self.root)
        self.root.mkdir()
        for key, data in files.items():
            self.put(key, data)

    def put(self, key: str, data: bytes) -> None:
        (self.root / key).parent.mkdir(parents=True, exist_ok=True)
        (self.root / key).write_bytes(data)

    @contextmanager
    def following(self, plan: Plan) -> Iterator[Plan]:
        with ExitStack() as stack:
            for module, call in [*((os, call) for call in _CALLS.split()), (fcntl, "flock")]:
                stack.enter_context(patch.object(module, call, self._wrap(module, call)))
            opener = self._opener(io.open)
            for module in io, builtins:
                stack.enter_context(patch.object(module, "open", opener))
            self._plan = plan
            stack.callback(setattr, self, "_plan", Plan())
            yield plan

    def _wrap(self, module, call):
        real = getattr(module, call)

        def wrapped(target=".", *arguments, **options):
            path = self._inside(target, options.get("dir_fd"))
            return self.perform(call, path, lambda: real(target, *arguments, **options))

        return wrapped

    def _opener(self, real):
        def wrapped(target, mode="r", *arguments, **options):
            call, path = "create" if "w" in mode else "open", self._inside(target)
            file = self.perform(call, path, lambda: real(target, mode, *arguments, **options))
            return file if path is None else _File(file, self, path)

        return wrapped

    def _inside(self, target, folder=None):
        """The path from the root, if it is under the root."""
        if isinstance(target, int):
            target, folder = "", target
        path = Path(os.fsdecode(target))
        if folder is not None:
            path = Path(f"/proc/self/fd/{folder}").readlink() / path
        return path.relative_to(self.root).as_posix() if path.is_relative_to(self.root) else None

    def perform(self, call, path, real):
        failure = None if path is None else self._plan.failure_of(call, path)
        if failure is None:
            return real()
        if failure == LOST_REPLY:
            real()
        code = getattr(errno, failure.name.split()[-1])
        raise OSError(code, os.strerror(code), str(self.root / path))


class _File:
    """An open file whose reads, writes and closing can fail."""

    def __init__(self, file, disk, path):
        self._file, self._disk, self._path = file, disk, path

    def __getattr__(self, name):
        return getattr(self._file, name)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.close()

    def read(self, *size):
        return self._disk.perform("read", self._path, lambda: self._file.read(*size))

    def write(self, data):
        half = self._file.write(data[: len(data) // 2])
        return half + self._disk.perform("write", self._path, lambda: self._file.write(data[half:]))

    def close(self):
        """NFS reports a spent quota only now, and what was written is lost."""
        with self._file:
            if self._file.writable():
                try:
                    self._disk.perform("close", self._path, lambda: None)
                except OSError:
                    if "w" in self._file.mode:
                        self._file.truncate(0)
                    raise
