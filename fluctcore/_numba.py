"""The parts of numba that we use and that are outside its public interface.

They are looked for once, here, so that a numba without them gives one clear message.
"""

import pkgutil

import numba

_PRIVATE = (
    "numba.core.base:BaseContext.refresh",
    "numba.core.caching:NullCache.load_overload",
    "numba.core.caching:NullCache.save_overload",
    "numba.core.cgutils:get_or_insert_function",
    "numba.core.cgutils:true_bit",
    "numba.core.codegen:CPUCodegen.magic_tuple",
    "numba.core.codegen:CodeLibrary.has_dynamic_globals",
    "numba.core.compiler:CompileResult._rebuild",
    "numba.core.compiler:CompileResult._reduce",
    "numba.core.cpu:CPUTargetOptions._nrt",
    "numba.core.datamodel.manager:DataModelManager",
    "numba.core.serialize:dumps",
    "numba.core.typing:Context",
    "numba.core.typing:Signature",
)


def _exists(name: str) -> bool:
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


_missing = [name.replace(":", ".") for name in _PRIVATE if not _exists(name)]
if not numba.config.DISABLE_JIT and not hasattr(numba.njit(lambda: None), "_cache"):
    _missing.append("Dispatcher._cache")
if _missing:
    raise ImportError(
        f"fluctsweep cannot use numba {numba.__version__}, which lacks {', '.join(_missing)}. "
        "Install fluctsweep again with pip, which will choose a numba that it supports."
    )

from numba.core.base import BaseContext as TargetContext  # noqa: E402
from numba.core.caching import NullCache  # noqa: E402
from numba.core.cgutils import get_or_insert_function, true_bit  # noqa: E402
from numba.core.compiler import CompileResult  # noqa: E402
from numba.core.datamodel.manager import DataModelManager  # noqa: E402
from numba.core.serialize import dumps  # noqa: E402
from numba.core.typing import Context as TypingContext  # noqa: E402
from numba.core.typing import Signature  # noqa: E402

__all__ = [
    "CompileResult",
    "DataModelManager",
    "NullCache",
    "Signature",
    "TargetContext",
    "TypingContext",
    "dumps",
    "get_or_insert_function",
    "true_bit",
]
