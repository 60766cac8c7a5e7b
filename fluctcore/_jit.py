"""How kernels are compiled and cached. Every numba option is here."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from llvmlite.binding import get_host_cpu_features

F = TypeVar("F", bound=Callable[..., Any])

# Without the GIL, a worker's heartbeat goes on during a solve. numpy's error model has no test
# for zero before a division, which would keep loops from being vectorised.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Compile a function on first use, with strict floating point, and cache it on disk."""
    return _compile(function)


def summing_kernel(function: F) -> F:
    """A kernel that may reorder sums and fuse products, which lets reductions be vectorised."""
    return _compile(function, fastmath={"reassoc", "contract"})


def fusing_kernel(function: F) -> F:
    """A kernel that may fuse a product and a sum into one rounding."""
    return _compile(function, fastmath={"contract"})


def inline(function: F) -> F:
    """A helper that is compiled into the kernels that call it. It cannot create arrays.

    That spares it numba's reference counting, which costs more than most helpers do.
    """
    return cast(F, numba.njit(forceinline=True, _nrt=False, **_OPTIONS)(function))


def _compile(function: F, **options: Any) -> F:
    folder = _cache_folder()
    # numba reads the folder as it decorates, so other users of numba keep their own.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""
    try:
        return cast(F, numba.njit(cache=folder is not None, **_OPTIONS, **options)(function))
    finally:
        numba.config.CACHE_DIR = theirs


@cache
def _cache_folder() -> str | None:
    """A writable folder named after all kernel sources, or None if there is nowhere to write.

    numba itself notices a change only in a kernel's own file, not in the helpers that it calls.
    """
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    digest = hashlib.sha256(
        b"".join(text for text in sources if b"fluctcore._jit" in text or b"numba" in text)
    )
    # numba's index of a folder is not safe against two writers, so unlike nodes must not share one.
    processor = numba.config.CPU_NAME, numba.config.CPU_FEATURES, get_host_cpu_features().flatten()
    digest.update(repr((processor, numba.__version__)).encode())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("fluctsweep")
    folder = Path(root, f"kernels-{digest.hexdigest()[:16]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)
