"""Turn Ctrl-C and SIGTERM into a stop at the next safe moment."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


class Terminated(SystemExit):
    """SIGTERM arrived. Left alone, it ends the program with the usual status."""

    def __init__(self) -> None:
        super().__init__(128 + signal.SIGTERM)


_caught: list[BaseException] = []


def checkpoint() -> None:
    """Raise if a signal has come within `deferred`. A long wait must call this now and then."""
    if _caught and _in_main_thread():
        raise _caught[0]


@contextmanager
def deferred() -> Iterator[Callable[[], None]]:
    """Gives `checkpoint`, which raises once a signal has come. A second signal acts at once."""
    numbers = (signal.SIGINT, signal.SIGTERM) if _in_main_thread() else ()
    handlers = {number: signal.signal(number, _note) for number in numbers}
    try:
        yield checkpoint
        checkpoint()
    except Exception:
        checkpoint()  # the same signal may have taken the workers, and is the real cause
        raise
    finally:
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if handlers:
            _caught.clear()


def _note(number: int, frame: FrameType | None) -> None:
    checkpoint()
    _caught.append(KeyboardInterrupt() if number == signal.SIGINT else Terminated())


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
