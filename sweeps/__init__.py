"""Run parameter sweeps into archives, and ask where a theory holds.

Importing this package also gives every `xarray.Dataset` the accessor `ds.sweep`.

>>> import sweeps
>>> ds = sweeps.open(example)
>>> float(ds.sweep.agreement("p_fix", rtol=0.05, over="x").sel(tau=1, Ns=0))
1.0
"""

import warnings as _warnings
from typing import TYPE_CHECKING

import xarray as _xarray

from sweeps._errors import InputError, RunError

if TYPE_CHECKING:
    from sweeps._accessor import Sweep
    from sweeps._api import open, refine, run

__all__ = ["InputError", "RunError", "open", "refine", "run"]

# Every worker imports this package, and needs little of it. So the rest loads on first use.


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'sweeps' has no attribute {name!r}")
    from sweeps import _api

    return getattr(_api, name)


def __dir__() -> list[str]:
    return __all__


def _sweep(ds: _xarray.Dataset) -> "Sweep":
    """Questions and figures for a sweep's dataset."""
    from sweeps._accessor import Sweep

    return Sweep(ds)


with _warnings.catch_warnings(action="ignore"):  # xarray warns if this module is reloaded
    _xarray.register_dataset_accessor("sweep")(_sweep)
