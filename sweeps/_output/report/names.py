"""The axes of a sweep and the quantities that follow from them, as the page offers them."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from fluctcore._interface import Column
from sweeps._archive.status import KEPT
from sweeps._plot.roles import is_initial
from sweeps._query.scales import Scale, is_numeric
from sweeps._query.selection import axes_of, case_columns, is_a_sample, sampled_columns
from sweeps._spec.names import CASE

# On a scale of both signs, this share of the values lies in the linear stretch about 0. The very
# smallest value would not do, since in a sample it may be a chance cancellation.
_SHARE_NEAR_ZERO = 0.02
_INITIAL = "x", "mutants"
# The theories differ most in what they ask of the time of switching and of selection.
_MOST_TELLING = "tau", "Ns", "s"


@dataclass(frozen=True)
class Names:
    """What varies in a dataset, and which of it the page shows first.

    Attributes:
        axes: The dimensions, in the order of the results'.
        columns: The names that the cases set.
        implied: The other names that vary, such as `s_eff`.
        fixed: The names that have one value.
        sampled: The axis of the cases, if they are a sample and so are shown by their columns.
        plane: Up to two names, for the horizontal and the vertical axis of the map.
        along: The name against which a cell's curves are drawn, if any.
    """

    axes: list[str]
    columns: list[str]
    implied: list[str]
    fixed: list[str]
    sampled: str | None
    plane: list[str]
    along: str | None

    @classmethod
    def of(cls, ds: xr.Dataset) -> "Names":
        axes = axes_of(ds)
        others = [str(name) for name in ds.coords if name not in ("solver", KEPT, *axes)]
        varying = [n for n in others if ds[n].size > 1 and set(ds[n].dims) <= set(axes)]
        columns = [n for n in case_columns(ds) if n in varying] if CASE in axes else []
        sampled = CASE if _is_scattered(ds) else None
        long_axes = [axis for axis in axes if ds.sizes[axis] > 1]
        plane = _plane_of_sample(ds) if sampled else _plane_of_grid(ds, long_axes)
        initial = [name for name in _INITIAL if name in (*long_axes, *columns)]
        ordered = [axis for axis in (*plane, *long_axes) if axis in axes and is_numeric(ds[axis])]
        return cls(
            axes,
            columns,
            [name for name in varying if name not in columns],
            [name for name in (*axes, *others) if ds[name].size == 1],
            sampled,
            plane,
            next(iter([*initial, *ordered]), None),
        )

    @property
    def varying(self) -> list[str]:
        return [*self.axes, *self.columns, *self.implied]


def _is_scattered(ds: xr.Dataset) -> bool:
    """Cases that were numbered from 0, as those of any sample are, have no labels worth showing."""
    if not sampled_columns(ds):
        return False
    return is_a_sample(ds) or (ds[CASE].dtype.kind in "iu" and 0 in ds[CASE].values)


def _plane_of_grid(ds: xr.Dataset, axes: list[str]) -> list[str]:
    """The two longest numeric axes of the model, as far as there are any."""

    def rank(axis: str) -> tuple[bool, bool, int]:
        return not is_numeric(ds[axis]), is_initial(ds[axis]), -ds.sizes[axis]

    return sorted(sorted(axes, key=rank)[:2], key=axes.index)


def _plane_of_sample(ds: xr.Dataset) -> list[str]:
    columns = sampled_columns(ds)
    telling = [name for name in _MOST_TELLING if name in columns]
    others = sorted((n for n in columns if n not in telling), key=lambda n: is_initial(ds[n]))
    return [*telling, *others][:2]


def scale_of(values: Column) -> Scale:
    scale = Scale.of(values)
    if scale.name != "asinh":
        return scale
    sizes = abs(values[np.isfinite(values) & (values != 0)])
    return Scale(scale.name, float(np.quantile(sizes, _SHARE_NEAR_ZERO, method="lower")))
