"""An archive in S3.

Object storage cannot rename, so an archive cannot be swapped for another. A new one is marked
unfinished until all of it is there.

Every write names the version of the object that it replaces, as learnt before the lease was last
confirmed. So a write that arrives late, from a frozen writer or a slow network, cannot replace
anything that was written since.
"""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from sweeps._archive import s3
from sweeps._archive.bucket_lock import BucketLock
from sweeps._archive.patience import Patience, StorageError
from sweeps._archive.place import Place, out_of_sight
from sweeps._errors import InputError

PATIENCE_SECONDS = 30.0  # long enough for a gateway to restart, or for throttling to ease
_MOST_TAGS = 100_000  # about 20 MB; a forgotten tag only costs two more requests
_UNFINISHED = "unfinished"


class Bucket(Place):
    """A prefix in a bucket."""

    can_replace = False

    def __init__(self, url: str) -> None:
        name = url.rstrip("/")
        super().__init__(name, name, Patience(name, PATIENCE_SECONDS, s3.may_pass))
        bucket, _, prefix = name.removeprefix("s3://").partition("/")
        self._client = s3.Client(bucket)
        if not prefix:
            raise InputError(f"{url}: name a prefix in the bucket, as in s3://bucket/sweep.zarr.")
        self._prefix, self._lease = f"{prefix}/", f"{prefix}.lock"
        self._tags: dict[str, str] = {}  # of the objects that this writer wrote

    def __reduce__(self) -> tuple[type["Bucket"], tuple[str]]:
        return Bucket, (self.name,)

    def _is_vacant(self) -> bool:
        # In this order, since building starts by writing the marker, and ends by deleting it.
        try:
            if not self._client.has_any(self._prefix):
                return True
        except s3.NoBucketError:
            if self._lock or self._occupied:
                raise
            return True
        marker = self._client.get(self._prefix + _UNFINISHED)
        return marker is not None and not marker.data  # one with content is somebody's own file

    def _get(self, key: str) -> bytes | None:
        found = self._client.get(self._prefix + key)
        if not found:
            self._require_archive()
        return found.data if found else None

    def _require_archive(self) -> None:
        if not self._client.has_any(self._prefix):
            raise out_of_sight()

    def _list(self, folder: str) -> list[str]:
        names = self._client.names(self._prefix + folder, delimiter="/")
        if not names:
            self._require_archive()
        return [name for name in names if folder + name != _UNFINISHED]

    def _put(self, key: str, data: bytes, durable: bool) -> None:
        try:
            tag = self._put_over(self._tags.pop(key, None), key, data)
        except s3.ChangedError:
            tag = self._put_over(self._client.tag(self._prefix + key), key, data)
        if len(self._tags) >= _MOST_TAGS:
            self._tags.clear()
        self._tags[key] = tag

    def _put_over(self, tag: str | None, key: str, data: bytes) -> str:
        self._confirm()
        return self._client.put(self._prefix + key, data, replacing=tag)

    def _delete(self, key: str) -> None:
        # Few services can delete on a condition, so it is not asked for without need.
        if self._tags.pop(key, None) or self._client.tag(self._prefix + key):
            self._confirm()
            self._client.delete(self._prefix + key)

    def _new_lock(self) -> BucketLock:
        return BucketLock(self.name, self._client, self._lease, self._patience)

    @contextmanager
    def building(self) -> Iterator[Place]:
        if not self.is_free():
            raise StorageError(
                errno.EEXIST, "cannot build an archive over what is there", self.name
            )
        self.write(_UNFINISHED, b"")
        for key in self._patience.attempt("list it", partial(self._client.names, self._prefix)):
            if key != _UNFINISHED:
                self.delete(key)
        yield _Site(self)
        self.delete(_UNFINISHED)
        self._occupied = True


class _Site(Bucket):
    """The prefix as its builder sees it, with the unfinished archive in view."""

    def __init__(self, owner: Bucket) -> None:
        super().__init__(owner.name)
        self._lock, self._patience, self._tags = owner._lock, owner._patience, owner._tags
        self._occupied = True

    def _is_vacant(self) -> bool:
        return False

    def _require_archive(self) -> None:
        """Nothing is there but what the builder has written."""
