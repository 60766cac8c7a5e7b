"""Run parameter sweeps into archives, and ask where a theory holds.

Importing this package also gives every `xarray.Dataset` the accessor `ds.sweep`.

>>> import sweeps
>>> ds = sweeps.open(example)
>>> float(ds.sweep.agreement("p_fix", rtol=0.05, over="x").sel(tau=1, Ns=0))
1.0
"""

from sweeps import _accessor as _accessor
from sweeps._api import open as open
from sweeps._api import refine as refine
from sweeps._api import run as run
from sweeps._errors import InputError as InputError
from sweeps._errors import RunError as RunError

__all__ = ["InputError", "RunError", "open", "refine", "run"]
