"""Keep the workers busy with a bounded number of batches, and deal with those that die."""

import pickle
import queue
import time
import uuid
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from functools import partial

from distributed import Client, Future, KilledWorker

from sweeps._errors import RunError
from sweeps._run import workers
from sweeps._run.batches import Batch, batches
from sweeps._run.prepare import Survey
from sweeps._run.progress import Bar
from sweeps._run.task import Outcome
from sweeps._run.watch import Watch
from sweeps._run.writer import Writer

_TASK_SECONDS = 1.5


class Driver:
    def __init__(self, client: Client, survey: Survey, writer: Writer, bar: Bar) -> None:
        self.client, self.writer, self.bar = client, writer, bar
        self._left = sum(survey.seconds.values())  # estimated seconds
        self._fresh = self._all_batches(survey)
        self._returned: deque[Batch] = deque()
        self._suspects: deque[Batch] = deque()
        self._on_trial: Batch | None = None
        self._flying: dict[Future, Batch] = {}
        self._landed: queue.SimpleQueue[Future] = queue.SimpleQueue()
        # For each solver, seconds taken and estimated, with the past fading.
        self._pace: dict[str, tuple[float, float]] = defaultdict(lambda: (0.3, 0.3))
        self._threads, self._counted = 1, -1e9
        self._call, self._watch = workers.caller(), Watch(client)

    def _all_batches(self, survey: Survey) -> Iterator[Batch]:
        for number, solver in survey.unfinished:
            block = self.writer.open(number, solver)
            yield from batches(block, partial(self._target, solver))

    def _target(self, solver: str) -> float:
        """Estimated seconds for a batch: fewer towards the end, so workers finish together."""
        taken, estimated = self._pace[solver]
        return max(
            min(_TASK_SECONDS * estimated / taken, self._left / self._threads / 6),
            0.02 * estimated / taken,
        )

    def run(self, checkpoint: Callable[[], None]) -> None:
        try:
            while self._top_up():
                checkpoint()
                self.writer.flush_if_due()
                self.bar.refresh()
                try:
                    future = self._landed.get(timeout=0.2)
                except queue.Empty:
                    continue
                self._land(future, self._flying.pop(future))
        finally:
            for future in self._flying:
                future.release()

    def _top_up(self) -> bool:
        """Submit batches until there are enough. Says whether any work is left."""
        if self.client.status != "running":
            raise RunError("lost the connection to the dask scheduler.")
        if time.monotonic() - self._counted > 2:
            outlook = self._watch.look()
            threads = outlook.threads
            self._threads, self._counted = max(sum(threads), 1), time.monotonic()
            self.writer.record["workers"] = max(self.writer.record["workers"], len(threads))
            self.bar.workers, self.bar.waiting_for = len(threads), outlook.waiting_for
        while len(self._flying) < 2 * self._threads + 1 and not self._on_trial:
            batch = self._returned.popleft() if self._returned else next(self._fresh, None)
            if batch is None:
                break
            self._submit(batch)
        if not self._flying and self._suspects:
            self._on_trial = self._suspects.popleft()
            self._submit(self._on_trial)
        return bool(self._flying)

    def _submit(self, batch: Batch) -> None:
        key = f"{batch.block.solver}-{uuid.uuid4().hex}"
        future = self.client.submit(self._call, pickle.dumps(batch.task()), key=key)
        future.add_done_callback(self._landed.put)
        self._flying[future] = batch

    def _land(self, future: Future, batch: Batch) -> None:
        tried_alone, self._on_trial = batch is self._on_trial, None
        try:
            outcome: Outcome = pickle.loads(future.result(timeout=10))
        except TimeoutError:  # its worker left with the result, which dask is computing again
            self._returned.append(batch)
        except KilledWorker:
            self._after_deaths(batch, tried_alone)
        except Exception as error:
            raise RunError(f"a task could not run: {error or type(error).__name__}") from error
        else:
            done, rest = batch[: len(outcome.rows)], batch[len(outcome.rows) :]
            self.writer.accept(done, outcome)
            self._advance(done)
            taken, estimated = self._pace[batch.block.solver]
            pace = 0.8 * taken + outcome.cpu_seconds, 0.8 * estimated + done.seconds.sum()
            self._pace[batch.block.solver] = pace
            if len(rest.cells):
                self._returned += rest.split(self._threads + 1)
        finally:
            future.release()

    def _after_deaths(self, batch: Batch, tried_alone: bool) -> None:
        """dask blames every task that a dead worker held, so a group is judged only when alone."""
        if len(batch.bounds) > 2:
            self._returned += batch.split(64)
        elif not tried_alone:
            self._suspects.append(batch)
        else:
            why = "it killed its worker each time, perhaps by running out of memory"
            self.writer.fail(batch, f"{batch.block.solver}: {why}")
            self._advance(batch)

    def _advance(self, batch: Batch) -> None:
        seconds = float(batch.seconds.sum())
        self._left -= seconds
        self.bar.advance(seconds, self.writer.computed.total() + self.writer.failed.total())
