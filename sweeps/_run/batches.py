"""A block's unfinished cells, and how batches are cut from them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from fluctcore._interface import Floats, Ints, listed
from sweeps._archive.block import Block
from sweeps._run.pacing import Stride
from sweeps._run.parcels import Parcel
from sweeps._run.task import Task
from sweeps._run.work import Work

_FEWEST_REPLICATES = 32  # in a batch; fewer would leave vector lanes idle
# Below this share of a chunk's points, a list of them is smaller than the axes of the whole box.
_SHARE_WORTH_LISTING = 0.25


@dataclass(eq=False)
class Batch:
    """Cells of one block, in groups that are solved together. Each array has a row for a cell."""

    work: Work
    cells: Ints
    groups: Ints  # a group's cells have the same number, and are adjacent
    seconds: Floats  # estimated
    replicates: Ints | None  # for a simulation, the first run and the stop

    @classmethod
    def of_all_unfinished(cls, work: Work, longest_group: float) -> "Batch":
        cells = work.block.unfinished()
        groups = work.groups(cells, longest_group)
        whole = cls(work, cells, groups, work.seconds(cells), work.runs_to_make(cells))
        return whole[np.argsort(groups, kind="stable")]

    def __getitem__(self, rows: slice | Ints) -> "Batch":
        replicates = None if self.replicates is None else self.replicates[rows]
        return Batch(self.work, self.cells[rows], self.groups[rows], self.seconds[rows], replicates)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def block(self) -> Block:
        return self.work.block

    @property
    def solver(self) -> str:
        return self.block.solver.name

    @property
    def runs(self) -> int:
        """The number to be simulated."""
        return int(np.diff(self._distinct_runs).sum())

    @property
    def _distinct_runs(self) -> Ints:
        return self.work.distinct_runs(self.cells, self.replicates)

    @cached_property
    def total_seconds(self) -> float:
        return float(self.seconds.sum())

    @cached_property
    def bounds(self) -> Ints:
        """The row at which each group starts, and then the number of rows."""
        return np.concatenate([[0], np.flatnonzero(np.diff(self.groups)) + 1, [len(self)]])

    @property
    def seconds_per_group(self) -> float:
        return self.total_seconds / (len(self.bounds) - 1)

    def cut(self, seconds: float, most_cells: int) -> tuple["Batch", list["Batch"]]:
        """The first groups, which take about this long, and what remains. One is the least."""
        fitting = np.searchsorted(np.cumsum(self.seconds[:most_cells]), seconds, side="right")
        if fitting == len(self):
            return self, []
        rows = np.searchsorted(self.groups, self.groups[fitting])  # back to the start of its group
        rows = rows or np.searchsorted(self.groups, self.groups[0], side="right")
        head, rest = self[:rows], [self[rows:]] if rows < len(self) else []
        if len(head._distinct_runs) == 1:
            head, *later_runs = head._first_runs(seconds)
            rest = later_runs + rest
        return head, rest

    def _first_runs(self, seconds: float) -> list["Batch"]:
        """Of cells that share their runs: those that take about this long, and then any others."""
        assert self.replicates is not None
        first, stop = self.replicates[0].tolist()
        each = self.total_seconds / (stop - first)
        parts = math.ceil((stop - first) / max(seconds / each, _FEWEST_REPLICATES))
        middle = first + math.ceil((stop - first) / parts)
        return [
            replace(
                self,
                seconds=self.seconds * (b - a) / (stop - first),
                replicates=np.tile([a, b], (len(self), 1)),
            )
            for a, b in ((first, middle), (middle, stop))
            if a < b
        ]

    def split(self, parts: int) -> list["Batch"]:
        """Into at most this many batches, with about equal numbers of groups."""
        cuts = np.unique(np.linspace(0, len(self.bounds) - 1, parts + 1).astype(int))
        return [self[start:stop] for start, stop in pairwise(self.bounds[cuts])]

    def task(self, parcel: Parcel, stride: Stride, seconds_allowed: float) -> Task:
        chunk = self.block.chunk
        points, box, cells = self.work.points(self.cells), chunk.shape, self.cells
        if len(cells) < _SHARE_WORTH_LISTING * chunk.size:
            points, box, cells = listed(points, box, cells), cells.shape, np.arange(len(cells))
        return Task(
            parcel, points, box, cells, self.bounds, self.replicates, stride, seconds_allowed
        )
