"""The figures of `ds.sweep`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import xarray as xr

from sweeps._query.asking import AGAINST, OF, RESULT, RTOL, ask, ask_of_theories
from sweeps._query.compare import Names, as_names
from sweeps._query.sides import GivenSide

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sweeps._plot.style import GivenAxes


class Figures:
    """Each picks any axis that you leave open, and says at its foot which it fixed or reduced."""

    _ds: xr.Dataset

    def plot_map(
        self,
        result: str | Sequence[str] = RESULT,
        *,
        x: str | None = None,
        y: str | None = None,
        col: str | None = None,
        row: str | None = None,
        of: GivenSide = OF,
        against: GivenSide = AGAINST,
        rtol: float = RTOL,
        over: Names = None,
        ax: "GivenAxes" = None,
    ) -> "Figure":
        """The relative deviation over two axes, with the tolerance as a contour.

        `x` and `y` may also be two columns of the cases, which gives a dot for each case.

        >>> ds.sweep.plot_map("t_abs", x="tau", y="Ns").axes[0].get_xscale()
        'log'
        """
        from sweeps._plot.maps import Layout, deviation_map

        question = ask(self._ds, result, of, against, rtol, over)
        return deviation_map(self._ds, question, Layout(x, y, col, row), ax)

    def plot_best_theory(
        self,
        result: str | Sequence[str] = RESULT,
        *,
        x: str | None = None,
        y: str | None = None,
        col: str | None = None,
        row: str | None = None,
        against: GivenSide = AGAINST,
        rtol: float = RTOL,
        over: Names = None,
        ax: "GivenAxes" = None,
    ) -> "Figure":
        """A map of `best_theory`.

        >>> len(ds.sweep.plot_best_theory("p_fix", col="x").axes)
        3
        """
        from sweeps._plot.maps import Layout, theory_map

        question = ask_of_theories(self._ds, result, against, rtol, over)
        return theory_map(self._ds, question, Layout(x, y, col, row), ax)

    def plot_curves(
        self,
        result: str | Sequence[str] = ("p_fix", "t_abs", "t_fix"),
        *,
        x: str | None = None,
        hue: str | None = None,
        row: str | None = None,
        marks: Names = None,
        ax: "GivenAxes" = None,
    ) -> "Figure":
        """Each result against the axis `x`: theories as lines, `exact` and `mc` as marks.

        `hue` sets the colours, and the axes in `marks` set the marker shapes. Error bars are one
        standard error.

        >>> len(ds.sel(tau=1).sweep.plot_curves(x="x", hue="Ns").axes)
        3
        """
        from sweeps._plot.curves import curves

        return curves(self._ds, as_names(result), x, hue, row, as_names(marks), ax)

    def plot_convergence(
        self,
        result: str = RESULT,
        *,
        hue: str | None = None,
        marks: Names = None,
        of: GivenSide = OF,
        against: GivenSide = AGAINST,
        ax: "GivenAxes" = None,
    ) -> "Figure":
        """The result and its deviation against N.

        If `x` or `mutants` is an axis, a third panel has the ratio against the initial frequency.

        >>> spec = {"parameters": {"N": [50, 100, 200], "r": 0.5, "tau": 1, "mutants": 1}}
        >>> sizes = sweeps.run(spec, folder / "sizes.zarr", workers=1, progress=False)
        >>> sizes.sweep.plot_convergence("t_abs").axes[1].get_yscale()
        'log'
        """
        from sweeps._plot.curves import convergence

        return convergence(self._ds, ask(self._ds, result, of, against), hue, as_names(marks), ax)
