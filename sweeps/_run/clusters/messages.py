"""What the user is told while a cluster starts or stops."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sweeps._errors import InputError, RunError

_NOTICEABLE_SECONDS = 3  # a shorter wait needs no explanation
_LONGEST_QUOTE = 400  # characters of another program's message


def say(line: str) -> None:
    with suppress(OSError):  # the terminal may be gone, and the cluster must still wind down
        print(line, file=sys.stderr, flush=True)


def one_line(message: object) -> str:
    """Another program's message, fit to be quoted within one of ours."""
    text = " ".join(str(message).split()).rstrip(".") or type(message).__name__
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}..."


@contextmanager
def waiting_for(what: str, after: float = _NOTICEABLE_SECONDS) -> Iterator[None]:
    """Say what the enclosed code waits for, if it takes more than so many seconds."""
    timer = threading.Timer(after, say, [f"Waiting for {what}."])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


@contextmanager
def blaming_configuration(failure: str, section: str = "dask's configuration") -> Iterator[None]:
    """dask does not validate its settings, so a malformed one may raise any kind of error."""
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:
        raise InputError(
            f"{failure}: {one_line(error)}. Check {section}, which comes from the files in "
            "~/.config/dask and /etc/dask, and from variables that start with DASK_."
        ) from error
