"""Where an archive lives."""

import getpass
import os
import socket
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from datetime import UTC, datetime
from typing import Any

from sweeps._errors import InputError


class Place(ABC):
    """A folder or a prefix in a bucket, which may or may not hold an archive."""

    can_replace = True  # whether `building` can take the place of an archive that is there

    def __init__(self, name: str) -> None:
        self.name = name

    def __str__(self) -> str:
        return self.name

    @abstractmethod
    def store(self, writable: bool = False) -> Any:
        """The zarr store."""

    @abstractmethod
    def read(self, key: str) -> bytes | None:
        """A file's content, if it exists."""

    @abstractmethod
    def write(self, key: str, data: bytes) -> None:
        """Replace a file, all at once and durably."""

    @abstractmethod
    def is_free(self) -> bool:
        """Whether an archive may be created here."""

    @abstractmethod
    def held(self) -> AbstractContextManager[None]:
        """Be the only writer. This also clears up after one that was killed."""

    @abstractmethod
    def building(self) -> AbstractContextManager["Place"]:
        """A place to build an archive, which becomes this one's content only when complete."""

    def confirm_held(self) -> None:  # noqa: B027
        """Raise if another writer has taken over."""


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def this_writer() -> dict[str, Any]:
    try:
        user = getpass.getuser()
    except (OSError, KeyError):
        user = "an unnamed user"
    return {"user": user, "host": socket.gethostname(), "pid": os.getpid(), "since": now()}


def in_use(place: Place, holder: dict[str, Any] | None) -> InputError:
    who = "another process"
    if holder:
        who = "process {pid} of {user} on {host}, since {since}".format(**holder)
    return InputError(
        f"{place}: the archive is locked: it is being written by {who}. "
        "Wait for that run to end, or stop it."
    )
