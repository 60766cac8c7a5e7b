"""dask's settings for the clusters that a run starts, and who may connect to them."""

import copy
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from distributed import Security

LOOPBACK = "127.0.0.1"


class _Defaults:
    """Sets aside the user's settings of `distributed` for as long as any thread needs that."""

    def __init__(self) -> None:
        self._lock, self._users, self._restore = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                defaults = copy.deepcopy(dask.config.merge(*dask.config.defaults)["distributed"])
                # A solver that holds Python's lock silences its worker, which is not dead for that.
                defaults["scheduler"]["worker-ttl"] = None
                self._restore.enter_context(dask.config.set(distributed=defaults))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._restore.close()


dask_defaults = _Defaults()


def serving_nothing(scratch: str) -> dask.config.set:
    """Settings for a scheduler or worker with no web pages, and its files in a private folder."""
    return dask.config.set(
        {
            "distributed.scheduler.http.routes": [],
            "distributed.worker.http.routes": [],
            "distributed.worker.profile.enabled": False,
            "distributed.worker.use-file-locking": False,  # not every file system can
            "temporary-directory": scratch,
        }
    )


def users_keys() -> Security | None:
    """The certificates in the user's configuration, if it names any."""
    security = Security(require_encryption=True)
    files = security.get_tls_config_for_role("scheduler")
    return security if files["ca_file"] or files["cert"] else None


def no_keys() -> Security:
    return Security(require_encryption=False, tls_ca_file=None)
