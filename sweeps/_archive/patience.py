"""Try a storage operation again while its failure may pass, and then say plainly what failed."""

import errno
import random
import sys
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

_FIRST_PAUSE = 0.02  # seconds, doubled each time: a stale handle or connection is mended at once
_LONGEST_PAUSE = 2.0  # so that work goes on soon after the storage is back
_SILENT_SECONDS = 0.5  # a shorter wait is not worth a line on the screen


class StorageError(OSError):
    """The storage could not be read or written. This says nothing of what it holds.

    It is never a `FileNotFoundError`, which libraries take for an absent file. `strerror` is the
    message without the archive's name, and `filename` is that name.
    """

    def __str__(self) -> str:
        return f"{self.filename}: {self.strerror}."


class Patience:
    """How long one archive's operations are tried, and which failures are worth the wait."""

    def __init__(
        self,
        name: str,
        seconds: float,
        may_pass: Callable[[OSError], bool],
    ) -> None:
        self._name, self._seconds, self._may_pass = name, seconds, may_pass
        self._gave_up = self._announced = -float("inf")

    def attempt(self, action: str, operation: Callable[[], T]) -> T:
        """The result of an operation that is safe to repeat. `action` completes "cannot ..."."""
        started, pause = time.monotonic(), _FIRST_PAUSE
        while True:
            try:
                return operation()
            except StorageError:
                raise
            except OSError as error:
                reason = str(error.strerror or error).rstrip(".")
                if not self._should_wait(error, started):
                    code = error.errno or errno.EIO
                    raise StorageError(code, f"cannot {action}: {reason}", self._name) from error
            self._announce(action, reason, started)
            time.sleep(pause * random.uniform(0.5, 1))  # readers do not all return at one instant
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _should_wait(self, error: OSError, started: float) -> bool:
        if not self._may_pass(error):
            return False
        now = time.monotonic()
        if now - started > self._seconds:
            self._gave_up = now
            return False
        # The operations that wind up a failed run do not each wait all over again.
        return now - self._gave_up > self._seconds

    def _announce(self, action: str, reason: str, started: float) -> None:
        now = time.monotonic()
        if now - started > _SILENT_SECONDS and now - self._announced > self._seconds:
            self._announced = now
            say_waiting(f"up to {self._seconds:g} s to {action} in {self._name}: {reason}")


def say_waiting(what: str) -> None:
    print(f"Waiting {what}.", file=sys.stderr, flush=True)
