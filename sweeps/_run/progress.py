"""The progress bar, on standard error."""

import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

_LOG_SECONDS = 30


def duration(seconds: float) -> str:
    for unit, size, most in ("s", 1, 100), ("min", 60, 100), ("h", 3600, 48):
        if seconds < most * size:
            return f"{seconds / size:.{1 if seconds < 10 * size else 0}f} {unit}"
    return f"{seconds / 86400:,.0f} days"


class Bar:
    """Measures work in estimated seconds, so that cheap cells do not flatter the time left.

    In a log file, it prints a line now and then instead.
    """

    def __init__(self, progress: Progress, seconds: float, cells: int, quiet: bool) -> None:
        self._progress, self._seconds, self._cells = progress, seconds, cells
        self._task = progress.add_task("starting", total=seconds)
        self._logs = progress.disable and not quiet
        self._started = self._logged = time.monotonic()
        self._spent, self._done = 0.0, 0
        self._history = deque([(self._started, 0.0)])  # times, and the work done by then
        self.workers = 0
        self.waiting_for: str | None = None

    def advance(self, seconds: float, done: int) -> None:
        self._spent, self._done = self._spent + seconds, done

    def _seconds_left(self, now: float) -> float | None:
        """At the pace of the later half of the run, which leaves out starting and compiling."""
        if now - self._history[-1][0] > 0.01 * (now - self._started):
            self._history.append((now, self._spent))
        while len(self._history) > 1 and self._history[1][0] < (self._started + now) / 2:
            self._history.popleft()
        then, spent = self._history[0]
        if self._spent <= spent or (
            self._spent < 0.03 * self._seconds and now - self._started < 60
        ):
            return None
        return max(self._seconds - self._spent, 0) * (now - then) / (self._spent - spent)

    def refresh(self) -> None:
        now = time.monotonic()
        text = f"{self._done:,} of {self._cells:,} cells, "
        text += (
            f"{self.workers} worker{'s' * (self.workers > 1)}" if self.workers else "no workers yet"
        )
        if (left := self._seconds_left(now)) is not None:
            text += f", {duration(left)} left"
        if self.waiting_for:
            text += f"; waiting for {self.waiting_for}"
        self._progress.update(self._task, completed=self._spent, description=text)
        if self._logs and now - self._logged > _LOG_SECONDS:
            print(f"{self._spent / self._seconds:4.0%}  {text}", file=sys.stderr, flush=True)
            self._logged = now


@contextmanager
def bar(seconds: float, cells: int, quiet: bool) -> Iterator[Bar]:
    console = Console(stderr=True)
    live = not quiet and (console.is_terminal or console.is_jupyter)
    columns = BarColumn(), TaskProgressColumn(), TextColumn("{task.description}")
    progress = Progress(*columns, console=console, transient=True, disable=not live)
    if not quiet and not live:
        print(f"Computing {cells:,} cells.", file=sys.stderr, flush=True)
    if live:
        progress.start()
    try:
        yield Bar(progress, seconds, cells, quiet)
    finally:
        if live:
            progress.stop()
