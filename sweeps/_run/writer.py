"""The one writer: it holds the blocks in progress, and stores them as outcomes arrive."""

import time
from collections import Counter
from typing import Any

import numpy as np

from fluctcore._fate import fate
from fluctcore._types import Ints
from sweeps._archive.archive import Archive
from sweeps._archive.block import Block
from sweeps._archive.checks import read_block
from sweeps._archive.status import Status
from sweeps._run.batches import Batch
from sweeps._run.task import Outcome

_FLUSH_SECONDS = 4.0


class Writer:
    def __init__(self, archive: Archive, record: dict[str, Any]) -> None:
        self.archive, self.record = archive, record
        self.computed, self.failed = Counter[str](), Counter[str]()  # cells by solver
        self.reasons = Counter[str]()
        self._changed: set[Block] = set()
        # Tallies that came before those of earlier replicates, by block, cell and first replicate.
        self._early: dict[tuple[Block, int, int], Ints] = {}
        self._flushed = time.monotonic()

    def open(self, number: int, solver: str) -> Block:
        """A block to work on. Its failed cells get another try."""
        block, _ = read_block(self.archive, self.archive.chunks[number], solver)
        block.status[block.having(Status.FAILED)] = Status.PENDING
        if block.simulated:  # a kill may have come between the tallies and the status
            cells = block.having(Status.PENDING)
            cells = cells[block.tallies[cells, 0] == block.settings.replicates]
            if len(cells):
                self.computed[solver] += len(block.add_runs(cells, 0 * block.tallies[cells]))
                self._touch(block)
        return block

    def accept(self, batch: Batch, outcome: Outcome) -> None:
        block, good = batch.block, np.ones(len(batch.cells), bool)
        self.record["cpu_seconds"] += outcome.cpu_seconds
        for start, stop, reason in outcome.failures:
            self.fail(batch[start:stop], reason)
            good[start:stop] = False
        cells, rows = batch.cells[good], outcome.rows[good]
        if batch.replicates is None:
            block.finish(cells, vars(fate((rows[:, 0], rows[:, 1], rows[:, 2]), cells.shape)))
            self.computed[block.solver] += len(cells)
        else:
            self._add_runs(block, cells, batch.replicates[good, 0], rows)
        self._touch(block)

    def _add_runs(self, block: Block, cells: Ints, first: Ints, tallies: Ints) -> None:
        """A stored tally always covers the first so many replicates, with no gap."""
        self.record["replicates"] += int(tallies[:, 0].sum())
        if len(cells) != 1:  # only a lone cell is ever cut into pieces
            self.computed[block.solver] += len(block.add_runs(cells, tallies))
            return
        cell = int(cells[0])
        self._early[block, cell, int(first[0])] = tallies
        while (key := (block, cell, int(block.tallies[cell, 0]))) in self._early:
            self.computed[block.solver] += len(block.add_runs(cells, self._early.pop(key)))

    def fail(self, batch: Batch, reason: str) -> None:
        block, known = batch.block, len(self.archive.records["failures"])
        cells = batch.cells[block.status[batch.cells] == Status.PENDING]
        block.fail(cells, self.archive.reason_number(reason))
        if len(self.archive.records["failures"]) > known:
            self.archive.save_records()
        self.failed[block.solver] += len(cells)
        self.reasons += {reason: len(cells)}
        self._changed.add(block)

    def _touch(self, block: Block) -> None:
        self._changed.add(block)
        if not (block.status == Status.PENDING).any():
            self.archive.write(block)
            self._changed.remove(block)

    def flush_if_due(self) -> None:
        if time.monotonic() - self._flushed > _FLUSH_SECONDS and self._is_behind():
            self.flush()

    def _is_behind(self) -> bool:
        return bool(self._changed) or self.record["computed"] != self.computed.total()

    def flush(self) -> None:
        while self._changed:
            self.archive.write(self._changed.pop())
        self.record |= {"computed": self.computed.total(), "failed": self.failed.total()}
        self.archive.save_records()
        self._flushed = time.monotonic()
