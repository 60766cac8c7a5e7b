"""What runs on a worker. It needs `fluctcore`, and neither the spec nor the archive."""

import time
from dataclasses import dataclass, field

import numpy as np

from fluctcore._mc import tally
from fluctcore._points import Points
from fluctcore._solvers import SOLVERS
from fluctcore._types import Ints

# A task hands back what it has after this long, so that a poor estimate risks little work.
_DEADLINE_SECONDS = 5.0


@dataclass
class Outcome:
    """A row for each cell that the task got to: three results, or a tally."""

    rows: np.ndarray
    failures: list[tuple[int, int, str]] = field(default_factory=list)  # rows from, to, and why
    cpu_seconds: float = 0.0


@dataclass
class Task:
    solver: str
    points: Points
    shape: tuple[int, ...]  # to which the points broadcast
    cells: Ints  # positions in that shape
    bounds: Ints  # where groups of cells that succeed or fail together start, and the last ends
    stride: int  # groups to solve at a time
    seed: int = 0
    replicates: Ints | None = None  # for each cell, the first and the stop

    def __call__(self) -> Outcome:
        started, cpu = time.monotonic(), time.thread_time()
        width, kind = (3, np.float64) if self.replicates is None else (tally.WIDTH, np.int64)
        outcome = Outcome(np.zeros((len(self.cells), width), kind))
        groups = len(self.bounds) - 1
        for first in range(0, groups, self.stride):
            stop = min(first + self.stride, groups)
            self._attempt(first, stop, outcome)
            if time.monotonic() - started > _DEADLINE_SECONDS:
                outcome.rows = outcome.rows[: self.bounds[stop]]
                break
        outcome.cpu_seconds = time.thread_time() - cpu
        return outcome

    def _attempt(self, first: int, stop: int, outcome: Outcome) -> None:
        """Solve some groups together. If that raises, halve them until the culprits are alone."""
        rows = slice(int(self.bounds[first]), int(self.bounds[stop]))
        try:
            outcome.rows[rows] = self._solve(rows)
        except ImportError:
            raise  # the worker's installation is at fault, not the point
        except Exception as error:
            if stop - first == 1:
                reason = f"{self.solver}: {type(error).__name__}: {error}"
                outcome.failures.append((rows.start, rows.stop, reason[:300]))
            else:
                self._attempt(first, (first + stop) // 2, outcome)
                self._attempt((first + stop) // 2, stop, outcome)

    def _solve(self, rows: slice) -> np.ndarray:
        points, predict = (
            self.points.take(self.shape, self.cells[rows]),
            SOLVERS[self.solver].predict,
        )
        if predict:
            return np.stack(predict(points), axis=1)
        from fluctcore._mc.simulate import simulate

        assert self.replicates is not None
        return simulate(points, self.seed, self.replicates[rows, 0], self.replicates[rows, 1])
