"""The lock on an archive in S3: a lease that is created and renewed by conditional writes.

Any reply may be lost after its request took effect. So when a condition fails, the lease is read,
and the token in it says whose it is.
"""

import threading
import time
from contextlib import suppress

from sweeps._archive import s3
from sweeps._archive.lease import Holder, Renewals, lost, wait_until_abandoned
from sweeps._archive.patience import Patience
from sweeps._errors import InputError

# For this long after a renewal, a write starts without another. Newcomers watch three times as
# long, which leaves time for the write to arrive.
TRUSTED_SECONDS = 10.0


class BucketLock:
    """One writer's hold on an archive."""

    def __init__(self, name: str, client: s3.Client, key: str, patience: Patience) -> None:
        self._name, self._client, self._key, self._attempt = name, client, key, patience.attempt
        self._holder = Holder.this_process()
        self._renewals = Renewals(self._holder, self._renew)
        self._one_at_a_time = threading.RLock()
        self._tag: str | None = None
        self._renewed = 0.0, 0.0  # by `_clocks`
        self._asked = self._lost = False

    def acquire(self) -> None:
        def look() -> bytes | None:
            found = self._attempt("read the lock", self._read)
            return found.data if found else None

        while True:
            found = self._attempt("read the lock", self._read)
            if found:
                wait_until_abandoned(self._name, found.data, look)
            self._tag, self._asked = found.tag if found else None, True
            if self._attempt("lock the archive", self._write):
                break
        self._renewals.start()

    def confirm(self) -> None:
        """A lease that has run out is still good if it can be renewed: nobody took it over."""
        if self._is_due():
            with self._one_at_a_time:
                if self._is_due():
                    self._renew()
        if self._lost or self._renewals.stopped:
            raise lost()

    def release(self) -> None:
        self._renewals.stop()
        if self._asked and not self._lost:
            with suppress(OSError):  # the next writer takes over a lease that is left
                self._attempt("unlock the archive", self._remove)

    def _read(self) -> s3.Object | None:
        try:
            return self._client.get(self._key)
        except s3.NoBucketError as error:
            raise InputError(f"{self._name}: {error.strerror}. Create it first.") from None

    def _is_due(self) -> bool:
        ages = (now - then for now, then in zip(_clocks(), self._renewed, strict=True))
        return max(ages) > TRUSTED_SECONDS

    def _renew(self) -> None:
        with self._one_at_a_time:
            if not (self._lost or self._renewals.stopped):
                self._lost = not self._write()

    def _write(self) -> bool:
        """Write the lease over the version last seen. Says whether it is ours."""
        asked = _clocks()
        try:
            self._tag = self._client.put(self._key, self._holder.lease(), replacing=self._tag)
        except s3.ChangedError:
            tag = self._tag_if_ours()
            if not tag:
                return False
            # An earlier write took effect, at a time that is not known. So write it afresh.
            self._tag = self._client.put(self._key, self._holder.lease(), replacing=tag)
        self._renewed = asked
        return True

    def _remove(self) -> None:
        if self._tag_if_ours():
            self._client.delete(self._key)

    def _tag_if_ours(self) -> str | None:
        found = self._client.get(self._key)
        return found.tag if found and Holder.parse(found.data).token == self._holder.token else None


def _clocks() -> tuple[float, float]:
    """Both, since the first stands still while a machine sleeps, and the second can be set back."""
    return time.monotonic(), time.time()
