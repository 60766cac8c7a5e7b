"""Run parameter sweeps into archives, and ask where a theory holds.

Importing this package also gives every `xarray.Dataset` the accessor `ds.sweep`.

>>> import sweeps
>>> ds = sweeps.open(example)
>>> float(ds.sweep.agreement("p_fix", rtol=0.05, over="x").sel(tau=1, Ns=0))
1.0
"""

from typing import TYPE_CHECKING, Any

from sweeps._errors import InputError, RunError
from sweeps._hook import register_accessor

if TYPE_CHECKING:
    from sweeps._api import open, run

__all__ = ["InputError", "RunError", "open", "run"]

register_accessor()


def __getattr__(name: str) -> Any:
    # The command's help and the workers import this package too, and need none of the rest.
    if name in __all__:
        from sweeps import _api

        return getattr(_api, name)
    raise AttributeError(f"module 'sweeps' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
