"""`ds.sweep`: the public questions and figures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from sweeps._query import compare, theories
from sweeps._query.boundary import boundary
from sweeps._query.compare import Names, Question, as_names
from sweeps._query.estimates import Side, describe
from sweeps._query.regions import regions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sweeps._plot.style import GivenAxes


class Sweep:
    """Questions to an archive, or to any selection of one.

    `of` and `against` are the two sides of a comparison. Each is a solver's name, a DataArray with
    a prediction of your own, or a dict of labels such as `{"competition": "global"}`, whose solver
    is `exact` unless the dict names another. `over` names axes along which all cells must agree.

    A figure picks any axis that you leave open, and says at its foot which it fixed or reduced.
    It draws on `ax`, an Axes or an array with one for each panel, or else on a new figure.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def deviation(
        self,
        result: str = "p_fix",
        *,
        of: Side = "diffusion",
        against: Side = "exact",
        kind: str = "relative",
    ) -> xr.DataArray:
        """How far one side is from the other, lazily; NaN where either has no value.

        `kind` is "relative" (of / against - 1), "absolute", "log_ratio", or "z" (in standard
        errors of `mc`). Ratios of `p_fix` come from the logarithms, so they hold below 1e-308.

        >>> print(ds.sweep.deviation("t_abs").sel(tau=1, Ns=0, x=0.5).values.round(3))
        0.001
        """
        return compare.deviation(self._ds, result, of, against, kind)

    def agreement(
        self,
        result: str | Sequence[str] = "p_fix",
        *,
        of: Side = "diffusion",
        against: Side = "exact",
        rtol: float = 0.05,
        over: Names = None,
    ) -> xr.DataArray:
        """Lazily, 1 where |relative deviation| <= rtol, 0 where not, and NaN where unknown.

        A simulated cell is judged only if its whole 95% interval falls on one side. Over several
        results or the axes in `over`, any 0 gives 0, and otherwise any NaN gives NaN.

        >>> ds.sweep.agreement(["p_fix", "t_fix"], over="x").sel(Ns=5).values
        array([1., 1., 1., 0., 0.])
        """
        judged = Question(result, of, against, rtol, over).judge(self._ds)
        about = f"whether {describe(of)} is within {rtol:g} of {describe(against)}"
        return judged["agreement"].assign_attrs(long_name=about, units="1")

    def regions(
        self,
        result: str | Sequence[str] = "p_fix",
        *,
        of: Side = "diffusion",
        against: Side = "exact",
        rtol: float = 0.05,
        over: Names = None,
    ) -> pd.DataFrame:
        """A row for each connected region of agreement, the largest first.

        Only numeric axes connect. The columns are the other axes' values, `cells`, the extent
        (`tau_min`, `tau_max`, ...), the `worst` |relative deviation|, and a large box in which
        every cell agrees (`box_cells`, `box_tau_min`, ...).

        >>> ds.sweep.regions("p_fix", over="x")[["cells", "box_tau_max"]]
                cells  box_tau_max
        region
        0          11         10.0
        """
        return regions(Question(result, of, against, rtol, over).judge(self._ds))

    def boundary(
        self,
        result: str | Sequence[str] = "p_fix",
        *,
        along: str,
        of: Side = "diffusion",
        against: Side = "exact",
        rtol: float = 0.05,
        over: Names = None,
    ) -> pd.DataFrame:
        """A row for each crossing of the tolerance along an axis.

        The column named after the axis has the interpolated crossing, `lower` and `upper` are the
        grid values that bracket it, and `agrees` says on which side the agreement lies.

        >>> ds.sweep.boundary("p_fix", along="tau", over="x")[["Ns", "lower", "upper", "agrees"]]
            Ns  lower  upper agrees
        0 -5.0   10.0  100.0  below
        1  5.0   10.0  100.0  below
        """
        return boundary(self._ds, Question(result, of, against, rtol, over), along)

    def best_theory(
        self,
        result: str | Sequence[str] = "p_fix",
        *,
        against: Side = "exact",
        rtol: float = 0.05,
        over: Names = None,
    ) -> xr.DataArray:
        """Lazily, the name of the closest theory among those that agree.

        It is "none" where no theory agrees, and "unknown" where that cannot be said.

        >>> ds.sweep.best_theory("p_fix").sel(Ns=5, x=0.1).values
        array(['diffusion', 'diffusion', 'diffusion', 'none', 'none'], dtype=object)
        """
        return theories.best_theory(
            self._ds, Question(result, against=against, rtol=rtol, over=over)
        )

    def plot_map(
        self,
        result: str | Sequence[str] = "p_fix",
        *,
        x: str | None = None,
        y: str | None = None,
        col: str | None = None,
        row: str | None = None,
        of: Side = "diffusion",
        against: Side = "exact",
        rtol: float = 0.05,
        over: Names = None,
        ax: "GivenAxes" = None,
    ) -> "Figure":
        """The relative deviation over two axes, with the tolerance as a contour.

        `x` and `y` may also be two columns of the cases, which gives a dot for each case.

        >>> ds.sweep.plot_map("t_abs", x="tau", y="Ns").axes[0].get_xscale()
        'log'
        """
        from sweeps._plot.maps import Layout, deviation_map

        question = Question(result, of, against, rtol, over)
        return deviation_map(self._ds, question, Layout(x, y, col, row), ax)

    def plot_best_theory(
        self,
        result: str | Sequence[str] = "p_fix",
        *,
        x: str | None = None,
        y: str | None = None,
        col: str | None = None,
        row: str | None = None,
        against: Side = "exact",
        rtol: float = 0.05,
        over: Names = None,
        ax: "GivenAxes" = None,
    ) -> "Figure":
        """A map of `best_theory`.

        >>> len(ds.sweep.plot_best_theory("p_fix", col="x").axes)
        3
        """
        from sweeps._plot.maps import Layout, theory_map

        question = Question(result, against=against, rtol=rtol, over=over)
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
        result: str = "p_fix",
        *,
        hue: str | None = None,
        marks: Names = None,
        of: Side = "diffusion",
        against: Side = "exact",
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

        return convergence(self._ds, Question(result, of, against), hue, as_names(marks), ax)
