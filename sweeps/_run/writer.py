"""The one writer: it holds the blocks in progress, and stores them as reports arrive."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

import numpy as np

from sweeps._archive.archive import Archive
from sweeps._archive.block import Block
from sweeps._archive.checks import read_block
from sweeps._archive.status import Status
from sweeps._run.batches import Batch
from sweeps._run.oddities import Oddities
from sweeps._run.record import RunRecord
from sweeps._run.task import Report
from sweeps._run.work import Work, work_on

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
        self.reasons, self.oddities = Counter[str](), Oddities()
        self._changed: set[Block] = set()
        self._next_flush = time.monotonic() + _FLUSH_SECONDS
        self._flush_took = 0.0  # seconds
        archive.journal.note_a_kill()
        archive.journal.runs.append(asdict(record))

    @property
    def settled(self) -> int:
        """The cells that this run has dealt with."""
        return self.record.computed + self.record.failed

    def open(self, number: int, solver: str) -> Work:
        """A block to work on. Its failed cells get another try."""
        block, _ = read_block(self.archive, self.archive.chunks[number], solver)
        block.classify()
        block.status[block.having(Status.FAILED)] = Status.PENDING
        work = work_on(block)
        with self._counting(block):
            finished = work.finish_what_needs_no_task()
        if finished:
            self.record.computed += finished
            self._touch(block)
        return work

    def accept(self, batch: Batch, report: Report) -> None:
        self.record.cpu_seconds += report.cpu_seconds
        if report.is_independent is not None:
            self.oddities.note_audit(batch.solver, report.is_independent)
        for rows, reason in report.failed:
            self.fail(batch[rows], reason)
        with self._counting(batch.block):
            for rows, results in report.solved:
                part = batch[rows]
                self.oddities.note(part.block, part.cells, results)
                self.record.replicates += part.runs
                self.record.computed += part.work.accept(part.cells, part.replicates, results)
        self._touch(batch.block)

    @contextmanager
    def _counting(self, block: Block) -> Iterator[None]:
        before = np.count_nonzero(block.status == Status.DONE)
        yield
        after = np.count_nonzero(block.status == Status.DONE)
        self.finished[block.solver.name] += int(after - before)

    def fail(self, batch: Batch, reason: str) -> None:
        block = batch.block
        cells = batch.cells[block.status[batch.cells] != Status.FAILED]
        self.failed[batch.solver] += int((block.status[cells] == Status.PENDING).sum())
        self.record.failed += len(cells)
        self.reasons[reason] += len(cells)
        block.fail(cells, self.archive.journal.number_of(reason))
        self._touch(block)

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
        # One slow flush may only have sat out an outage, so the quicker of the last two counts.
        before, self._flush_took = self._flush_took, time.monotonic() - started
        period = max(_FLUSH_SECONDS, min(before, self._flush_took) / _SHARE_SPENT_FLUSHING)
        self._next_flush = started + period
