"""The one writer: it holds the blocks in progress, and stores them as reports arrive."""

import time
from collections import Counter
from dataclasses import asdict

import numpy as np

from fluctcore._interface import Ints, Results
from sweeps._archive.archive import Archive
from sweeps._archive.block import Block, SimulatedBlock
from sweeps._archive.checks import read_block
from sweeps._archive.status import Status
from sweeps._run.batches import Batch
from sweeps._run.gaps import Gaps
from sweeps._run.record import RunRecord
from sweeps._run.task import TALLIES, Report

_FLUSH_SECONDS = 4.0
# With many blocks open, or slow storage, flushes grow rarer so as to take at most this share.
_SHARE_SPENT_FLUSHING = 0.2


class Writer:
    """Stores a block when it is complete, and unfinished ones every few seconds.

    Attributes:
        finished, failed: For each solver, the cells that were pending and now have that status.
        reasons: Why cells failed in this run, with their numbers.
    """

    def __init__(self, archive: Archive, record: RunRecord) -> None:
        self.archive, self.record = archive, record
        self.finished, self.failed = Counter[str](), Counter[str]()
        self.reasons, self.gaps = Counter[str](), Gaps()
        self._changed: set[Block] = set()
        # Tallies that came before those of earlier runs, by block, cell and first run.
        self._early: dict[tuple[Block, int, int], Ints] = {}
        self._next_flush = time.monotonic() + _FLUSH_SECONDS
        archive.journal.note_a_kill()
        archive.journal.runs.append(asdict(record))

    @property
    def settled(self) -> int:
        """The cells that this run has dealt with."""
        return self.record.computed + self.record.failed

    def open(self, number: int, solver: str) -> Block:
        """A block to work on. Its failed cells get another try."""
        block, _ = read_block(self.archive, self.archive.chunks[number], solver)
        block.classify()
        block.status[block.having(Status.FAILED)] = Status.PENDING
        if isinstance(block, SimulatedBlock):
            # Its runs may all be there: after a kill, or when a result was added.
            cells = block.unfinished()
            if len(cells := cells[block.runs[cells] == block.replicates]):
                self._count_finished(block, cells)
                block.finish_complete(cells)
                self._touch(block)
        return block

    def accept(self, batch: Batch, report: Report) -> None:
        self.record.cpu_seconds += report.cpu_seconds
        for rows, reason in report.failed:
            self.fail(batch[rows], reason)
        for rows, results in report.solved:
            if isinstance(batch.block, SimulatedBlock):
                self._add_runs(batch.block, batch[rows], results[TALLIES])
            else:
                self._finish(batch.block, batch.cells[rows], results)
        self._touch(batch.block)

    def _finish(self, block: Block, cells: Ints, results: Results) -> None:
        self.gaps.note(block, cells, results)
        self._count_finished(block, cells)
        gives = block.solver.record.gives
        # A solver that does not declare its results was asked for all, and need not be asked again.
        asked = (name for name in block.chunk.spec.computable_results if name in gives or not gives)
        blanks = {name: np.full(len(cells), np.nan) for name in asked if name not in results}
        block.finish(cells, results | blanks)

    def _count_finished(self, block: Block, cells: Ints) -> None:
        self.record.computed += len(cells)
        self.finished[block.solver.name] += int((block.status[cells] != Status.DONE).sum())

    def _add_runs(self, block: SimulatedBlock, batch: Batch, tallies: Ints) -> None:
        """A stored tally always covers the first so many runs, with no gap."""
        assert batch.replicates is not None
        self.record.replicates += int(tallies[:, 0].sum())
        if len(batch) > 1:  # only a lone cell's runs are ever split
            complete = len(block.add_runs(batch.cells, tallies))
        else:
            complete, cell = 0, int(batch.cells[0])
            self._early[block, cell, int(batch.replicates[0, 0])] = tallies
            while (key := (block, cell, int(block.runs[cell]))) in self._early:
                complete += len(block.add_runs(batch.cells, self._early.pop(key)))
        self.record.computed += complete
        self.finished[block.solver.name] += complete

    def fail(self, batch: Batch, reason: str) -> None:
        block = batch.block
        cells = batch.cells[block.status[batch.cells] != Status.FAILED]
        self.failed[batch.solver] += int((block.status[cells] == Status.PENDING).sum())
        self.record.failed += len(cells)
        self.reasons[reason] += len(cells)
        block.fail(cells, self.archive.journal.number_of(reason))
        self._changed.add(block)

    def _touch(self, block: Block) -> None:
        self._changed.add(block)
        if not (block.status == Status.PENDING).any() and not block.lacking().any():
            self._store(block)

    def _store(self, block: Block) -> None:
        self.archive.write(block)
        self._changed.remove(block)

    def flush_if_due(self) -> None:
        is_behind = self._changed or self.archive.journal.runs[-1] != asdict(self.record)
        if time.monotonic() > self._next_flush and is_behind:
            self.flush()

    def flush(self) -> None:
        started = time.monotonic()
        for block in list(self._changed):
            self._store(block)
        self.archive.journal.runs[-1] = asdict(self.record)
        self.archive.journal.save()
        took = time.monotonic() - started
        self._next_flush = started + max(_FLUSH_SECONDS, took / _SHARE_SPENT_FLUSHING)
