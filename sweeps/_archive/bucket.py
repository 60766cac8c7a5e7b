"""An archive in S3.

Object storage has no lock that dies with its holder, so the writer holds a lease: an object that
is created and renewed by conditional writes. Nor can it rename, so an archive cannot be swapped
for another. A new one is marked unfinished until all of it is there.
"""

import json
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil
from zarr.storage import FsspecStore

from sweeps._archive.place import Place, in_use, this_writer
from sweeps._errors import InputError, RunError, missing_extra

_RENEW_SECONDS = 5
_VALID_SECONDS = 22  # for which a holder trusts a lease that it could not renew
_WATCH_SECONDS = 30  # for which others watch it before they take it over
_UNFINISHED = "unfinished"


class Bucket(Place):
    can_replace = False

    def __init__(self, url: str, building: bool = False) -> None:
        try:
            import s3fs
        except ImportError:
            raise missing_extra("An s3:// archive", "s3") from None
        super().__init__(url.rstrip("/"))
        self._bucket, _, prefix = self.name.removeprefix("s3://").partition("/")
        if not prefix:
            raise InputError(f"{url}: name a prefix in the bucket, as in s3://bucket/sweep.zarr.")
        self._files = s3fs.S3FileSystem(use_listings_cache=False, skip_instance_cache=True)
        self._lease = {"Bucket": self._bucket, "Key": f"{prefix}.lock"}
        self._building, self._tag, self._renewed = building, "", 0.0

    def store(self, writable: bool = False) -> Any:
        options = {"use_listings_cache": False}
        return FsspecStore.from_url(self.name, options, read_only=not writable)

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        from botocore.exceptions import BotoCoreError

        try:
            yield
        except (BotoCoreError, PermissionError) as error:
            raise InputError(f"{self}: {error}. Check the endpoint and credentials.") from None

    def read(self, key: str) -> bytes | None:
        def hidden() -> bool:
            return (
                key in ("zarr.json", "ledger/zarr.json")
                and not self._building
                and self._cat(_UNFINISHED) is not None
            )

        # Building may start or end while the object is being read.
        data = None if hidden() else self._cat(key)
        return None if data is None or hidden() else data

    def _cat(self, key: str) -> bytes | None:
        with self._reaching(), suppress(FileNotFoundError):
            return bytes(self._files.cat_file(f"{self}/{key}"))
        return None

    def write(self, key: str, data: bytes) -> None:
        self._files.pipe_file(f"{self}/{key}", data)

    def is_free(self) -> bool:
        return self.read(_UNFINISHED) is not None or not self._files.exists(self.name)

    @contextmanager
    def building(self) -> Iterator[Place]:
        self.write(_UNFINISHED, b"")
        for path in self._files.find(self.name):
            if not path.endswith(f"/{_UNFINISHED}"):
                self._files.rm_file(path)
        yield Bucket(self.name, building=True)
        self.confirm_held()
        self._files.rm_file(f"{self}/{_UNFINISHED}")

    @contextmanager
    def held(self) -> Iterator[None]:
        writer, stop = json.dumps(this_writer()), threading.Event()
        with self._reaching():
            self._acquire(writer)

        def renew() -> None:
            while not stop.wait(_RENEW_SECONDS):
                with suppress(Exception):  # `confirm_held` notices if this keeps failing
                    self._put(writer, IfMatch=self._tag)

        renewer = threading.Thread(target=renew, daemon=True)
        renewer.start()
        try:
            yield
        finally:
            stop.set()
            renewer.join()
            with suppress(Exception):
                self.confirm_held()
                self._files.call_s3("delete_object", **self._lease)

    def confirm_held(self) -> None:
        if not self._building and time.time() - self._renewed > _VALID_SECONDS:
            raise RunError(f"{self}: the lease on the archive ran out. Run the same command again.")

    def _put(self, writer: str, **condition: str) -> None:
        asked = time.time()
        body = json.dumps(json.loads(writer) | {"renewed": asked})
        self._tag = self._files.call_s3("put_object", Body=body, **self._lease, **condition)["ETag"]
        self._renewed = asked

    def _acquire(self, writer: str) -> None:
        """Create the lease, or take over one whose holder is dead or has stopped renewing it."""
        if not self._files.exists(self._bucket):
            raise InputError(f"{self}: there is no bucket {self._bucket!r}. Create it first.")
        holder, condition = None, {"IfNoneMatch": "*"}
        with suppress(FileNotFoundError):
            tag = self._tag_now()
            holder = json.loads(self._files.cat_file("{Bucket}/{Key}".format(**self._lease)))
            if holder["host"] == socket.gethostname():
                if _is_alive(holder["pid"]):
                    raise in_use(self, holder)
            else:
                # Clocks differ, so watch the lease rather than read its time.
                for _ in range(_WATCH_SECONDS):
                    time.sleep(1)
                    if self._tag_now() != tag:
                        raise in_use(self, holder)
            condition = {"IfMatch": tag}
        try:
            self._put(writer, **condition)
        except PermissionError:
            raise
        except OSError:
            raise in_use(self, holder) from None

    def _tag_now(self) -> str:
        return str(self._files.call_s3("head_object", **self._lease)["ETag"])


def _is_alive(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
