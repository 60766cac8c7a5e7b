"""Keep the workers busy with a bounded number of batches, and deal with those that die."""

import asyncio
import pickle
import queue
import time
import uuid
import warnings
from collections import Counter, deque
from collections.abc import Mapping
from concurrent.futures import CancelledError
from dataclasses import dataclass

from distributed import Client, Future, KilledWorker

from sweeps._errors import RunError, plural
from sweeps._run import pacing, workers
from sweeps._run.backlog import Backlog
from sweeps._run.batches import Batch
from sweeps._run.parcels import Parcel
from sweeps._run.prepare import Checkpoint
from sweeps._run.progress import Bar, duration
from sweeps._run.task import Report
from sweeps._run.watch import Watch
from sweeps._run.writer import Writer

_TICK_SECONDS = 0.2  # between looks at the signals and the progress bar
_LOOK_SECONDS = 2  # between looks at the cluster
_QUIET_SECONDS = 30  # without any report, after which the screen says what is awaited
_MOST_AT_ONCE = 200  # tasks submitted, or settled, between two ticks
_PARTS_AFTER_A_DEATH = 64
# Narrowing down a crash that happens at every point would take days. So if no task of a solver has
# worked after this many fatal ones, its tasks run alone. After as many more, it is given up.
_MANY_DEATHS = 8


@dataclass
class _Flight:
    """A batch that is with the cluster."""

    batch: Batch
    submitted: float
    is_a_trial: bool = False  # of a group that is suspected of killing workers, and so runs alone


class Driver:
    """Runs a backlog to its end."""

    def __init__(
        self,
        client: Client,
        parcels: Mapping[str, Parcel],
        backlog: Backlog,
        writer: Writer,
        bar: Bar,
    ) -> None:
        self._client, self._parcels = client, parcels
        self._backlog, self._writer, self._bar = backlog, writer, bar
        self._call, self._watch = workers.caller(), Watch(client)
        self._flying: dict[Future, _Flight] = {}
        self._ended = queue.SimpleQueue[tuple[Future, bytes | BaseException]]()
        self._loop = client.loop.asyncio_loop  # type: ignore[union-attr]
        self._suspects: deque[Batch] = deque()
        self._deaths, self._deaths_alone = Counter[str](), Counter[str]()  # tasks, by solver
        self._proven: set[str] = set()  # the solvers that have finished a task
        self._threads = 1
        self._next_look = self._last_report = time.monotonic()

    def run(self, checkpoint: Checkpoint) -> None:
        try:
            while self._flying or self._suspects or not self._backlog.is_empty:
                checkpoint()
                self._look_at_the_cluster()
                self._submit_more()
                self._collect()
                self._writer.flush_if_due()
                self._bar.show(*self._backlog.seconds(), self._writer.settled)
        finally:
            for future in self._flying:
                future.release()

    def _look_at_the_cluster(self) -> None:
        if time.monotonic() < self._next_look and self._client.status == "running":
            return
        outlook = self._watch.look()
        self._threads = max(sum(outlook.threads), 1)
        self._next_look = time.monotonic() + _LOOK_SECONDS
        self._writer.record.workers = max(self._writer.record.workers, len(outlook.threads))
        self._bar.workers = len(outlook.threads)
        self._bar.waiting_for = outlook.waiting_for or self._slow_tasks()

    def _slow_tasks(self) -> str | None:
        """A solver may take long over one point, or may wait for a program that never answers."""
        now, longest = time.monotonic(), pacing.longest_task(self._threads)
        if not self._flying or now - self._last_report < _QUIET_SECONDS + 2 * longest:
            return None
        oldest = next(iter(self._flying.values()))
        return (
            f"{plural(len(self._flying), 'task')}, of which one of {oldest.batch.solver} was sent "
            f"{duration(now - oldest.submitted)} ago"
        )

    def _submit_more(self) -> None:
        if len(self._flying) == 1 and next(iter(self._flying.values())).is_a_trial:
            return  # a trial runs alone
        room = min(pacing.tasks_in_flight(self._threads) - len(self._flying), _MOST_AT_ONCE)
        batches: list[Batch] = []
        while len(batches) < room and (batch := self._backlog.take(self._threads)):
            if self._only_dies(batch.solver, self._deaths):
                self._suspects.append(batch)
            else:
                batches.append(batch)
        if batches:
            self._submit(batches)
        elif self._suspects and not self._flying:
            suspect = self._suspects.popleft()
            if self._only_dies(suspect.solver, self._deaths_alone):
                self._give_up(suspect, "it killed its worker in every task, and was given up")
            else:
                self._submit([suspect], is_a_trial=True)

    def _only_dies(self, solver: str, deaths: Counter[str]) -> bool:
        return solver not in self._proven and deaths[solver] >= _MANY_DEATHS

    def _acquit(self, solver: str) -> None:
        """At a solver's first success, its suspects go back among the other work."""
        if solver not in self._proven:
            self._proven.add(solver)
            for batch in [batch for batch in self._suspects if batch.solver == solver]:
                self._suspects.remove(batch)
                self._backlog.put_back(batch, [batch])

    def _give_up(self, batch: Batch, why: str) -> None:
        self._writer.fail(batch, f"{batch.solver}: {why}")
        self._backlog.put_back(batch, [])

    def _submit(self, batches: list[Batch], is_a_trial: bool = False) -> None:
        keys = [f"{batch.solver}-{uuid.uuid4().hex}" for batch in batches]
        tasks = [self._pickled_task(batch) for batch in batches]
        with warnings.catch_warnings():  # each task's points are its own, so nothing can be shared
            warnings.filterwarnings("ignore", "Sending large graph")
            futures = self._client.map(self._call, tasks, key=keys)
        for future, batch in zip(futures, batches, strict=True):
            self._flying[future] = _Flight(batch, time.monotonic(), is_a_trial)
            asyncio.run_coroutine_threadsafe(self._await_end(future), self._loop)

    def _pickled_task(self, batch: Batch) -> bytes:
        pace = self._backlog.paces[batch.solver]
        allowed = pacing.seconds_allowed(batch.total_seconds * pace.slowness)
        stride = pace.stride(batch.seconds_per_group)
        task = batch.task(self._parcels[batch.solver], stride, allowed)
        task.audit = self._writer.oddities.wants_audit(batch.block.solver)
        return pickle.dumps(task)

    async def _await_end(self, future: Future) -> None:
        """This runs in the client's own event loop, so a slow worker never holds up the driver.

        dask fetches the reports that are awaited together in one round trip, and runs a task again
        if its worker has left with the report.
        """
        try:
            self._ended.put((future, await future))
        except BaseException as error:  # such as a cancellation, which must be reported too
            self._ended.put((future, error))

    def _collect(self) -> None:
        """Wait for a tick at most, and then settle the tasks that have ended."""
        for count in range(_MOST_AT_ONCE):
            try:
                future, end = self._ended.get(
                    block=not count and bool(self._flying), timeout=_TICK_SECONDS
                )
            except queue.Empty:
                return
            self._last_report = time.monotonic()
            future.release()
            self._settle(self._flying.pop(future), end)

    def _settle(self, flight: _Flight, end: bytes | BaseException) -> None:
        batch = flight.batch
        if isinstance(end, bytes):
            report: Report = pickle.loads(end)
            self._acquit(batch.solver)
            self._writer.accept(batch, report)
            self._backlog.learn(batch, report)
            self._backlog.put_back(batch, [batch[report.rows :]])
        elif isinstance(end, KilledWorker):
            self._after_deaths(flight)
        elif isinstance(end, ImportError):
            raise RunError(f"a worker {end}. Install the same packages on every worker.")
        elif isinstance(end, CancelledError | asyncio.CancelledError | OSError):
            raise RunError(
                "lost the connection to the dask scheduler, or the cluster was restarted. "
                "Finished cells are stored, and the same command goes on."
            ) from end
        else:
            raise RunError(f"a task could not run: {end!r}") from end

    def _after_deaths(self, flight: _Flight) -> None:
        """dask blames every task that a dead worker held, so a group is judged only when alone."""
        batch = flight.batch
        self._deaths[batch.solver] += 1
        if flight.is_a_trial:
            self._deaths_alone[batch.solver] += 1
        if len(batch.bounds) > 2:
            self._backlog.put_back(batch, batch.split(_PARTS_AFTER_A_DEATH))
        elif not flight.is_a_trial:
            self._suspects.append(batch)
        else:
            self._give_up(batch, "it killed its worker each time, by a crash or for lack of memory")
