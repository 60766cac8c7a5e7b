"""What can be the case with a cell."""

from enum import IntEnum


class Status(IntEnum):
    PENDING = 0
    DONE = 1
    INVALID = 2
    SKIPPED = 3
    UNSUPPORTED = 4
    FAILED = 5


NAMES = [status.name.lower() for status in Status]
