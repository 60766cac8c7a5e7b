"""The limit of a distribution, and the part of it that lies beyond a figure's last point.

A curve such as `p_fix_by` may look level where it is cut off. So it is never drawn without what it
tends to, and never scaled to its last value.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from fluctcore._interface import Floats
from sweeps._plot import style, words
from sweeps._plot.style import Look
from sweeps._query.description import result_named, solvers_in
from sweeps._query.distributions import limit_of
from sweeps._query.estimates import estimate, log_bound_of_chance

_CUT = "cut off at"  # a column of the table. It has spaces, so that no axis can have its name.
_SMALLEST_SHARE = 1e-4  # that is worth its digits


def columns(ds: xr.Dataset, result: str) -> dict[str, xr.DataArray]:
    """What a table of the result needs beside its values. Nothing if it has no limit."""
    over = result_named(ds, result).over
    if over is None or over not in ds.coords:
        return {}
    found = ((solver, limit_of(ds, result, solver)) for solver in solvers_in(ds))
    arrays = {f"{solver} limit": limit.value for solver, limit in found if limit}
    for solver in solvers_in(ds):
        if (runs := estimate(ds, result, solver).runs) is not None:
            arrays[f"{solver} runs"] = runs
    return {_CUT: ds[over]} | arrays


class Limits:
    """Draws the limits of a panel's curves, and then says how much of them is missing."""

    def __init__(self, ax: Axes, ds: xr.Dataset, result: str, table: pd.DataFrame) -> None:
        self._ax, self._ds, self._result, self._table = ax, ds, result_named(ds, result), table
        self._shares: list[float] = []
        self._simulated: list[float] = []  # the ends of the interval that each such share lies in
        self._cuts: set[float] = set()
        self.label = f"limit, {words.symbol_of_result(self._result.tends_to or result)}"

    def draw(self, rows: pd.DataFrame, at: Floats, solver: str, colour: ColorType) -> Look | None:
        """One curve's limit, with a bar up to it from the curve's last point. Gives its look."""
        if f"{solver} limit" not in rows:
            return None
        values, cut = rows[f"{solver} value"].to_numpy(), rows[_CUT].to_numpy()
        limit = rows[f"{solver} limit"].to_numpy()
        is_known = np.isfinite(values + limit)
        if not is_known.any():
            return None
        look: Look = {"linestyle": (0, (1, 1.5)), "linewidth": style.line_width(0.7)}
        is_curve = len(np.unique(at)) == len(at) > 1
        alone: Look = {} if is_curve else {"linestyle": "", "marker": "_"}
        self._ax.plot(at, limit, color=colour, **look | alone)
        self._ax.update_datalim([(at[0], 0)], updatex=False)
        is_along_the_cut = np.ptp(cut) > 0
        last = is_known & (cut == (cut[is_known] if is_along_the_cut else self._table[_CUT]).max())
        if is_along_the_cut:
            bar: Look = {"linewidth": style.line_width(2.5), "alpha": 0.3}
            self._ax.vlines(at[last], values[last], limit[last], [colour], **bar)
        last &= limit > 0
        shares = 1 - values[last] / limit[last]
        if f"{solver} runs" in rows:
            ended = limit[last] * rows[f"{solver} runs"].to_numpy()[last]
            with np.errstate(divide="ignore"):
                logs = [log_bound_of_chance(shares, np.rint(ended), sign) for sign in (-1, 1)]
            self._simulated += np.exp(logs).ravel().tolist()
        else:
            self._shares += shares.tolist()
        self._cuts.update(cut[last].tolist())
        return look

    def caption(self, captions: words.Captions) -> str:
        """As in "12% to 30% of p_fix lies beyond horizon = 100".

        A simulation speaks only if no other solver does, and then by its 95% intervals.
        """
        over, whole = self._result.over, self._result.tends_to
        if over is None or whole is None or not self._ax.has_data():
            return ""
        if not (shares := self._shares or self._simulated):
            return f"{words.symbol_of_result(whole)} is not known, so this may be cut off"
        place = f"the last {words.symbol(self._ds[over])}"
        if len(self._cuts) == 1:
            place = captions.equation(over, min(self._cuts))
        lies = "lies" if self._shares else "may lie"
        return f"{_span(shares)} of {words.symbol_of_result(whole)} {lies} beyond {place}"


def _span(shares: Sequence[float]) -> str:
    least, most = min(shares), max(shares)
    if most < _SMALLEST_SHARE:
        return f"under {words.percent(_SMALLEST_SHARE)}"
    low, high = (words.percent(float(f"{share:.2g}")) for share in (least, most))
    if least < _SMALLEST_SHARE:
        return f"up to {high}"
    return high if low == high else f"{low} to {high}"
