"""Slurm's commands, each with a time limit."""

import os
import re
import subprocess
import threading
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from sweeps._run.clusters.launcher import kill_group
from sweeps._run.clusters.messages import one_line, say, waiting_for

_ANSWER_SECONDS = 60  # Slurm's commands give up sooner on a controller that is down
_SUBMITTED = re.compile(
    # The second form is that of --parsable.
    r"Submitted batch job (\d+)(?: on cluster (\S+))?|^(\d+)(?:;(\S+))?\s*$",
    re.MULTILINE,
)
_ENDED = {
    "BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY",
    "PREEMPTED", "REVOKED", "SPECIAL_EXIT", "TIMEOUT",
}  # fmt: skip
# Reasons to keep a job queued that no wait will end, such as a walltime above the partition's.
_BARRING = re.compile(r"PartitionTimeLimit|DependencyNeverSatisfied|Max\w+PerJob")
# Reads the arguments for scancel until its input closes, which happens even after `kill -9`.
_CLEAN_UP = 'trap "" HUP INT TERM; jobs=$(cat); [ -z "$jobs" ] || scancel $jobs; rm -rf -- "$1"'


class SlurmError(Exception):
    """A command failed, or gave no answer."""


@dataclass(frozen=True)
class State:
    """A job's state, and Slurm's reason for it, as `squeue` gives them."""

    name: str
    reason: str = ""

    @property
    def has_ended(self) -> bool:
        """Slurm holds a job whose launch failed until a person releases it, so that counts too."""
        return self.name in _ENDED or self == UNLISTED or "launch failed" in self.reason

    @property
    def can_never_start(self) -> bool:
        return self.name == "PENDING" and bool(_BARRING.search(self.reason))

    def __str__(self) -> str:
        return f"{self.name}: {self.reason}" if self.reason else self.name


UNLISTED = State("no longer in the queue")


class Slurm:
    """Submits and follows jobs. All of them are cancelled at the end, however that comes."""

    def __init__(self, folder: Path) -> None:
        self.closing = threading.Event()
        self._folder = folder
        self._uncancelled: set[str] = set()
        self._cluster_option: list[str] = []  # if the user's directives choose another cluster
        # Users set these to filter what they see, or to be asked before each cancellation.
        self._environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("SQUEUE_", "SCANCEL_"))
        }

    def __enter__(self) -> Self:
        self._cleaner = subprocess.Popen(
            ["/bin/sh", "-c", _CLEAN_UP, "sweeps-clean-up", str(self._folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            env=self._environment,
            start_new_session=True,
        )
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            with waiting_for("scancel to cancel the jobs"):
                self.cancel(self._uncancelled)
        except SlurmError as error:
            say(
                f"Warning: {error}. The jobs end by themselves once they find the scheduler gone, "
                f"or with: scancel {' '.join(self._cluster_option + sorted(self._uncancelled))}"
            )
        else:
            kill_group(self._cleaner.pid)
            self._cleaner.wait()
        finally:
            assert self._cleaner.stdin
            self._cleaner.stdin.close()

    def submit(self, script: Path) -> str:
        """Gives the job's id."""
        output = self._call(["sbatch", str(script)])
        if not (match := _SUBMITTED.search(output)):
            raise SlurmError(f"sbatch gave no job id, but: {one_line(output or 'nothing')}")
        job_id, cluster = match[1] or match[3], match[2] or match[4]
        self._uncancelled.add(job_id)
        self._cluster_option = [f"--clusters={cluster}"] if cluster else []
        assert self._cleaner.stdin
        with suppress(OSError):  # the cleaner is only a last resort
            self._cleaner.stdin.write(" ".join([*self._cluster_option, job_id, ""]).encode())
        return job_id

    def states(self, job_ids: Collection[str]) -> dict[str, State]:
        options = ["--noheader", "--states=all", "--format=%i|%T|%r", f"--jobs={','.join(job_ids)}"]
        try:
            output = self._call(["squeue", *self._cluster_option, *options], interruptible=True)
        except SlurmError as error:
            if "Invalid job id" not in str(error):  # its answer for one job that it has forgotten
                raise
            output = ""
        states = dict.fromkeys(job_ids, UNLISTED)
        for line in output.splitlines():
            if match := re.fullmatch(r"(\d+)\|(\w+)\|(.*)", line.strip()):
                states[match[1]] = State(match[2], "" if match[3] == "None" else match[3])
        return states

    def cancel(self, job_ids: Collection[str]) -> None:
        if not job_ids:
            return
        try:
            self._call(["scancel", *self._cluster_option, *sorted(job_ids)])
        except SlurmError as error:
            if not re.search("Invalid job id|already complet", str(error)):
                raise
        self._uncancelled -= set(job_ids)

    def _call(self, command: list[str], interruptible: bool = False) -> str:
        try:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                errors="replace",
                env=self._environment,
                start_new_session=True,  # Ctrl-C must not lose the id of a job being submitted
            )
        except OSError as error:
            raise SlurmError(f"{command[0]} cannot run: {error.strerror}") from None
        deadline = time.monotonic() + _ANSWER_SECONDS
        while time.monotonic() < deadline and not (interruptible and self.closing.is_set()):
            with suppress(subprocess.TimeoutExpired):
                output, errors = process.communicate(timeout=0.2)
                if process.returncode:
                    reason = errors.strip() or output.strip() or f"status {process.returncode}"
                    reason = reason.replace(f"{command[0]}: error: ", "")
                    raise SlurmError(f"{command[0]} failed: {one_line(reason)}")
                return output
        with process:
            kill_group(process.pid)
        raise SlurmError(f"{command[0]} gave no answer in {_ANSWER_SECONDS} s")
