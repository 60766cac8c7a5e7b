"""Make sure that a cluster's workers would compute what this process would.

The functions that go to the workers are nested ones, which travel by value. So they run, and can
say what is wrong, where this package is missing, and the scheduler never needs it.
"""

import pickle
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib import metadata
from typing import TYPE_CHECKING

from sweeps._errors import InputError, RunError
from sweeps._run.clusters.messages import waiting_for
from sweeps._run.parcels import Parcel

if TYPE_CHECKING:
    from distributed import Client

_ANSWER_SECONDS = 60  # in which a worker must import the package, perhaps from a slow shared disk
_USUAL_SECONDS = 5  # after which the wait gets a line on the screen


@cache
def installed() -> str:
    return f"fluctsweep {metadata.version('fluctsweep')}"


def _complainer() -> Callable[[], str | None]:
    expected = installed()

    def complaint() -> str | None:
        import importlib

        try:
            found = importlib.import_module("sweeps._run.workers").installed()
        except Exception as error:
            return f"cannot import fluctsweep ({error}); it needs {expected}"
        return None if found == expected else f"has another version: {found}, not {expected}"

    return complaint


def caller() -> Callable[[bytes], bytes]:
    """The function that runs a pickled task. It also examines workers that join late."""
    complaint = _complainer()

    def call(task: bytes) -> bytes:
        import pickle

        if fault := complaint():
            raise ImportError(fault)
        return pickle.dumps(pickle.loads(task)())

    return call


def examine(client: "Client", parcels: Sequence[Parcel]) -> None:
    """Raise if any worker lacks the package, or cannot run one of these solvers as it is here."""
    complaint, pickled = _complainer(), pickle.dumps(parcels)

    def examination() -> str | None:
        import pickle

        try:
            if not (fault := complaint()):
                for parcel in pickle.loads(pickled):
                    parcel.unpack()
        except ImportError as error:
            return str(error)
        return fault

    answers = _ask_all(client, examination)
    if faults := {address: fault for address, fault in answers.items() if fault}:
        address, fault = next(iter(faults.items()))
        others = f" So do {len(faults) - 1} more." if len(faults) > 1 else ""
        raise InputError(
            f"the worker at {address} {fault}.{others} Install the same packages on every worker."
        )


def _ask_all(client: "Client", question: Callable[[], str | None]) -> dict[str, str | None]:
    """The answers of the workers, or none if one is too slow. Each task asks again anyway."""
    try:
        with waiting_for("the workers to answer", after=_USUAL_SECONDS):
            ask = partial(client.run, question, on_error="ignore")
            return dict(client.sync(ask, callback_timeout=_ANSWER_SECONDS))
    except TimeoutError:
        return {}
    except OSError as error:
        raise RunError(f"lost the connection to the dask scheduler: {error}") from None
