"""The work that is not yet handed out, and which batch comes next."""

from collections import Counter, deque

from sweeps._archive.block import Block
from sweeps._run import pacing
from sweeps._run.batches import Batch
from sweeps._run.pacing import Pace
from sweeps._run.prepare import Survey
from sweeps._run.task import Report
from sweeps._run.writer import Writer


class Backlog:
    """Opens blocks as they are needed, and cuts batches from them to suit each solver's pace."""

    def __init__(self, survey: Survey, writer: Writer) -> None:
        self._writer = writer
        self._unopened = deque(survey.blocks_to_do)
        self._opened: deque[Batch] = deque()
        self._batches_out = Counter[Block]()  # in `_opened`, or taken and not yet settled
        self.paces = {solver: Pace(seconds) for solver, seconds in survey.seconds.items()}

    @property
    def is_empty(self) -> bool:
        return not (self._opened or self._unopened)

    def seconds(self) -> tuple[float, float]:
        """The real seconds of work that are finished, and those in all, by the paces so far."""
        total = sum(pace.total * pace.slowness for pace in self.paces.values())
        return total - sum(pace.unfinished * pace.slowness for pace in self.paces.values()), total

    def take(self, threads: int) -> Batch | None:
        """The next batch; None if there is none, or if too many blocks are open."""
        while not self._opened and self._unopened and self._has_room():
            number, solver = self._unopened.popleft()
            work = self._writer.open(number, solver)
            self._add([Batch.of_all_unfinished(work, self._target(solver, threads))])
        if not self._opened:
            return None
        whole = self._opened.popleft()
        batch, rest = whole.cut(self._target(whole.solver, threads), pacing.most_cells(threads))
        self._add(rest)
        self.paces[batch.solver].unsent -= batch.total_seconds
        return batch

    def put_back(self, taken: Batch, parts: list[Batch]) -> None:
        """Settle a batch that was taken. These parts of it are still to do, and come first."""
        pace, seconds = self.paces[taken.solver], sum(part.total_seconds for part in parts)
        pace.unsent += seconds
        pace.unfinished -= taken.total_seconds - seconds
        self._add(parts)
        self._batches_out[taken.block] -= 1
        if not self._batches_out[taken.block]:
            del self._batches_out[taken.block]

    def learn(self, batch: Batch, report: Report) -> None:
        estimated = batch[: report.rows].total_seconds
        self.paces[batch.solver].learn(
            estimated, report.seconds, report.stride, batch.seconds_per_group
        )

    def _add(self, batches: list[Batch]) -> None:
        for batch in reversed(batches):
            if len(batch):
                self._opened.appendleft(batch)
                self._batches_out[batch.block] += 1

    def _has_room(self) -> bool:
        open_bytes = (b.nbytes + pacing.BATCH_BYTES * b.chunk.size for b in self._batches_out)
        return sum(open_bytes) < pacing.OPEN_BYTES

    def _target(self, solver: str, threads: int) -> float:
        """The size of a batch, in the solver's estimated seconds."""
        left = sum(max(pace.unsent, 0) * pace.slowness for pace in self.paces.values())
        pace = self.paces[solver]
        target = pacing.task_seconds(threads, left, self.seconds()[1]) / pace.slowness
        if pace.has_overhead:
            return max(target, min(pace.call_size, pace.total / threads))
        return target
