"""What runs on a worker. It carries its points, and needs neither the spec nor the archive."""

import time
import traceback
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from fluctcore._interface import (
    BUILT_IN_SOLVERS,
    Column,
    Ints,
    Points,
    Solver,
    WrongShapeError,
    listed,
    solve,
    tallies_of,
)
from sweeps._run.pacing import Stride
from sweeps._run.parcels import Parcel
from sweeps._spec.entries import REPLICATES

TALLIES = "tallies"  # what a simulation reports in place of results

_LONGEST_MESSAGE = 300
_MOST_AUDIT_SECONDS = 0.05  # of a call that is worth repeating in part
_AUDIT_RTOL = 1e-4  # which leaves room for a numerical method that adapts to all its points


@dataclass
class Report:
    """What a task did. It has dealt with its first `rows` cells, and hands back the rest."""

    stride: Stride  # as the task left it
    rows: int = 0
    solved: list[tuple[slice, dict[str, Column]]] = field(default_factory=list)
    failed: list[tuple[slice, str]] = field(default_factory=list)  # with the reason
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    is_independent: bool | None = None  # whether points gave the same alone, if that was tried

    def add_results(self, rows: slice, results: dict[str, Column]) -> None:
        """Rows that follow on from the last entry join it, since the driver pays for each entry."""
        if self.solved:
            last_rows, last = self.solved[-1]
            if last_rows.stop == rows.start and last.keys() == results.keys():
                self.solved.pop()
                rows = slice(last_rows.start, rows.stop)
                results = {name: np.concatenate([last[name], results[name]]) for name in last}
        self.solved.append((rows, results))

    def add_failure(self, rows: slice, reason: str) -> None:
        if self.failed and self.failed[-1][0].stop == rows.start and self.failed[-1][1] == reason:
            rows = slice(self.failed.pop()[0].start, rows.stop)
        self.failed.append((rows, reason))


@dataclass
class Task:
    """Some cells of one solver, in groups. A group's cells succeed or fail together."""

    parcel: Parcel
    points: Points
    box: tuple[int, ...]  # the shape to which the points broadcast
    cells: Ints  # positions in that box
    bounds: Ints  # the row at which each group starts, and then the number of rows
    replicates: Ints | None  # for each cell of a simulation, the first run and the stop
    stride: Stride
    seconds_allowed: float  # after which it reports, so that a poor estimate risks little
    audit: bool = False  # whether to try some points alone

    def __call__(self) -> Report:
        solver, report = self.parcel.unpack(), Report(self.stride)
        started, cpu_at_start = time.monotonic(), time.thread_time()
        group, groups = 0, len(self.bounds) - 1
        while group < groups and not (group and report.seconds > self.seconds_allowed):
            group += self._call_once(solver, group, min(self.stride.groups, groups - group), report)
            report.seconds = time.monotonic() - started
        report.rows, report.cpu_seconds = int(self.bounds[group]), time.thread_time() - cpu_at_start
        return report

    def _call_once(self, solver: Solver, first: int, count: int, report: Report) -> int:
        """Try some groups together, and return how many are settled.

        After an error the stride shrinks, until the group at fault is alone.
        """
        rows, started = slice(*self.bounds[[first, first + count]].tolist()), time.monotonic()
        try:
            results = self._solve(solver, rows)
        except BaseException as error:  # signals go to the main thread, so none is lost here
            is_ours = solver in BUILT_IN_SOLVERS.values()
            if is_ours and isinstance(error, ImportError):
                raise  # the worker's installation is at fault, not the point
            # An array of the wrong length would be right, by luck, for some other stride.
            self.stride.groups = 1 if isinstance(error, WrongShapeError) else max(count // 2, 1)
            if count > 1:
                return 0
            hints = "" if is_ours else _place(error, solver) + _hint(error, self.points)
            report.add_failure(rows, f"{self.parcel.name}: {_message(error)}{hints}")
        else:
            seconds = time.monotonic() - started
            report.add_results(rows, results)
            self.stride.adapt(count, seconds, self.seconds_allowed)
            if self.audit and count > 1 and seconds < _MOST_AUDIT_SECONDS:
                report.is_independent = self._same_alone(solver, rows, results)
                self.audit = False
        return count

    def _same_alone(self, solver: Solver, rows: slice, together: dict[str, Column]) -> bool:
        """A slip such as np.max for np.maximum gives wrong numbers that look right."""
        for row, position in (rows.start, 0), (rows.stop - 1, -1):
            with suppress(Exception):  # which says nothing either way
                for name, (alone,) in self._solve(solver, slice(row, row + 1)).items():
                    if not np.isclose(alone, together[name][position], _AUDIT_RTOL, equal_nan=True):
                        return False
        return True

    def _solve(self, solver: Solver, rows: slice) -> dict[str, Column]:
        points, settings = listed(self.points, self.box, self.cells[rows]), self.parcel.settings
        if (tallies := tallies_of(solver)) and self.replicates is not None:
            others = {name: value for name, value in settings.items() if name != REPLICATES}
            return {TALLIES: tallies.simulate(points, *self.replicates[rows].T, **others)}
        with np.errstate(all="ignore"):  # a NaN is reported once, by the driver
            return solve(solver, points, settings)


def _message(error: BaseException) -> str:
    kind = "ValueError" if isinstance(error, WrongShapeError) else type(error).__name__
    return f"{kind}: {' '.join(str(error).split())}"[:_LONGEST_MESSAGE]


def _place(error: BaseException, solver: Solver) -> str:
    """The last line of the user's own code that the error passed through."""
    code = getattr(solver.function, "__code__", None)
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if code and frame.filename == code.co_filename]
    if not own:
        return ""
    return f" (in {own[-1].name}, line {own[-1].lineno})"


def _hint(error: BaseException, points: Points) -> str:
    """The way out of the usual slips."""
    advice = None
    if "NoneType" in str(error):
        absent, instead = ("x", "frequency") if points.x is None else ("mutants", "count")
        advice = (
            f"points.{absent} is None in this sweep. Use points.{instead}(points.N) for a rich "
            f"start and points.{instead}(points.M) for a poor one, and join them with points.mixed"
        )
    elif "Python scalar" in str(error):
        advice = "The points are arrays, so use numpy's functions, such as np.exp for math.exp"
    elif isinstance(error, ImportError):
        advice = "Import your own modules at the top of the file, and they are sent to the workers"
    elif isinstance(error, FileNotFoundError):
        advice = "A worker has its own working folder, and perhaps its own disk"
    return f". {advice}" if advice else ""
