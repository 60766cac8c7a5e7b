"""Get a dask client: for a cluster that starts and stops here, or for the user's own."""

import logging
import os
import sys
import types
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweeps._errors import InputError, missing_extra, show, unknown

_LOOPBACK = "127.0.0.1"
# A terminal sends Ctrl-C to the workers too, but it is the driver that must wind down.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    # dask's default makes the allocator hand memory back at once, which each solve then pays for.
    "MALLOC_TRIM_THRESHOLD_": str(1 << 29),
    "MALLOC_MMAP_THRESHOLD_": str(1 << 25),
}


@dataclass(frozen=True)
class Compute:
    """Where the tasks run. With nothing given, on a local worker for each core."""

    workers: int | None = None
    client: Any = None
    scheduler: str | None = None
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
        if self.cluster not in (None, "local", "slurm"):
            raise unknown("cluster", self.cluster, ["local", "slurm"])
        if self.client is not None and not hasattr(self.client, "nthreads"):
            raise InputError(f"client must be a dask.distributed.Client; got {show(self.client)}.")
        if (self.client or self.scheduler) and (self.workers or self.cluster):
            raise InputError("a running cluster has its own workers. Give one or the other.")

    @property
    def is_local(self) -> bool:
        return not (self.client or self.scheduler or self.cluster == "slurm")

    @contextmanager
    def connect(self) -> Iterator[Any]:
        if self.client:
            yield self.client
            return
        from distributed import Client

        with ExitStack() as stack:
            if self.scheduler:
                yield stack.enter_context(_connect(self.scheduler))
            else:
                cluster = _local(self.workers) if self.is_local else _slurm(self.workers or 1)
                yield stack.enter_context(
                    Client(stack.enter_context(cluster), set_as_default=False)
                )


def warm_up() -> None:
    """Let local workers fork from one process that does their imports once, starting now.

    This takes over multiprocessing's fork server, so it is only for a process of our own.
    """
    if sys.platform == "linux" and "distributed" not in sys.modules:
        from multiprocessing import forkserver

        os.environ.update(
            _ENVIRONMENT, DASK_DISTRIBUTED__WORKER__MULTIPROCESSING_METHOD="forkserver"
        )
        forkserver.set_forkserver_preload(["sweeps._run.preload"])
        forkserver.ensure_running()


def cores() -> int:
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


def _connect(scheduler: str) -> Any:
    from distributed import Client

    is_file = os.path.isfile(scheduler)
    if not is_file and ":" not in scheduler:
        raise InputError(
            f"--scheduler {scheduler}: neither an address (tcp://host:8786) nor a file."
        )
    target = (
        {"scheduler_file": str(Path(scheduler).resolve())} if is_file else {"address": scheduler}
    )
    try:
        return Client(**target, timeout=10, set_as_default=False)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"--scheduler {scheduler}: cannot connect: {error}. Is it running?"
        ) from None


@contextmanager
def _local(workers: int | None) -> Iterator[Any]:
    import dask
    from distributed import LocalCluster

    settings: dict[str, Any] = {
        f"distributed.nanny.pre-spawn-environ.{name}": value for name, value in _ENVIRONMENT.items()
    }
    settings["distributed.worker.profile.enabled"] = False
    with _main_hidden(), dask.config.set(settings):
        cluster = LocalCluster(
            n_workers=int(workers or cores()),
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,  # one large solve may take more than an equal share
            silence_logs=logging.CRITICAL,
            preload=[_IGNORE_CTRL_C],
        )
        try:
            yield cluster
        finally:
            _stop_at_once(cluster)


def _stop_at_once(cluster: Any) -> None:
    """The workers hold nothing, and would otherwise wait for tasks that nobody wants any more."""
    logging.disable(logging.CRITICAL)  # dask reports each connection that this breaks
    try:
        for nanny in list(cluster.workers.values()):
            with suppress(Exception):  # it may be dead already, or restarting
                nanny.status = type(nanny.status).closing_gracefully
                cluster.sync(nanny.process.process.kill)
        with suppress(Exception):  # the results are stored, and the workers end with this process
            cluster.close()
    finally:
        logging.disable(logging.NOTSET)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """New processes import the main module, which would run a script without a guard again."""
    main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


@contextmanager
def _slurm(workers: int) -> Iterator[Any]:
    try:
        from dask_jobqueue import SLURMCluster
    except ImportError:
        raise missing_extra("--cluster slurm", "slurm") from None
    import shutil

    import dask

    if not shutil.which("sbatch"):
        raise InputError("--cluster slurm: there is no sbatch here. Run it on a login node.")
    options = dask.config.get("jobqueue.slurm.scheduler-options", None) or {}
    try:
        cluster = SLURMCluster(scheduler_options={"dashboard_address": f"{_LOOPBACK}:0"} | options)
    except ValueError as error:
        raise InputError(
            f"--cluster slurm: {str(error).partition(', for example')[0]}. "
            "Set jobqueue.slurm.cores and .memory in dask's configuration, "
            "such as ~/.config/dask/jobqueue.yaml."
        ) from None
    with cluster:
        # Unlike a fixed size, this replaces jobs that are evicted or reach their time limit.
        cluster.adapt(minimum=workers, maximum=workers)
        yield cluster
