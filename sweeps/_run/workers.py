"""Make sure that a cluster's workers would compute what this process would."""

from collections.abc import Callable
from functools import cache
from importlib import metadata
from typing import Any

from fluctcore._solvers import SOLVERS
from sweeps._errors import InputError


@cache
def fingerprint() -> str:
    solvers = ", ".join(f"{name} {solver.version}" for name, solver in sorted(SOLVERS.items()))
    return f"fluctsweep {metadata.version('fluctsweep')} ({solvers})"


def _examiner() -> Callable[[], str | None]:
    expected = fingerprint()

    # Nested functions travel by value, so they run where this package is missing, and the
    # scheduler never needs it.
    def complaint() -> str | None:
        import importlib

        try:
            found = importlib.import_module("sweeps._run.workers").fingerprint()
        except Exception as error:
            return f"cannot import fluctsweep ({error}); it needs {expected}"
        return None if found == expected else f"has another version: {found}, not {expected}"

    return complaint


def caller() -> Callable[[bytes], bytes]:
    """The function that runs a pickled task. It also examines workers that join late."""
    complaint = _examiner()

    def call(task: bytes) -> bytes:
        import pickle

        if fault := complaint():
            raise ImportError(f"a worker {fault}")
        return pickle.dumps(pickle.loads(task)())

    return call


def examine(client: Any) -> None:
    """Raise if any worker lacks the package or has another version of it."""
    faults = {
        address: fault
        for address, fault in client.run(_examiner(), on_error="ignore").items()
        if fault
    }
    if faults:
        address, fault = next(iter(faults.items()))
        others = f" So do {len(faults) - 1} more." * (len(faults) > 1)
        raise InputError(
            f"the worker at {address} {fault}.{others} Install the same fluctsweep on every worker."
        )
