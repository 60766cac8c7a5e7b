"""Keep an eye on a cluster during a run: say what it waits for, and stop when that is hopeless."""

import asyncio
import math
import time
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass

from distributed import Client, Scheduler
from distributed.core import PooledRPCCall, rpc
from distributed.protocol.pickle import dumps

from sweeps._errors import RunError, plural
from sweeps._run.clusters.messages import one_line
from sweeps._run.clusters.own import OwnCluster

_ANSWER_SECONDS = 1.0  # the longest that a look holds up the driver
_LONGEST_STEP = 10.0  # more between two looks means that this process itself was suspended
_SLOW_SECONDS, _FROZEN_SECONDS = 5, 120  # without an answer from the scheduler: say so, and stop
_STALLED_SECONDS = 6  # without a result, before each worker's details are fetched that often
_SILENT_SECONDS = 30  # without a heartbeat from a worker, which sends one every few seconds
_PAUSED_SECONDS = 20  # with all workers paused and idle, by when dask has freed all that it can
# How often all workers have been replaced since the last result: say so, and stop. A model that
# kills its worker accounts for four times, after which dask reports it to the driver.
_SOME_TURNOVERS, _MOST_TURNOVERS = 2, 8
_RESUME = "Finished cells are stored, and the same command goes on."


@dataclass(frozen=True)
class Outlook:
    """What a cluster can do at the moment."""

    threads: list[int]  # of each worker
    waiting_for: str | None = None  # why work is held up, in words for the progress line


@dataclass(frozen=True)
class _Details:
    """What the scheduler knows of one worker."""

    is_paused: bool
    is_executing: bool
    memory: int  # bytes
    memory_limit: int
    last_heartbeat: float


@dataclass(frozen=True)
class _Answer:
    """The scheduler's answer, by the workers' addresses."""

    threads: dict[str, int]
    running: set[str]  # the others are paused, or about to leave
    details: dict[str, _Details] | None  # costly on a large cluster, and so not always asked for


class Watch:
    """The driver looks at the cluster through this every few seconds.

    Times are on a clock of its own, which stands still while this process is suspended.
    """

    def __init__(self, client: Client) -> None:
        self.client = client
        self._clock, self._looked = 0.0, time.monotonic()
        self._question: Future[_Answer] | None = None
        self._answer = _Answer({}, set(), None)
        self._details: dict[str, _Details] = {}
        self._answered_at = self._progressed_at = self._able_at = 0.0
        self._detailed_at = -float("inf")
        self._heard_at: dict[str, float] = {}
        self._tasks: set[object] = set()
        self._generation: set[str] = set()
        self._turnovers = 0

    def look(self) -> Outlook:
        """Raises `RunError` if the cluster will never be able to work."""
        now = time.monotonic()
        self._clock, self._looked = self._clock + min(now - self._looked, _LONGEST_STEP), now
        self._note_progress()
        self._ask()
        threads = list(self._answer.threads.values())
        if silence := self._scheduler_silence():
            return Outlook(threads, silence)
        supply = self._supply()
        reasons = [self._restarts(), self._pauses(), self._silent_workers(), supply]
        if not threads and not any(reasons):
            return Outlook(threads, "a worker to join")
        return Outlook(threads, " and ".join(filter(None, reasons)) or None)

    def _note_progress(self) -> None:
        """The driver lets go of a task when it has ended, for better or worse."""
        tasks = set(self.client.futures.copy())
        if self._tasks - tasks or not tasks:
            self._progressed_at, self._turnovers = self._clock, 0
        self._tasks = tasks

    def _ask(self) -> None:
        """One question is out at a time, and the next look collects its answer."""
        if self.client.status != "running":
            raise RunError(f"lost the connection to the dask scheduler. {_RESUME}")
        self._collect()
        if self._question is None:
            is_stalled = self._clock - self._progressed_at > _STALLED_SECONDS
            has_idlers = len(self._answer.running) < len(self._answer.threads)
            is_due = self._clock - self._detailed_at > _STALLED_SECONDS
            question = _question(self.client, is_due and (is_stalled or has_idlers), is_stalled)
            loop = self.client.loop.asyncio_loop  # type: ignore[union-attr]
            self._question = asyncio.run_coroutine_threadsafe(question, loop)
            if not self._answer.threads:  # with no workers to feed, the driver can afford to wait
                wait([self._question], timeout=_ANSWER_SECONDS)
                self._collect()

    def _collect(self) -> None:
        if self._question is None or not self._question.done():
            return
        question, self._question = self._question, None
        try:
            self._take(question.result())
        except OSError:
            pass  # a broken connection is tried again, and counts as silence
        except Exception as error:
            raise RunError(f"the dask scheduler failed: {one_line(error)}. {_RESUME}") from error

    def _take(self, answer: _Answer) -> None:
        self._answer, self._answered_at = answer, self._clock
        if answer.threads and self._generation.isdisjoint(answer.threads):
            self._turnovers += bool(self._generation)
            self._generation = set(answer.threads)
        if answer.details is not None:
            self._heard_at = {
                address: self._heard_at[address]
                if address in self._details
                and self._details[address].last_heartbeat == details.last_heartbeat
                else self._clock
                for address, details in answer.details.items()
            }
            self._details, self._detailed_at = answer.details, self._clock

    def _scheduler_silence(self) -> str | None:
        seconds = self._clock - self._answered_at
        if seconds > _FROZEN_SECONDS:
            raise RunError(f"the dask scheduler has not answered for {seconds:.0f} s. {_RESUME}")
        return "the dask scheduler, which does not answer" if seconds > _SLOW_SECONDS else None

    def _supply(self) -> str | None:
        cluster = self.client.cluster
        return (
            cluster.supply.check() if isinstance(cluster, OwnCluster) and cluster.supply else None
        )

    def _restarts(self) -> str | None:
        if self._turnovers >= _MOST_TURNOVERS:
            raise RunError(
                f"the workers keep restarting: all were replaced {self._turnovers} times without "
                "finishing a task. Their logs should say why; look at their limits on memory and "
                f"time. {_RESUME}"
            )
        return "workers that keep restarting" if self._turnovers >= _SOME_TURNOVERS else None

    def _pauses(self) -> str | None:
        paused = [
            details
            for address in self._answer.threads.keys() - self._answer.running
            if (details := self._details.get(address)) and details.is_paused
        ]
        all_paused = bool(paused) and len(paused) == len(self._answer.threads)
        if not all_paused or any(details.is_executing for details in paused):
            self._able_at = self._clock
        if not paused:
            return None
        use = f"{paused[0].memory / 1e6:,.0f} MB used of {paused[0].memory_limit / 1e6:,.0f} MB"
        if self._clock - max(self._able_at, self._progressed_at) > _PAUSED_SECONDS:
            gigabytes = math.ceil(2 * max(paused[0].memory, paused[0].memory_limit) / 1e9)
            raise RunError(
                f"every worker is paused for memory ({use}), and runs nothing that could free "
                f"any. Give each worker a higher memory limit, such as {gigabytes} GB. {_RESUME}"
            )
        return f"{plural(len(paused), 'worker')} paused for memory ({use})"

    def _silent_workers(self) -> str | None:
        if self._clock - self._progressed_at < _SILENT_SECONDS:
            return None
        silent = [
            address
            for address, heard_at in self._heard_at.items()
            if self._detailed_at - heard_at > _SILENT_SECONDS and address in self._answer.threads
        ]
        if not silent:
            return None
        return f"{plural(len(silent), 'worker')} gone silent, busy or frozen ({silent[0]})"


async def _question(client: Client, in_detail: bool, is_stalled: bool) -> _Answer:
    if (scheduler := client.scheduler) is None:
        raise ConnectionError("the client has closed")
    threads = await scheduler.ncores()
    running = set(await scheduler.ncores_running())
    if not in_detail:
        return _Answer(threads, running, None)
    identity = await scheduler.identity(n_workers=-1)
    details = {
        address: _Details(
            is_paused=worker["status"] == "paused",
            is_executing=bool(worker["metrics"].get("task_counts", {}).get("executing")),
            memory=worker["metrics"].get("memory", 0),
            memory_limit=worker["memory_limit"] or 0,
            last_heartbeat=worker["last_seen"],
        )
        for address, worker in identity["workers"].items()
    }
    if is_stalled and running and any(worker.is_paused for worker in details.values()):
        await _take_tasks_from_paused_workers(scheduler, client.id)
    return _Answer(threads, running, details)


async def _take_tasks_from_paused_workers(scheduler: PooledRPCCall | rpc, client_id: str) -> None:
    """dask leaves a task with a paused worker for ever, even while other workers are idle."""

    # A nested function travels by value, so the scheduler does not need this package.
    def release(dask_scheduler: "Scheduler") -> None:
        stuck = [
            task.key
            for task in dask_scheduler.clients[client_id].wants_what
            if (worker := task.processing_on)
            and worker.status.name == "paused"
            and task not in worker.executing
        ]
        dask_scheduler.transitions(dict.fromkeys(stuck, "released"), "sweeps-paused-worker")

    with suppress(Exception):  # a scheduler may forbid this, and the pause is still reported
        await scheduler.run_function(function=dumps(release))
