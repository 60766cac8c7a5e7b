"""Start and stop the process from which local workers fork, which runs `forking.main`.

dask's nannies would start workers through `multiprocessing` from the user's own process. That runs
a script's main module again, imports from the working folder, changes the environment, and needs
a socket with a short path. A fresh interpreter in a process group of its own does none of this.
"""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from distributed import Security

WORKER_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",  # there is a worker for each core already
    # Otherwise the allocator hands memory back at once, which each solve then pays for.
    "MALLOC_TRIM_THRESHOLD_": str(1 << 29),
    "MALLOC_MMAP_THRESHOLD_": str(1 << 25),
}
# As in any dask worker, these hold unless the user has set them, perhaps for a solver's program.
_DEFAULT_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_KILL_SECONDS = 5  # for killed processes to close their pipes, which they do at once
# Workers look for modules exactly where this process does.
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; from sweeps._run.clusters.forking import main; main()"
)


@dataclass(frozen=True)
class Order:
    """The workers that a launcher is to keep running."""

    workers: int
    scheduler: str
    security: "Security"
    scratch: str  # a folder, which the launcher removes if the run is killed


class Launcher:
    """A handle on the process. It ends with its workers when its standard input closes."""

    _spare: ClassVar["Launcher | None"] = None

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_DEFAULT_ENVIRONMENT | dict(os.environ) | WORKER_ENVIRONMENT,
            process_group=0,  # Ctrl-C is for the driver, which stores its results first
        )

    @classmethod
    def start_spare(cls) -> None:
        with suppress(OSError):  # `take` tries again, and then the error is reported
            cls._spare = cls._spare or cls()

    @classmethod
    def stop_spare(cls) -> None:
        spare, cls._spare = cls._spare, None
        if spare:
            spare.stop()

    @classmethod
    def take(cls) -> "Launcher":
        """The spare launcher if there is one, or else a new one."""
        spare, cls._spare = cls._spare, None
        return spare or cls()

    def send(self, order: Order) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError):  # it has ended, which the caller will see
            pickle.dump(order, self._process.stdin)
            self._process.stdin.flush()

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def stop(self) -> str:
        """End the workers and all that they started. Gives the reason if they could not start."""
        assert self._process.stdout
        if self._process.stdout.closed:
            return ""
        kill_group(self._process.pid)
        try:
            report = self._process.communicate(timeout=_KILL_SECONDS)[0]
        except subprocess.TimeoutExpired:  # a solver's process left the group, and holds the pipe
            self._process.stdout.close()
            return ""
        return report.decode(errors="replace")


def kill_group(leader: int) -> None:
    """Kill a process that leads a process group, and all the others in that group."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
    else:
        with suppress(ProcessLookupError, PermissionError):  # they have all ended
            os.killpg(leader, signal.SIGKILL)
