"""A cluster that the user runs, given as a client, an address or a scheduler file."""

import json
import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path

from distributed import Client

from sweeps._errors import InputError, located
from sweeps._run.clusters.messages import one_line, waiting_for
from sweeps._run.clusters.own import close_promptly, dask_silenced

_CONNECT_SECONDS = 10
_WRITING_SECONDS = 1  # a scheduler that has just started may still be writing its file
_LARGEST_FILE = 1 << 20  # bytes; a scheduler file has a few hundred


def usable(client: Client) -> Client:
    if client.asynchronous:
        raise InputError(
            "the client is asynchronous, and a run would block its event loop. Pass an ordinary "
            "Client, or use: await asyncio.to_thread(sweeps.run, spec, archive, client=client)"
        )
    if client.status != "running":
        raise InputError(
            "the client is closed, or has lost its scheduler. Connect a new dask Client."
        )
    return client


@contextmanager
def connect(scheduler: str) -> Iterator[Client]:
    with dask_silenced():
        with located(f"--scheduler {scheduler}"):
            client = _client(_address(scheduler))
        try:
            yield client
        finally:
            close_promptly(client)


def _address(scheduler: str) -> str:
    if not os.path.isfile(scheduler):
        if ":" not in scheduler:
            raise InputError("neither an address (tcp://host:8786) nor a file.")
        return scheduler
    if not (address := _address_in(Path(scheduler))):
        time.sleep(_WRITING_SECONDS)
        address = _address_in(Path(scheduler))
    if not address:
        raise InputError(
            'not a scheduler file, which is JSON with an "address". '
            "`dask scheduler --scheduler-file FILE` writes one."
        )
    return address


def _address_in(file: Path) -> str | None:
    try:
        with file.open("rb") as stream:
            address = json.loads(stream.read(_LARGEST_FILE))["address"]
    except OSError as error:
        raise InputError(f"{error.strerror or error}.") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    return address if isinstance(address, str) else None


def _client(address: str) -> Client:
    """dask's own time limit leaves out the handshake, on which a frozen scheduler would hang it."""
    connection: Future[Client] = Future()

    def attempt() -> None:
        try:
            connection.set_result(Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
        except Exception as error:  # whatever listens there may send anything at all
            connection.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    try:
        with waiting_for(f"the scheduler at {address} to answer"):
            return connection.result(timeout=2 * _CONNECT_SECONDS)
    except Exception as error:
        reason = "it does not answer" if isinstance(error, TimeoutError) else one_line(error)
        keys = ", with the keys in your distributed.comm.tls" if "tls:" in address else ""
        raise InputError(
            f"cannot connect: {reason}. Is a dask scheduler running at {address}{keys}?"
        ) from None
