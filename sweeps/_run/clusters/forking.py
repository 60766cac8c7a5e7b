"""The launcher's process: it imports once, forks the local workers, and replaces those that die.

Its standard input brings one `Order`, and closes when the run ends or is killed. If no worker can
start, it writes the reason to its standard output and exits.
"""

import asyncio
import gc
import importlib
import multiprocessing
import os
import pickle
import shutil
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import NoReturn

from sweeps._run.clusters.launcher import Order, kill_group

_TRIES = 3  # for a worker to start, before the run goes on without it
_JOIN_SECONDS = 120  # a start takes under a second, unless the machine is overloaded
_JOINED = "joined"


@dataclass
class _Child:
    """A worker's process, which reports once: `_JOINED`, or why it could not."""

    process: BaseProcess
    report: Connection
    tries: int

    def failure(self) -> str | None:
        """For a process that has ended, why it never joined. None if it did."""
        self.process.join()
        with self.report, suppress(EOFError):
            if self.report.poll():
                message = str(self.report.recv())
                return None if message == _JOINED else message
        code = self.process.exitcode or 0
        return f"killed by signal {-code}" if code < 0 else f"exited with status {code}"


def main() -> NoReturn:
    # Solvers and the programs that they call must neither read orders nor write reports.
    orders, reports = os.dup(0), os.dup(1)
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2 if sys.stderr else nothing, 1)
    try:
        _import_for_workers()
        order = pickle.load(os.fdopen(orders, "rb", closefd=False))
        threading.Thread(target=_end_with_the_run, args=(orders, order), daemon=True).start()
        reason = _keep_workers(order)
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
    with suppress(OSError):  # the run may have ended without needing workers
        os.write(reports, reason[:2000].encode(errors="replace"))
    os._exit(1)


def _import_for_workers() -> None:
    importlib.import_module("sweeps._run.clusters.own")
    importlib.import_module("sweeps._run.task")
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()  # numba otherwise loads its tables at the first kernel
    gc.freeze()  # so that the workers go on sharing these pages


def _end_with_the_run(orders: int, order: Order) -> None:
    os.read(orders, 1)
    shutil.rmtree(order.scratch, ignore_errors=True)
    kill_group(os.getpid())


def _keep_workers(order: Order) -> str:
    """Returns only when no worker is left, with the reason why the last could not start."""
    children = [_fork(order, tries=1) for _ in range(order.workers)]
    reason = ""
    while children:
        for child in _ended(children):
            children.remove(child)
            failure = child.failure()
            if failure is None:
                children.append(_fork(order, tries=1))
            elif child.tries < _TRIES:
                children.append(_fork(order, child.tries + 1))
            else:
                reason = failure
    return reason


def _ended(children: list[_Child]) -> list[_Child]:
    # A process that a solver forked may keep a dead worker's sentinel open, hence the timeout.
    wait([child.process.sentinel for child in children], timeout=1)
    return [child for child in children if not child.process.is_alive()]


def _fork(order: Order, tries: int) -> _Child:
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    reader, writer = context.Pipe(duplex=False)
    with writer:
        process = context.Process(target=_work, args=(order, writer))  # type: ignore[attr-defined]
        process.start()
    return _Child(process, reader, tries)


def _work(order: Order, report: Connection) -> NoReturn:
    import numpy as np
    from distributed import Worker

    from sweeps._run.clusters.own import dask_silenced
    from sweeps._run.clusters.settings import LOOPBACK, dask_defaults, serving_nothing

    async def serve() -> None:
        worker = await Worker(
            order.scheduler,
            nthreads=1,
            host=LOOPBACK,
            security=order.security,
            dashboard_address=f"{LOOPBACK}:0",
            death_timeout=_JOIN_SECONDS,
            memory_limit=0,  # one large solve may take more than an equal share
        )
        report.send(_JOINED)
        await worker.finished()
        os._exit(0)  # without waiting for a task that nobody wants any more

    # A fork copies numpy's global generator, so users' solvers would draw alike in every worker.
    np.random.seed()  # noqa: NPY002
    try:
        with dask_silenced(), dask_defaults(), serving_nothing(order.scratch):
            asyncio.run(serve())
    except Exception as error:
        cause = error.__cause__ or error
        report.send(f"{type(cause).__name__}: {cause}"[:2000])
    finally:
        os._exit(1)
