"""Operations on files that take nothing but "no such file" for absence, and are safe to repeat."""

import errno
import os
import re
import shutil
import stat
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

# Failures of a network disk, and shortages that other threads or processes may soon end. A full
# disk, a spent quota and a refused permission need a person, so they are not waited for.
_PASSING = {
    errno.EIO,
    errno.ESTALE,
    errno.ETIMEDOUT,
    errno.ENOTCONN,
    errno.ECONNRESET,
    errno.ECONNABORTED,
    errno.ESHUTDOWN,
    errno.EHOSTDOWN,
    errno.EHOSTUNREACH,
    errno.EAGAIN,
    errno.EBUSY,
    errno.EINTR,
    errno.EMFILE,
    errno.ENFILE,
    errno.ENOMEM,
}
_UNSUPPORTED = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EPERM}
_PARTIAL = re.compile(r".*(\.[0-9a-f]{32}|zarr\.json)\.partial")


def may_pass(error: OSError) -> bool:
    return error.errno in _PASSING


def exists(path: Path) -> bool:
    """From Python 3.14 on, pathlib's `exists` and `is_file` answer False for any failure."""
    return _mode(path) is not None


def is_file(path: Path) -> bool:
    return stat.S_ISREG(_mode(path) or 0)


def _mode(path: Path) -> int | None:
    try:
        return path.stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        return None


def read(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None


def names(folder: Path) -> list[str]:
    """What a folder holds, if it exists. The names of folders end in a slash."""
    try:
        with os.scandir(folder) as entries:
            return sorted(e.name + "/" * e.is_dir(follow_symlinks=False) for e in entries)
    except (FileNotFoundError, NotADirectoryError):
        return []


def is_vacant(path: Path) -> bool:
    """Whether there is nothing here, or an empty folder."""
    try:
        with os.scandir(path) as entries:
            return next(entries, None) is None
    except FileNotFoundError:
        return True
    except NotADirectoryError:
        return not exists(path)


def replace(root: Path, key: str, data: bytes, durable: bool, confirm: Callable[[], None]) -> None:
    """Write a partial file, call `confirm`, and rename the file into place.

    The root is never created: if it is missing, so is its disk.
    """
    target = root / key
    partial = target.with_name(f"{target.name}.{uuid.uuid4().hex}.partial")
    try:
        try:
            file = partial.open("wb")
        except FileNotFoundError:
            for folder in reversed(Path(key).parents[:-1]):
                make_folder(root / folder)
            file = partial.open("wb")
        with file:
            file.write(data)
            if durable:
                file.flush()
                _sync(file.fileno())
        confirm()
        partial.replace(target)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise


def make_folder(path: Path) -> None:
    # pathlib's `exist_ok` would hide any error if the folder exists, and report this one if not.
    with suppress(FileExistsError):
        path.mkdir()


def move(source: Path, target: Path) -> None:
    """Rename. A network disk may have done so already, and lost its reply."""
    try:
        source.rename(target)
    except FileNotFoundError:
        if not exists(target):
            raise


def remove_partial_files(folder: Path) -> None:
    with suppress(PermissionError):  # a folder that its owner has put in the archive
        for name in names(folder):
            if name.endswith("/"):
                remove_partial_files(folder / name)
            elif _PARTIAL.fullmatch(name):
                (folder / name).unlink(missing_ok=True)


def copy(source: Path, target: Path) -> None:
    """Copy a file, a link or a folder. Unlike `shutil.copytree`, it keeps the cause of an error."""
    mode = source.lstat().st_mode
    if stat.S_ISLNK(mode):
        target.unlink(missing_ok=True)
        target.symlink_to(source.readlink())
    elif stat.S_ISDIR(mode):
        make_folder(target)
        for name in names(source):
            copy(source / name, target / name)
        where_supported(lambda: shutil.copystat(source, target))
    elif stat.S_ISREG(mode):
        target.unlink(missing_ok=True)
        shutil.copyfile(source, target)
        where_supported(lambda: shutil.copystat(source, target))


def sync_files(folder: Path) -> None:
    for name in names(folder):
        if name.endswith("/"):
            sync_files(folder / name)
        elif not (folder / name).is_symlink():
            with suppress(PermissionError), (folder / name).open("r+b") as file:
                _sync(file.fileno())


def _sync(descriptor: int) -> None:
    where_supported(lambda: os.fsync(descriptor))


def where_supported(operation: Callable[[], None]) -> None:
    """Some disks have no permissions, times or syncing."""
    try:
        operation()
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
