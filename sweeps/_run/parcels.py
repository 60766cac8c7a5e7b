"""Send a solver to workers that have never seen it.

This is the only place where code is pickled. It goes from the user's process to the user's own
workers, and never into an archive.
"""

import functools
import io
import pickle
import sys
from contextlib import ExitStack
from dataclasses import dataclass
from types import NotImplementedType
from typing import Any

import cloudpickle

from fluctcore._interface import BUILT_IN_SOLVERS, Solver
from sweeps._errors import InputError
from sweeps._spec.entries import SolverEntry
from sweeps._spec.fingerprint import Fingerprint, fingerprint, modules_behind

_MEMOISED = type(functools.cache(abs))


@dataclass(frozen=True)
class Parcel:
    """A solver and its settings, ready to travel."""

    name: str
    version: int
    settings: dict[str, object]
    pickled: bytes
    # If the solver travels only as the name of its module, what the worker's copy must match.
    expected: Fingerprint | None = None

    def unpack(self) -> Solver:
        """Raises `ImportError` if this process cannot run the very solver that was packed."""
        return _unpack(self.name, self.version, self.pickled, self.expected)


def pack(entry: SolverEntry) -> Parcel:
    """The user's own modules are copied into the parcel. Libraries must be on the workers."""
    code, record = entry.code, entry.record
    assert code is not None
    parcel = functools.partial(Parcel, entry.name, record.version, entry.arguments())
    if record.origin != "function":
        return parcel(pickle.dumps(code))
    try:
        copy = _pickled_whole(code)
        pickle.loads(copy)
        return parcel(copy)
    except Exception as error:  # each kind of object has its own
        if getattr(sys.modules.get(code.__module__), "__spec__", None) and _goes_by_name(code):
            return parcel(pickle.dumps(code), record.fingerprint)
        raise InputError(
            f"the solver {entry.name} cannot be sent to the workers: {error}. Create such objects "
            "inside its function, or put it in a package that every worker has."
        ) from None


def _goes_by_name(code: Solver) -> bool:
    return isinstance(code.__reduce_ex__(pickle.DEFAULT_PROTOCOL), str)


def _pickled_whole(code: Solver) -> bytes:
    already = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for name in (modules_behind(code.function) & sys.modules.keys()) - already - {"__main__"}:
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        file = io.BytesIO()
        _Pickler(file).dump(code)
        return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    """Also copies the two kinds of object that would otherwise go by their names."""

    def reducer_override(self, value: object) -> tuple[object, ...] | NotImplementedType:
        if isinstance(value, Solver) and value not in BUILT_IN_SOLVERS.values():
            return object.__new__, (Solver,), vars(value)
        if isinstance(value, _MEMOISED) and _is_copied(value.__module__):
            return _memoised, (value.__wrapped__, value.cache_parameters())
        reduction = super().reducer_override(value)
        if isinstance(value, type) and reduction is not NotImplemented:
            return _untracked(reduction)
        return reduction


def _untracked(reduction: tuple[Any, ...]) -> tuple[object, ...]:
    """A class's recipe, without the id by which cloudpickle would merge it into an earlier copy.

    Otherwise two versions of a user's class would become one, in any process that loads both.
    """
    build, arguments, *rest = reduction
    if getattr(build, "__name__", "") in ("_make_skeleton_class", "_make_skeleton_enum"):
        *definition, _tracking_id, extra = arguments
        return build, (*definition, None, extra), *rest
    return reduction


def _is_copied(module: str) -> bool:
    return module in ("__main__", *cloudpickle.list_registry_pickle_by_value())


def _memoised(function: object, parameters: dict[str, bool]) -> object:
    assert callable(function)
    return functools.lru_cache(**parameters)(function)


@functools.lru_cache(maxsize=16)  # so that a worker compiles a user's numba functions only once
def _unpack(name: str, version: int, pickled: bytes, expected: Fingerprint | None) -> Solver:
    try:
        code: Solver = pickle.loads(pickled)
    except Exception as error:
        raise ImportError(f"cannot load the solver {name}: {error}") from None
    if code.version != version:
        raise ImportError(f"has another version of {name}: {code.version}, not {version}")
    if expected and not expected.matches(fingerprint(code.function)):
        raise ImportError(f"has other source code for the solver {name}")
    return code
