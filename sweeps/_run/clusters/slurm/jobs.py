"""Keep enough Slurm jobs for the workers wanted, and know why any are missing."""

import itertools
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

from sweeps._errors import RunError, plural
from sweeps._run.clusters.messages import one_line, waiting_for
from sweeps._run.clusters.slurm.commands import Slurm, SlurmError, State
from sweeps._run.clusters.slurm.scripts import Scripts

_TICK_SECONDS = 0.25
_TRIES = 3  # refusals in a row, or jobs in a row that never connect, before the run gives up
# Slurm is asked again soon after a change, and ever more rarely while nothing changes.
_SHORTEST_PAUSE, _LONGEST_PAUSE = 1.0, 30.0
_FAILING_PAUSE = 120  # seconds between jobs that keep failing, while other jobs work
_UNREACHABLE_SECONDS = 300  # for a controller that is restarting or overloaded
_RESTART_SECONDS = 60  # for a worker to come back, in a job that is still running
_CONNECT_SECONDS = 600  # for a running job's first worker; imports from a network disk are slow
_BARRED_SECONDS = 120  # for jobs that cannot start, in case another partition takes them
_PASSING_TROUBLES = "Unable to contact", "timed out", "temporarily", "no answer"
_WHERE_DESCRIBED = "The jobs are described by jobqueue.slurm in dask's configuration."


@dataclass
class _Job:
    """One job. Its workers' names start with its own."""

    id: str
    name: str
    workers: int  # that it should have
    connected: int = 0
    has_connected: bool = False
    state: State = field(default_factory=lambda: State("PENDING"))
    short_since: float | None = None  # when it was first seen to run without all its workers

    @property
    def is_lost(self) -> bool:
        # Slurm may take minutes to complete a job. Its last state matters only if it never worked.
        is_leaving = self.has_connected and self.state.name == "COMPLETING"
        return self.state.has_ended or is_leaving or not self.workers


class _Backoff:
    """A pause that doubles each time, until it is reset."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._pause, self._last = _SHORTEST_PAUSE / 2, -float("inf")

    def is_over(self) -> bool:
        return time.monotonic() - self._last >= self._pause

    def begin(self) -> None:
        self._pause, self._last = min(2 * self._pause, _LONGEST_PAUSE), time.monotonic()


class Jobs:
    """Works in a thread of its own, so that a slow Slurm never holds up the run."""

    def __init__(
        self,
        workers: int,
        scheduler: str,
        worker_names: Callable[[], list[str]],
        scripts: Scripts,
        slurm: Slurm,
    ) -> None:
        self._wanted, self._scheduler, self._worker_names = workers, scheduler, worker_names
        self._scripts, self._slurm = scripts, slurm
        self._jobs: list[_Job] = []
        self._names = (f"job{number}" for number in itertools.count())
        self._asking, self._submitting = _Backoff(), _Backoff()
        self._refusals: list[tuple[float, str]] = []  # in a row: when, and what sbatch said
        self._failures: list[tuple[float, _Job]] = []  # in a row: jobs that never connected
        self._hopeful_at = time.monotonic()  # when it last seemed that some job could run
        self._squeue_error: str | None = None
        self._waiting_for: str | None = "sbatch to answer"
        self._fault: str | None = None
        self._thread = threading.Thread(target=self._keep, name="Slurm jobs", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._slurm.closing.set()
        with waiting_for("Slurm to answer, so that every job can be cancelled"):
            self._thread.join()

    def check(self) -> str | None:
        if self._fault:
            raise RunError(self._fault)
        return self._waiting_for

    def _keep(self) -> None:
        try:
            while not self._slurm.closing.is_set():
                self._count_workers()
                self._ask_squeue()
                self._count_workers()  # squeue may have taken a while
                self._drop_lost_jobs()
                submitted = self._submit_one()
                self._give_up_if_no_job_can_start()
                self._give_up_if_no_job_is_left()
                self._waiting_for = self._describe()
                self._slurm.closing.wait(0 if submitted else _TICK_SECONDS)
        except RunError as error:
            self._fault = str(error)
        except Exception as error:  # such as a full disk; unreported, it would hang the run
            self._fault = f"cannot keep the Slurm jobs going: {one_line(error)}."

    def _count_workers(self) -> None:
        counts = Counter(name.partition("-")[0] for name in self._worker_names())
        for job in self._jobs:
            if counts[job.name] < job.connected:
                self._asking.reset()
            if counts[job.name] > job.connected:
                job.has_connected, job.state = True, State("RUNNING")
                self._failures.clear()
            job.connected = counts[job.name]

    def _short_jobs(self) -> list[_Job]:
        return [job for job in self._jobs if job.connected < job.workers]

    def _ask_squeue(self) -> None:
        """Only about jobs that lack workers, so a healthy cluster puts no load on Slurm."""
        if not (jobs := self._short_jobs()) or not self._asking.is_over():
            return
        self._waiting_for = self._describe()
        try:
            states = self._slurm.states([job.id for job in jobs])
        except SlurmError as error:
            self._squeue_error = str(error)
            for job in jobs:
                if self._scripts.log(job.id):
                    job.state = State("RUNNING")
        else:
            self._squeue_error = None
            for job in jobs:
                if states[job.id].name != job.state.name:
                    self._asking.reset()
                job.state = states[job.id]
        self._asking.begin()

    def _drop_lost_jobs(self) -> None:
        now = time.monotonic()
        for job in self._jobs:
            if job.connected >= job.workers or job.state.name != "RUNNING":
                job.short_since = None
            elif job.short_since is None:
                job.short_since = now
            elif now - job.short_since > (
                _RESTART_SECONDS if job.has_connected else _CONNECT_SECONDS
            ):
                job.workers = job.connected  # other jobs make up for the rest
        lost = [job for job in self._jobs if job.is_lost]
        for job in lost:
            self._jobs.remove(job)
            self._submitting.reset()  # there may be room under a limit now
            self._refusals.clear()
            if job.has_connected:
                self._failures.clear()
            else:
                self._failures.append((now, job))
        with suppress(SlurmError):  # it is tried again at the end
            self._slurm.cancel([job.id for job in lost])  # or Slurm might requeue them

    def _submit_one(self) -> bool:
        missing = self._wanted - sum(job.workers for job in self._jobs)
        if missing <= 0 or not self._may_submit():
            return False
        name, workers = next(self._names), min(missing, self._scripts.workers_per_job)
        try:
            job_id = self._slurm.submit(self._scripts.write(self._scheduler, name, workers))
        except SlurmError as error:
            self._refusals.append((time.monotonic(), str(error)))
            self._submitting.begin()
            return False
        self._jobs.append(_Job(job_id, name, workers))
        self._refusals.clear()
        self._submitting.reset()
        self._asking.reset()
        self._asking.begin()
        return True

    def _may_submit(self) -> bool:
        if self._slurm.closing.is_set() or not self._submitting.is_over():
            return False
        if len(self._failures) < _TRIES:
            return True
        at_work = any(job.connected for job in self._jobs)
        return at_work and time.monotonic() - self._failures[-1][0] > _FAILING_PAUSE

    def _give_up_if_no_job_can_start(self) -> None:
        if not (self._jobs and all(job.state.can_never_start for job in self._jobs)):
            self._hopeful_at = time.monotonic()
        elif time.monotonic() - self._hopeful_at > _BARRED_SECONDS:
            raise RunError(
                f"Slurm has queued the jobs, but will never start them ({self._jobs[0].state}). "
                f"Check their walltime and size against your limits. {_WHERE_DESCRIBED}"
            )

    def _give_up_if_no_job_is_left(self) -> None:
        if self._jobs:
            return
        if len(self._failures) >= _TRIES:
            raise RunError(self._failure_report())
        if len(self._refusals) >= _TRIES:
            (first, _), (last, reason) = self._refusals[0], self._refusals[-1]
            may_pass = any(words in reason for words in _PASSING_TROUBLES)
            if not may_pass or last - first > _UNREACHABLE_SECONDS:
                raise RunError(f"Slurm takes no job. {reason}. {_WHERE_DESCRIBED}")

    def _failure_report(self) -> str:
        job = self._failures[-1][1]
        report = (
            f"{len(self._failures)} Slurm jobs in a row gave no worker that reached the scheduler "
            f"at {self._scheduler}. The last was job {job.id} ({job.state})."
        )
        if tail := self._scripts.log_tail(job.id):
            return "\n    ".join([f"{report} Its log ends:", *tail])
        if self._scripts.log(job.id):
            return f"{report} Its log shows no error."
        return (
            f"{report} It left no log. If the nodes cannot write to {self._scripts.folder.parent}, "
            "set jobqueue.slurm.shared-temp-directory to a folder that they share."
        )

    def _describe(self) -> str | None:
        short = self._short_jobs()
        if short and self._squeue_error:
            parts = [f"{plural(len(short), 'Slurm job')} ({self._squeue_error})"]
        else:
            states = Counter(str(job.state) for job in short)
            parts = [
                f"{plural(number, 'Slurm job')} {_doing(state)}"
                for state, number in states.most_common(3)
            ]
        if self._refusals:
            parts.append(f"Slurm to take a job ({self._refusals[-1][1]})")
        elif len(self._failures) >= _TRIES:
            job = self._failures[-1][1]
            why = "".join(self._scripts.log_tail(job.id)[-1:]) or job.state
            parts.append(f"another try after job {job.id} failed ({why})")
        elif not self._jobs:
            parts.append("sbatch to answer")
        return " and ".join(parts) or None


def _doing(state: str) -> str:
    if state.startswith("RUNNING"):
        return "to connect"
    return f"in the queue ({state})"
