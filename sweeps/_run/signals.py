"""Turn Ctrl-C and SIGTERM into a stop at the next safe moment."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class Terminated(SystemExit):
    """SIGTERM arrived. Left alone, it ends the program with the usual status."""

    def __init__(self) -> None:
        super().__init__(128 + signal.SIGTERM)


@contextmanager
def deferred() -> Iterator[Callable[[], None]]:
    """Gives a checkpoint, which raises once a signal has come. A second signal acts at once."""
    caught: list[BaseException] = []

    def checkpoint() -> None:
        if caught:
            raise caught[0]

    def note(number: int, frame: Any) -> None:
        checkpoint()
        caught.append(KeyboardInterrupt() if number == signal.SIGINT else Terminated())

    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
    handlers = {number: signal.signal(number, note) for number in numbers}
    try:
        yield checkpoint
        checkpoint()
    except Exception:
        checkpoint()  # a signal to the whole process group also takes the workers
        raise
    finally:
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
