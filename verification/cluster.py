"""One dask cluster for many short runs."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from distributed import LocalCluster


@contextmanager
def shared_scheduler() -> Iterator[str]:
    """The address of a scheduler on loopback, with two workers."""
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.FATAL,
    ) as cluster:
        yield cluster.scheduler_address
