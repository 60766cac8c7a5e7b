"""The progress of a run: in a notebook, or on standard error in a terminal or a log."""

import re
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from rich.console import Console
from rich.markup import escape
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from rich.table import Column

from sweeps._errors import plural
from sweeps._run.notebook import NotebookLine, in_a_notebook

_LOG_SECONDS = 30  # between lines in a log
_BRIEF_SECONDS = 1  # a wait that is shorter gets no line
# The time left is shown once this share of the work is done, or this many seconds have gone by.
_EARLY_SHARE, _EARLY_SECONDS = 0.03, 60
_HISTORY_POINTS = 100


def duration(seconds: float) -> str:
    for unit, size, most in ("s", 1, 100), ("min", 60, 100), ("h", 3600, 48):
        if seconds < most * size:
            return f"{seconds / size:.{1 if seconds < 10 * size else 0}f} {unit}"
    return f"{seconds / 86400:,.0f} days"


class Line(Protocol):
    """A bar and its words, which are drawn again in the same place."""

    def show(self, share: float, words: str) -> None: ...

    def close(self) -> None: ...


class _TerminalLine:
    """It goes when the run ends."""

    def __init__(self, console: Console) -> None:
        text = TextColumn("{task.description}", table_column=Column(overflow="fold"))
        columns = BarColumn(bar_width=24), TaskProgressColumn(), text
        self._progress = Progress(*columns, console=console, transient=True)
        self._task = self._progress.add_task("starting", total=1)
        self._progress.start()

    def show(self, share: float, words: str) -> None:
        self._progress.update(self._task, completed=share, description=escape(words))

    def close(self) -> None:
        self._progress.stop()


class Bar:
    """Measures work in seconds, so that cheap cells do not flatter the time left.

    In a log file, it prints a line now and then instead. If it is quiet, it prints one only while
    the run is waiting for something.
    """

    def __init__(self, line: Line | None, cells: int, quiet: bool) -> None:
        self._line, self._cells, self._quiet = line, cells, quiet
        self._started = self._logged = time.monotonic()
        self._history = deque([(self._started, 0.0)])  # times, and the share done by then
        self._kind_of_wait, self._waiting_since = "", self._started
        self.workers = 0
        self.waiting_for: str | None = None

    def show(self, seconds_done: float, seconds_in_all: float, cells_done: int) -> None:
        now, share = time.monotonic(), min(seconds_done / (seconds_in_all or 1), 1)
        parts = [
            f"{cells_done:,} of {self._cells:,} cells",
            plural(self.workers, "worker") if self.workers else "no workers yet",
        ]
        if self.waiting_for:
            parts.append(f"waiting for {self.waiting_for}")
        elif (left := self._seconds_left(now, share)) is not None:
            parts.append(f"{duration(left)} left")
        if self._line:
            self._line.show(share, ", ".join(parts))
        elif self._is_time_to_log(now):
            print(f"{share:4.0%}  {', '.join(parts)}", file=sys.stderr, flush=True)
            self._logged = now

    def _is_time_to_log(self, now: float) -> bool:
        is_due = now - self._logged > _LOG_SECONDS
        kind = re.sub(r"[\d.,]+", "", self.waiting_for or "")  # a new count or time is no news
        if kind != self._kind_of_wait:
            self._kind_of_wait, self._waiting_since = kind, now
        if not kind:
            return is_due and not self._quiet
        is_news = self._logged <= self._waiting_since < now - _BRIEF_SECONDS
        return is_due or is_news

    def _seconds_left(self, now: float, share: float) -> float | None:
        """At the pace of the later half of the run, which leaves out starting and compiling."""
        if now - self._history[-1][0] > (now - self._started) / _HISTORY_POINTS:
            self._history.append((now, share))
        while len(self._history) > 1 and self._history[1][0] < (self._started + now) / 2:
            self._history.popleft()
        then, share_then = self._history[0]
        is_early = share < _EARLY_SHARE and now - self._started < _EARLY_SECONDS
        if share <= share_then or is_early:
            return None
        return (1 - share) * (now - then) / (share - share_then)


@contextmanager
def bar(cells: int, quiet: bool) -> Iterator[Bar]:
    line = None if quiet else _line()
    if not quiet and not line:
        print(f"Computing {cells:,} cells.", file=sys.stderr, flush=True)
    try:
        yield Bar(line, cells, quiet)
        if line:
            line.show(1, f"{cells:,} of {cells:,} cells")
    finally:
        if line:
            line.close()


def _line() -> Line | None:
    """A log has none."""
    if in_a_notebook():
        return NotebookLine()
    console = Console(stderr=True, force_jupyter=False)
    return _TerminalLine(console) if console.is_terminal and not console.is_dumb_terminal else None
