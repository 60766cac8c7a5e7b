"""Get a dask client: for a cluster that starts and stops here, or for the user's own.

dask takes half a second to import, so the modules that need it load only when a run connects.
"""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sweeps._errors import InputError, show, unknown
from sweeps._run.clusters.launcher import Launcher
from sweeps._run.clusters.messages import blaming_configuration

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Compute:
    """Where the tasks run. With nothing given, on a local worker for each core."""

    workers: int | None = None
    client: "Client | None" = None
    scheduler: str | os.PathLike[str] | None = None  # an address, or a scheduler file
    cluster: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and (
            isinstance(self.workers, bool)
            or not hasattr(self.workers, "__index__")
            or self.workers < 1
        ):
            raise InputError(
                f"workers must be a whole number, 1 or more; got {show(self.workers)}."
            )
        if hasattr(self.cluster, "get_client"):
            raise InputError(
                'cluster must be "local" or "slurm". For a dask cluster of your own, '
                "pass client=cluster.get_client()."
            )
        if self.cluster not in (None, "local", "slurm"):
            raise unknown("cluster", self.cluster, ["local", "slurm"])
        if self.client is not None and not hasattr(self.client, "nthreads"):
            raise InputError(f"client must be a dask.distributed.Client; got {show(self.client)}.")
        if not isinstance(self.scheduler, str | os.PathLike | None):
            raise InputError(
                "scheduler must be an address (tcp://host:8786) or a file; "
                f"got {show(self.scheduler)}."
            )
        if self.scheduler is not None and not os.fspath(self.scheduler).strip():
            raise InputError("--scheduler is empty. Give an address (tcp://host:8786) or a file.")
        if self.client and self.scheduler:
            raise InputError("a client has its own scheduler. Give one or the other.")
        if (self.client or self.scheduler) and (self.workers or self.cluster):
            raise InputError("a running cluster has its own workers. Give one or the other.")

    @property
    def is_local(self) -> bool:
        return not (self.client or self.scheduler or self.cluster == "slurm")

    def connect(self) -> "AbstractContextManager[Client]":
        """Gives a client. A cluster that was started for it stops at the end."""
        _import_dask()
        from sweeps._run.clusters import existing, local, slurm

        if self.client:
            return nullcontext(existing.usable(self.client))
        if self.scheduler:
            return existing.connect(os.path.expanduser(self.scheduler))
        if self.cluster == "slurm":
            return slurm.start(int(self.workers or 1))
        return local.start(int(self.workers or cores()))


@contextmanager
def warmed_up(compute: Compute) -> Iterator[None]:
    """Let a local cluster do its imports now, while this process does its own."""
    try:
        if compute.is_local:
            Launcher.start_spare()
            _import_dask()
        yield
    finally:
        Launcher.stop_spare()  # if no run took it, a later one must not get its old environment


def cores() -> int:
    """The cores that this process may use."""
    with blaming_configuration("dask cannot load"):
        from dask.system import CPU_COUNT

    return int(CPU_COUNT)


def _import_dask() -> None:
    """dask reads the user's configuration as it loads, and raises if that is malformed."""
    with blaming_configuration("dask cannot load"):
        import distributed  # noqa: F401
