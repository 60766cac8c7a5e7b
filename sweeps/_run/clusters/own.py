"""What the local and the Slurm cluster share: a scheduler in this process, and a client for it."""

import logging
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Protocol

import dask
from distributed import Client, Scheduler, Security, SpecCluster

from sweeps._errors import RunError
from sweeps._run.clusters.messages import blaming_configuration, one_line
from sweeps._run.clusters.settings import LOOPBACK, serving_nothing

_CLOSE_SECONDS = 3  # a healthy scheduler takes milliseconds, and nothing depends on its answer
_STARTING = threading.Lock()  # dask's settings are shared by all threads


class Supply(Protocol):
    """Whatever starts a cluster's workers, and replaces them."""

    def check(self) -> str | None:
        """What missing workers wait for, if any. Raises `RunError` if none will ever come."""


class OwnCluster(SpecCluster):
    """A scheduler whose workers come from a `Supply`, which `Watch` finds through the client."""

    supply: Supply | None = None
    scheduler: Scheduler
    scratch: str

    def worker_names(self) -> list[str]:
        """Safe in any thread, because the workers are copied in one step."""
        return [str(worker.name) for worker in list(dict.values(self.scheduler.workers))]


@contextmanager
def own_cluster(
    security: Security, options: Mapping[str, object]
) -> Iterator[tuple[OwnCluster, Client]]:
    """A cluster with no workers yet, and its client. The options are those of `Scheduler`."""
    options = {
        "protocol": "tls" if security.require_encryption else "tcp",
        "port": 0,
        "dashboard": False,
        "dashboard_address": f"{LOOPBACK}:0",
        "security": security,
        **options,
    }
    # Jobs may be queued for days, and the run closes its scheduler itself.
    patient = {f"distributed.scheduler.{kind}-timeout": None for kind in ("idle", "no-workers")}
    with ExitStack() as stack:
        stack.enter_context(dask_silenced())
        scratch = stack.enter_context(_scratch_folder())
        with (
            _STARTING,
            blaming_configuration("the dask scheduler cannot start"),
            dask.config.set(patient),
            serving_nothing(scratch),
        ):
            cluster = OwnCluster(
                scheduler={"cls": Scheduler, "options": options},
                security=security,
                shutdown_on_close=False,  # at exit, that is; it is closed below
            )
            stack.callback(close_promptly, cluster)
            cluster.scratch = scratch
            client = Client(cluster, set_as_default=False)
            stack.callback(close_promptly, client)
        yield cluster, client


def _scratch_folder() -> "tempfile.TemporaryDirectory[str]":
    try:
        return tempfile.TemporaryDirectory(prefix="sweeps-", ignore_cleanup_errors=True)
    except OSError as error:
        raise RunError(
            f"cannot make a temporary folder: {one_line(error)}. Set TMPDIR to one with room."
        ) from error


def close_promptly(connection: Client | SpecCluster) -> None:
    with suppress(Exception):  # the scheduler may be frozen or gone, and the results are stored
        connection.close(timeout=_CLOSE_SECONDS)


@contextmanager
def dask_silenced() -> Iterator[None]:
    """dask logs a traceback for each broken connection. The run gives one message instead."""
    with ExitStack() as stack:
        # dask gives some of its loggers a level of their own, so the topmost is not enough.
        for name in list(logging.root.manager.loggerDict):
            if name.partition(".")[0] not in ("distributed", "tornado"):
                continue
            logger = logging.getLogger(name)
            if logger.level <= logging.CRITICAL:  # otherwise another run has silenced it
                stack.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.CRITICAL + 1)
        yield
