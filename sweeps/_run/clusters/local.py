"""A cluster on this machine, which listens on the loopback interface only."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from distributed import Client, Security

from sweeps._errors import RunError
from sweeps._run import signals
from sweeps._run.clusters import settings
from sweeps._run.clusters.launcher import Launcher, Order
from sweeps._run.clusters.messages import one_line, waiting_for
from sweeps._run.clusters.own import OwnCluster, own_cluster

_LAUNCHES = 3  # in a row without a worker, before the run stops
_USUAL_START_SECONDS = 30  # the imports take a second or two, and longer from a network disk
_STRAGGLER_SECONDS = 5  # after the first worker has joined, the run waits so long for the rest


@contextmanager
def start(workers: int) -> Iterator[Client]:
    supply = _LocalWorkers()
    with ExitStack() as stack:
        stack.callback(supply.stop)
        stack.enter_context(settings.dask_defaults())
        security = Security.temporary()  # which keeps out the other users of this machine
        cluster, client = stack.enter_context(own_cluster(security, {"host": settings.LOOPBACK}))
        stack.callback(supply.stop)  # before the scheduler, which would wait for their tasks
        with waiting_for("the local workers to start", after=_USUAL_START_SECONDS):
            supply.start(cluster, workers)
        yield client


class _LocalWorkers:
    """The launcher replaces workers that die, and this replaces the launcher if that dies."""

    def __init__(self) -> None:
        self._launches = 0
        self._launch()

    def _launch(self) -> None:
        self._launches += 1
        try:
            self._launcher = Launcher.take()
        except OSError as error:
            raise _cannot_start(error) from error

    def start(self, cluster: OwnCluster, workers: int) -> None:
        self._cluster, cluster.supply = cluster, self
        self._order = Order(workers, cluster.scheduler_address, cluster.security, cluster.scratch)
        self._launcher.send(self._order)
        while not cluster.worker_names():
            self._pause()
        deadline = time.monotonic() + _STRAGGLER_SECONDS
        while len(cluster.worker_names()) < workers and time.monotonic() < deadline:
            self._pause()

    def _pause(self) -> None:
        signals.checkpoint()
        self.check()
        time.sleep(0.01)

    def check(self) -> str | None:
        if self._launcher.has_ended:
            reason = self._launcher.stop()
            if reason or self._launches >= _LAUNCHES:
                raise _cannot_start(reason or "their process ended each time without a reason")
            self._launch()
            self._launcher.send(self._order)
        elif self._cluster.worker_names():
            self._launches = 0
            return None
        return "the local workers to start again"

    def stop(self) -> None:
        self._launcher.stop()


def _cannot_start(reason: object) -> RunError:
    return RunError(f"the local workers cannot start: {one_line(reason)}.")
