"""What can be the case with a cell."""

from enum import IntEnum

STATUS = "status"  # the array
KEPT = "_kept"  # in a filtered dataset, the coordinate that says which points met the condition


class Status(IntEnum):
    """The values of the array `status`. Archives depend on them."""

    PENDING = 0
    DONE = 1
    INVALID = 2
    SKIPPED = 3
    UNSUPPORTED = 4
    FAILED = 5


STATUS_NAMES = [status.name.lower() for status in Status]
