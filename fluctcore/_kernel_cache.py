"""Compiled kernels on disk. A cache that is broken costs time, and never fails a solve.

numba's own cache does not serve on a cluster. It raises if a file is damaged or cannot be written,
and hands damaged machine code to LLVM unchecked. It also numbers a function's files through an
index, so two processes that save different signatures at once can give one the other's code.

Here each compiled signature is one file, named after what it holds, and there is no index. The
file starts with a checksum, and appears in one rename. Whatever cannot be loaded is compiled again
and saved over.
"""

import hashlib
import logging
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from numba import types

from fluctcore._cache_folders import current_folder
from fluctcore._numba import CompileResult, NullCache, Signature, TargetContext, dumps
from fluctcore._sources import SOURCES

_Arguments: TypeAlias = tuple[types.Type, ...] | Signature

_CHECKSUM_BYTES = hashlib.sha256().digest_size

_log = logging.getLogger(__name__)


class KernelCache(NullCache):
    """The cache of one function, with the methods that numba's dispatcher calls."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"

    def load_overload(self, arguments: _Arguments, context: TargetContext) -> CompileResult | None:
        """The kernel for these types of arguments, or None if it has to be compiled."""
        context.refresh()  # loads numba's runtime, which the machine code links to
        try:
            path = self._path(arguments, context)
            if path is not None:
                return CompileResult._rebuild(context, *pickle.loads(_read(path)))
        except Exception as error:
            _log.info("%s is not loaded from the cache: %s", self._name, error)
        return None

    def save_overload(self, arguments: _Arguments, kernel: CompileResult) -> None:
        """Save a kernel if that is possible."""
        try:
            path = self._path(arguments, kernel.target_context)
            # Dynamic globals, such as large arrays, are addresses in this process.
            if path is not None and not kernel.library.has_dynamic_globals:
                _write(path, dumps(kernel._reduce()))
        except Exception as error:
            _log.info("%s is not saved to the cache: %s", self._name, error)

    def _path(self, arguments: _Arguments, context: TargetContext) -> Path | None:
        folder = current_folder()
        if folder is None or not SOURCES.unchanged():
            return None
        processor = context.codegen().magic_tuple()  # unlike nodes may share a home folder
        digest = hashlib.sha256(repr((arguments, processor)).encode()).hexdigest()
        return folder / f"{self._name}-{digest[:16]}.kernel"


def _checksum(path: Path, content: bytes) -> bytes:
    """It covers the file's name too, so that sound code in the wrong place is refused."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + content).digest()


def _read(path: Path) -> bytes:
    stored = path.read_bytes()
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if checksum != _checksum(path, content):
        raise ValueError(f"{path} is damaged")
    return content


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.tmp.{uuid.uuid4().hex[:16]}")
    try:
        partial.write_bytes(_checksum(path, content) + content)
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()
