"""Cut a block's unfinished cells into batches of about equal cost."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fluctcore._solvers import SOLVERS
from fluctcore._types import Floats, Ints
from sweeps._archive.block import Block
from sweeps._archive.status import Status
from sweeps._run import costs
from sweeps._run.task import Task

_FEWEST_REPLICATES = 32  # in a piece; fewer would leave vector lanes idle
_STRIDE_SECONDS = 0.2


@dataclass(eq=False)
class Batch:
    """Cells of one block, in groups that are solved together."""

    block: Block
    cells: Ints
    groups: Ints  # a number for each cell; a group's cells are adjacent
    seconds: Floats
    replicates: Ints | None  # for each cell, the first and the stop

    def __getitem__(self, rows: slice) -> "Batch":
        replicates = None if self.replicates is None else self.replicates[rows]
        return Batch(
            self.block, self.cells[rows], self.groups[rows], self.seconds[rows], replicates
        )

    @property
    def bounds(self) -> Ints:
        return np.concatenate([[0], np.flatnonzero(np.diff(self.groups)) + 1, [len(self.cells)]])

    def split(self, parts: int) -> list["Batch"]:
        """Into at most this many batches, with about equal numbers of groups."""
        bounds = self.bounds
        cuts = bounds[np.unique(np.linspace(0, len(bounds) - 1, parts + 1).astype(int))]
        return [self[start:stop] for start, stop in pairwise(cuts)]

    def task(self) -> Task:
        block, bounds = self.block, self.bounds
        points, shape, cells = block.chunk.points, block.chunk.shape, self.cells
        if len(cells) < block.chunk.size / 4:  # then listing the points is smaller than the box
            points, shape, cells = points.take(shape, cells), cells.shape, np.arange(len(cells))
        stride = 1 if _by_model(block) else math.ceil(_STRIDE_SECONDS / self.seconds.mean())
        seed = block.settings.seed if block.simulated else 0
        return Task(block.solver, points, shape, cells, bounds, stride, seed, self.replicates)


def _by_model(block: Block) -> bool:
    return block.simulated or SOLVERS[block.solver].per_model


def batches(block: Block, target: Callable[[], float]) -> Iterator[Batch]:
    """Batches of the block's pending cells. `target` gives the estimated seconds to aim at."""
    cells = block.having(Status.PENDING)
    groups = costs.models(block, cells) if _by_model(block) else cells
    seconds = costs.seconds(block, cells)
    replicates = None
    if block.simulated:
        replicates = np.stack([block.tallies[cells, 0], 0 * cells + block.settings.replicates], 1)
        # The cells of a costly model are simulated apart.
        costly = np.bincount(groups, seconds)[groups] > target()
        groups = np.where(costly, groups.max(initial=0) + 1 + cells, groups)
    order = np.argsort(groups, kind="stable")
    replicates = None if replicates is None else replicates[order]
    whole = Batch(block, cells[order], groups[order], seconds[order], replicates)

    bounds = whole.bounds
    spent = np.concatenate([[0], np.cumsum(whole.seconds)])[bounds]
    first = 0
    while bounds[first] < len(cells):
        stop = max(
            int(np.searchsorted(spent, spent[first] + target(), side="right")) - 1, first + 1
        )
        batch = whole[bounds[first] : bounds[stop]]
        yield from _pieces(batch, target) if block.simulated and len(batch.cells) == 1 else [batch]
        first = stop


def _pieces(batch: Batch, target: Callable[[], float]) -> Iterator[Batch]:
    """One cell's replicates, in ranges."""
    assert batch.replicates is not None
    first, stop = batch.replicates[0].tolist()
    each = batch.seconds / (stop - first)
    while first < stop:
        pieces = math.ceil((stop - first) / max(target() / each[0], _FEWEST_REPLICATES))
        count = math.ceil((stop - first) / pieces)
        yield replace(batch, seconds=each * count, replicates=np.array([[first, first + count]]))
        first += count
