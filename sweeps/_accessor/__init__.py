"""`ds.sweep`: the public questions and figures."""

import xarray as xr

from sweeps._accessor.figures import Figures
from sweeps._accessor.questions import Questions


class Sweep(Questions, Figures):
    """Questions to an archive, or to any selection of one.

    A comparison has two sides, `of` and `against`. Each may be one of these:

    - The name of a solver, such as `"quenched"`.
    - A prediction of your own, as an expression such as `"2 * x"`, or as a DataArray.
    - Labels, such as `{"competition": "global"}`. Their solver is `exact` unless they name another.
    - Another archive, as a dataset with one solver selected, or as `"exact@other.zarr"`.

    An archive that `refine` wrote remembers its question. There, any part of the comparison that
    you leave out is the one that it was refined for.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds
