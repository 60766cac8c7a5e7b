"""Notice that a user's function has changed, even though its version has not.

A function's numbers follow from its code, and from all that the code refers to: constants, tables
and other functions. This follows those references through the user's own code, and stops at
installed libraries. It reads the compiled code, since the file on disk may have been edited since
it was imported. Comments, docstrings and layout therefore do not count.
"""

import dis
import functools
import hashlib
import inspect
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, is_dataclass
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace

import numpy as np

from fluctcore._interface import Column, Solver
from sweeps._spec.bytecode import mutated, operations, source_text, with_nested
from sweeps._spec.user_code import is_users_code

_CONSTANTS = type(None), int, float, complex, str, bytes, range, Decimal, Fraction, Enum, np.generic
_OF_DATACLASSES = {"__init__", "__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__"}
# Where the wrappers of functools, numba and numpy.vectorize keep the function.
_WRAPPED = "__wrapped__", "py_func", "pyfunc"


@dataclass(frozen=True)
class Fingerprint:
    """Hashes of a function. They say nothing from which its code could be rebuilt."""

    python: str  # the kind of interpreter, such as cpython-311
    compiled: str
    source: str | None  # None if some of the source cannot be found

    def matches(self, other: "Fingerprint") -> bool:
        """Each version of Python compiles differently, so across them the source must serve."""
        if self.python == other.python:
            return self.compiled == other.compiled
        return self.source is not None and self.source == other.source


def fingerprint(function: Callable[..., object]) -> Fingerprint:
    try:
        source = _digest(function, source_text)
    except (OSError, SyntaxError, TypeError):
        source = None
    return Fingerprint(str(sys.implementation.cache_tag), _digest(function, operations), source)


def modules_behind(function: Callable[..., object]) -> set[str]:
    """The names of the user's modules that the function draws on."""
    walk = _Walk(function, operations)
    walk.describe(function)
    return walk.modules


def _digest(function: Callable[..., object], text_of: Callable[[CodeType], str]) -> str:
    survey = _Walk(function, text_of)
    survey.describe(function)
    walk = _Walk(function, text_of, scratch=survey.scratch)
    return hashlib.sha256(walk.describe(function).encode(errors="replace")).hexdigest()[:32]


class _Walk:
    """Puts an object, and all that it refers to, into a text that is the same in any process."""

    def __init__(
        self,
        root: Callable[..., object],
        text_of: Callable[[CodeType], str],
        scratch: set[int] | None = None,
    ) -> None:
        self._package = str(getattr(root, "__module__", "")).partition(".")[0]
        self._text_of = text_of
        self._open: set[int] = set()  # the objects that are being described, against cycles
        self._functions: set[FunctionType] = set()
        # Caches and logs, which the code itself fills. What they hold says nothing of the theory.
        self.scratch = scratch or set()
        self.modules: set[str] = set()

    def describe(self, value: object, attributes: frozenset[str] = frozenset()) -> str:
        """Of a module, only these attributes are followed: the words that the code uses."""
        if isinstance(value, _CONSTANTS):
            return repr(value.item() if isinstance(value, np.generic) else value)
        if id(value) in self._open:
            return "..."
        if id(value) in self.scratch:  # but for the entries that the code asks for by name
            entries = value.items() if isinstance(value, dict) else ()
            return self.describe([[key, entry] for key, entry in entries if key in attributes])
        self._open.add(id(value))
        try:
            return self._compound(value, attributes)
        finally:
            self._open.remove(id(value))

    def _compound(self, value: object, attributes: frozenset[str]) -> str:
        if isinstance(value, list | tuple):
            return f"[{', '.join(self.describe(item, attributes) for item in value)}]"
        if isinstance(value, set | frozenset):
            return f"set({sorted(map(self.describe, value))})"
        if isinstance(value, Mapping):
            return self.describe([*value.items()], attributes)
        if isinstance(value, os.PathLike):
            return repr(os.fspath(value))
        if isinstance(value, ModuleType):
            if not self._follows(value.__name__):
                return value.__name__
            names = sorted(name for name in vars(value) if not name.startswith("__"))
            is_open_ended = "getattr" in attributes
            used = {n: vars(value)[n] for n in names if n in attributes or is_open_ended}
            return self.describe(used, attributes)
        if isinstance(value, Solver):
            return self.describe([value.version, value.function])
        if isinstance(value, functools.partial):
            return self.describe([value.func, value.args, value.keywords])
        if isinstance(value, MethodType):
            return self.describe([value.__func__, value.__self__])
        if isinstance(value, property):
            return self.describe(value.fget)
        if isinstance(value, functools.cached_property):
            return self.describe(value.func)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        return self._instance(value)

    def _follows(self, module: str | None) -> bool:
        if module and not is_users_code(module, self._package):
            return False
        self.modules.add(module or "__main__")
        return True

    def _function(self, function: FunctionType) -> str:
        # A decorator's wrapper takes the name of what it wraps, but keeps its own globals.
        if not self._follows(function.__globals__.get("__name__")):
            return function.__name__ + self.describe(getattr(function, "__wrapped__", None))
        if function in self._functions:
            return function.__name__
        self._functions.add(function)
        code, enclosed = function.__code__, {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # the cell is empty
                enclosed[name] = cell.cell_contents
        steps = [step for part in with_nested(code) for step in dis.get_instructions(part)]
        named = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        outside = {name: function.__globals__[name] for name in named & function.__globals__.keys()}
        outside |= enclosed
        changed = (outside[name] for name in mutated(steps) & outside.keys())
        self.scratch |= {id(value) for value in changed if isinstance(value, list | dict | set)}
        assigned = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
        read = {name: outside[name] for name in sorted(outside.keys() - assigned)}
        words = (w for part in with_nested(code) for w in (*part.co_names, *part.co_consts))
        attributes = frozenset(word for word in words if isinstance(word, str))
        # The solver's own defaults are settings, which are compared by their values.
        is_root = len(self._functions) == 1
        defaults = function.__defaults__, None if is_root else function.__kwdefaults__
        return self._text_of(code) + self.describe([read, defaults], attributes)

    def _class(self, kind: type) -> str:
        if not self._follows(kind.__module__):
            return kind.__name__
        members = {
            name: getattr(member, "__defaults__", None) if _is_generated(kind, member) else member
            for name, member in vars(kind).items()
            if not name.startswith("__") or isinstance(member, FunctionType)
        }
        return self.describe([kind.__bases__, members])

    def _instance(self, value: object) -> str:
        for attribute in _WRAPPED:
            if inspect.getattr_static(value, attribute, None) is not None:
                return self.describe(getattr(value, attribute))
        state = _state(value)
        if isinstance(value, SimpleNamespace) or self._follows(type(value).__module__):
            return self.describe([type(value), state])
        if hasattr(type(value), "__array__"):
            with suppress(TypeError, ValueError, RuntimeError):  # it may refuse to be converted
                return self._array(np.asarray(value))
        if isinstance(value, np.ufunc) or inspect.isbuiltin(value):
            return value.__name__
        return type(value).__name__ + self.describe(_arrays_in(state))

    def _array(self, array: Column) -> str:
        if array.dtype.kind in "OT":
            return self.describe(array.tolist())
        return f"{array.dtype}{array.shape}{hashlib.sha256(array.tobytes()).hexdigest()}"


def _is_generated(kind: type, member: object) -> bool:
    """Whether `dataclass` wrote a method. Then it has no source, and differs between Pythons."""
    if not (is_dataclass(kind) and isinstance(member, FunctionType)):
        return False
    file = inspect.unwrap(member).__code__.co_filename
    return member.__name__ in _OF_DATACLASSES and file == "<string>"


def _state(value: object) -> dict[str, object]:
    """An object's attributes, without those that a `cached_property` has filled in."""
    slots = (
        name
        for kind in type(value).__mro__
        for name, member in vars(kind).items()
        if inspect.ismemberdescriptor(member) and not name.startswith("__")
    )
    state = {name: getattr(value, name, None) for name in slots} | getattr(value, "__dict__", {})
    return {
        name: attribute
        for name, attribute in state.items()
        if not isinstance(getattr(type(value), name, None), functools.cached_property)
    }


def _arrays_in(state: Mapping[str, object]) -> list[object]:
    """Of a library's object, such as a fitted spline, only the data are sure to be meant."""
    inner = (part for attribute in state.values() for part in _state(attribute).values())
    return [part for part in (*state.values(), *inner) if isinstance(part, np.ndarray)]
