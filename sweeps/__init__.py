"""Run parameter sweeps into archives, and ask where a theory holds.

Importing this package also gives every `xarray.Dataset` the accessor `ds.sweep`.

>>> import sweeps
>>> ds = sweeps.open(example)
>>> float(ds.sweep.agreement("p_fix", rtol=0.05, over="x").sel(tau=1, Ns=0))
1.0
"""

import warnings as _warnings
from importlib import import_module as _import_module
from typing import TYPE_CHECKING

import xarray as _xarray

from sweeps._errors import InputError, RunError

if TYPE_CHECKING:
    from sweeps._accessor import Sweep
    from sweeps._api.archives import catalogs, info, merge, open, verify
    from sweeps._api.files import export, report
    from sweeps._api.running import plan, refine, run

    __version__: str

__all__ = [
    "InputError",
    "RunError",
    "catalogs",
    "export",
    "info",
    "merge",
    "open",
    "plan",
    "refine",
    "report",
    "run",
    "verify",
]

# Every worker imports this package, and needs little of it. So the rest loads on first use.
_MODULES = {
    **dict.fromkeys(("catalogs", "info", "merge", "open", "verify"), "sweeps._api.archives"),
    **dict.fromkeys(("export", "report"), "sweeps._api.files"),
    **dict.fromkeys(("plan", "refine", "run"), "sweeps._api.running"),
}


def __getattr__(name: str) -> object:
    if name == "__version__":
        return _import_module("importlib.metadata").version("fluctsweep")
    if name not in _MODULES:
        raise AttributeError(f"module 'sweeps' has no attribute {name!r}")
    return getattr(_import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _sweep(ds: _xarray.Dataset) -> "Sweep":
    """Questions and figures for a sweep's dataset."""
    from sweeps._accessor import Sweep

    return Sweep(ds)


with _warnings.catch_warnings(action="ignore"):  # xarray warns if this module is reloaded
    _xarray.register_dataset_accessor("sweep")(_sweep)
