"""An archive in a folder.

A new archive is built beside the old one, in the writer's claim (see `folder_lock`), and renamed
into place. So a kill or a failure at any moment leaves the old one or the new one, whole.
"""

import errno
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from sweeps._archive import disk
from sweeps._archive.folder_lock import NEW, OLD, FolderLock, set_aside
from sweeps._archive.patience import Patience, StorageError
from sweeps._archive.place import Place, out_of_sight

# A network disk does its own waiting before it reports an error, so this need not be long.
PATIENCE_SECONDS = 5.0


class Folder(Place):
    """A folder on a local or a shared disk."""

    _lock: FolderLock | None

    def __init__(self, name: str, path: Path) -> None:
        patience = Patience(name, PATIENCE_SECONDS, disk.may_pass)
        super().__init__(name, f"file://{path.as_posix()}", patience)
        self.path = path

    def __reduce__(self) -> tuple[type["Folder"], tuple[str, Path]]:
        return Folder, (self.name, self.path)

    def _root(self) -> Path | None:
        """Where the content is, if any. In the middle of a swap, readers get the old archive."""
        if not disk.is_vacant(self.path):
            return self.path
        # The swap may end while we look for it.
        return set_aside(self.path) or (None if disk.is_vacant(self.path) else self.path)

    def _is_vacant(self) -> bool:
        return self._root() is None

    def _get(self, key: str) -> bytes | None:
        data = disk.read(self.path / key)
        if data is not None:
            return data
        # The file is absent only if the archive is there both before and after a second look.
        root = self._root()
        data = disk.read(root / key) if root else None
        if data is None and not (root and root == self._root()):
            raise out_of_sight()
        return data

    def _list(self, folder: str) -> list[str]:
        root = self._root()
        if not root:
            raise out_of_sight()
        return disk.names(root / folder)

    def _put(self, key: str, data: bytes, durable: bool) -> None:
        try:
            disk.replace(self.path, key, data, durable, self._confirm)
        except FileNotFoundError:
            self._confirm()
            raise out_of_sight() from None

    def _delete(self, key: str) -> None:
        if not disk.is_file(self.path / key):
            if not self._root():
                raise out_of_sight()
            return
        if self._lock:
            try:  # unlike unlinking, this fails once the claim has been taken over
                (self.path / key).replace(self._lock.claim / "deleted")
                return
            except OSError as error:
                if error.errno not in (errno.EXDEV, errno.ENOENT):
                    raise
        self._confirm()
        (self.path / key).unlink(missing_ok=True)

    def _new_lock(self) -> FolderLock:
        return FolderLock(self.name, self.path, self._patience)

    @contextmanager
    def building(self) -> Iterator[Place]:
        if not self._lock:
            raise RuntimeError("an archive is built only while its place is held")
        old, new = self._lock.claim / OLD, self._lock.claim / NEW
        # If the archive was out of sight when the writer looked, it must not be replaced now.
        replacing = self._occupied is not False and not self.is_free()
        attempt = self._patience.attempt
        if attempt("start a new archive", lambda: disk.exists(old) or disk.exists(new)):
            raise StorageError(errno.EEXIST, "an earlier rebuild was not cleared up", self.name)
        attempt("start a new archive", partial(disk.make_folder, new))
        yield _Site(self, new)
        self.confirm_held()
        if replacing:
            self._carry_over(new)
            attempt("sync the new archive", partial(disk.sync_files, new))  # the old is about to go
            attempt("set the old archive aside", partial(self._move, self.path, old))
        else:
            attempt("put the new archive in place", partial(self._remove_empty_folder, new))
        attempt("put the new archive in place", partial(self._move, new, self.path))
        self._occupied = True
        if replacing:
            shutil.rmtree(old, ignore_errors=True)  # what is left goes with the claim

    def _move(self, source: Path, target: Path) -> None:
        try:
            disk.move(source, target)
        finally:
            self._confirm()  # after a takeover, a missing source does not mean that it was moved

    def _remove_empty_folder(self, new: Path) -> None:
        with suppress(FileNotFoundError):
            self._keep_permissions(new)
            self.path.rmdir()

    def _keep_permissions(self, new: Path) -> None:
        disk.where_supported(lambda: shutil.copymode(self.path, new))

    def _carry_over(self, new: Path) -> None:
        """Keep the folder's permissions, and whatever its owner has put in it."""
        attempt = self._patience.attempt
        attempt("keep its permissions", partial(self._keep_permissions, new))
        rebuilt = {name.rstrip("/") for name in attempt("list its files", partial(disk.names, new))}
        for name in self.children(""):
            if name.rstrip("/") not in rebuilt and not self._is_our_array(name):
                attempt(f"keep {name}", partial(disk.copy, self.path / name, new / name))

    def _is_our_array(self, name: str) -> bool:
        """Ours end in a CRC. A sharded array of the user's has one only inside its own codec."""
        metadata = self.fetch(f"{name}zarr.json") if name.endswith("/") else None
        try:
            return bool(json.loads(metadata or b"")["codecs"][-1]["name"] == "crc32c")
        except (ValueError, LookupError, TypeError):
            return False


class _Site(Folder):
    """The folder in which an archive is being built. Unlike an archive, it starts empty."""

    def __init__(self, owner: Folder, path: Path) -> None:
        super().__init__(owner.name, path)
        self._lock, self._patience, self._occupied = owner._lock, owner._patience, True

    def _root(self) -> Path | None:
        if disk.exists(self.path):
            return self.path
        self._confirm()
        return None
