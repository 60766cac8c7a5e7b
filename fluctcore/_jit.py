"""How kernels are compiled. Every numba option is here."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
from numba.extending import register_jitable

from fluctcore._kernel_cache import KernelCache

F = TypeVar("F", bound=Callable[..., object])

# Without the GIL, a worker's heartbeat goes on during a solve. numpy's error model has no test
# for zero before a division, which would keep loops from being vectorised.
# Nor is a wrapper made for calls from C, which would only take time to compile.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function on first use, with strict floating point, and cache it on disk."""
    return _compile(function, fastmath=False)


def summing_kernel(function: F) -> F:
    """A kernel that may reorder sums and fuse products, which lets reductions be vectorised."""
    return _compile(function, fastmath={"reassoc", "contract"})


def fusing_kernel(function: F) -> F:
    """A kernel that may fuse a product and a sum into one rounding."""
    return _compile(function, fastmath={"contract"})


def bare_kernel(function: F) -> F:
    """A kernel that cannot create arrays, and so is spared numba's counting of references to them.

    In a loop that hands many arrays to its helpers, that counting can take half of the time.
    """
    return _compile(function, fastmath=False, _nrt=False)


def inline(function: F) -> F:
    """A helper that is compiled into the kernels that call it. It cannot create arrays.

    That spares it numba's reference counting, which costs more than most helpers do. Its floating
    point is strict. Left unsaid, it would be that of whichever kernel happened to call it first.
    """
    options = {"forceinline": True, "_nrt": False, "fastmath": False}
    return cast(F, register_jitable(**options, **_OPTIONS)(function))


def _compile(function: F, **options: object) -> F:
    dispatcher = numba.njit(**options, **_OPTIONS)(function)
    # The cache knows a kernel by its name and by this package's source. That does not identify a
    # function from elsewhere, or one that another function made.
    if function.__module__.startswith("fluctcore.") and "<" not in function.__qualname__:
        dispatcher._cache = KernelCache(function)
    return cast(F, dispatcher)
