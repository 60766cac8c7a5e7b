"""The figures of `ds.sweep`. They import matplotlib only when they are called, as it is slow."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import xarray as xr

from sweeps._accessor.arguments import with_usual_arguments
from sweeps._errors import InputError, unknown
from sweeps._query.asking import AGAINST, OF, RESULT, RTOL, ask, ask_of_theories
from sweeps._query.compare import Names, as_names
from sweeps._query.sides import GivenSide
from sweeps._spec.names import spelled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sweeps._plot.appearance import GivenAxes, GivenColourMap, GivenRange, GivenSize, GivenTitle
    from sweeps._plot.roles import Layout
    from sweeps._plot.style import GivenStyle


class Figures:
    """Each picks any axis that you leave open, and says at its foot which it fixed or reduced.

    Wherever a figure takes a name, that may be an axis, any coordinate that follows from the
    axes, such as `s_eff` or a column of the cases, or an expression such as `"tau * abs(s) / r"`.
    """

    _ds: xr.Dataset

    def _layout(self, marks: Names = None, **names: str | None) -> tuple[xr.Dataset, "Layout"]:
        """The dataset has a coordinate for each expression among the names."""
        from sweeps._plot.formulas import with_coordinate
        from sweeps._plot.roles import Layout

        ds = self._ds

        def coordinate(given: str) -> str:
            nonlocal ds
            ds, name = with_coordinate(ds, given)
            return name

        roles = {role: coordinate(given) for role, given in names.items() if given is not None}
        layout = Layout(marks=[coordinate(given) for given in as_names(marks)], **roles)
        return ds, layout

    @with_usual_arguments
    def plot(
        self,
        kind: str | None = None,
        result: Names = None,
        *,
        x: str | None = None,
        y: str | None = None,
        col: str | None = None,
        row: str | None = None,
        hue: str | None = None,
        marks: Names = None,
        along: str | None = None,
        of: GivenSide | None = None,
        against: GivenSide | None = None,
        rtol: float | None = RTOL,
        over: Names = None,
        size: "GivenSize" = None,
        title: "GivenTitle" = None,
        clim: "GivenRange" = None,
        cmap: "GivenColourMap" = None,
        style: "GivenStyle" = None,
        ax: "GivenAxes" = None,
    ) -> "Figure":
        """Draw the figure that suits the dataset, as `sweeps plot` does.

        That is the boundary for a refined archive, a map where two of the model's parameters vary,
        convergence where N does, and otherwise curves. An argument that only another kind takes
        calls for that kind.

        Args:
            kind: "map", "best-theory", "curves", "convergence", "boundary" or "collapse".
            result: A result or several. By default, all for curves and `p_fix` for the others. If
                `horizon` or `level` is an axis, curves show the results that are over it.
            along: For a boundary, the axis on which to look for crossings.

        >>> ds.sweep.plot(size="column", over="x").get_figwidth().item()
        3.4
        """
        from sweeps._plot.auto import KINDS, kind_for, results_for_curves

        options = {"x": x, "y": y, "col": col, "row": row, "hue": hue, "along": along}
        lists = {"marks": as_names(marks) or None, "over": as_names(over) or None}
        offered = options | lists | {"of": of, "against": against, "clim": clim}
        given: dict[str, object] = {
            name: value for name, value in offered.items() if value is not None
        }
        kind = kind_for(self._ds, given.keys()) if kind is None else str(kind).replace("_", "-")
        if kind not in KINDS:
            raise unknown("kind", kind, KINDS)
        if useless := given.keys() - KINDS[kind]:
            raise InputError(f"{min(useless)} has no use in a plot of kind {kind}.")
        if "over" in KINDS[kind]:  # the kinds that judge cells
            given["rtol"] = rtol
        if kind in ("map", "convergence", "boundary", "collapse"):  # with None, any solver will do
            given = {"of": None, "against": None, **given}
        results = as_names(result) or (
            results_for_curves(self._ds, x) if kind == "curves" else RESULT
        )
        draw = getattr(self, f"plot_{kind.replace('-', '_')}")
        return draw(results, size=size, title=title, cmap=cmap, style=style, ax=ax, **given)

    @with_usual_arguments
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
        size: "GivenSize" = None,
        title: "GivenTitle" = None,
        clim: "GivenRange" = None,
        cmap: "GivenColourMap" = None,
        style: "GivenStyle" = None,
        ax: "GivenAxes" = None,
    ) -> "Figure":
        """Map the relative deviation over two axes, with an outline around the cells that agree.

        Where `x` and `y` do not form a grid, as with two columns of a sample, each cell is a dot.

        >>> ds.sweep.plot_map("t_abs", x="tau", y="Ns").axes[0].get_xscale()
        'log'
        """
        from sweeps._plot.appearance import Appearance
        from sweeps._plot.maps import deviation_map

        looks = Appearance.of(ax, size, title, cmap, style, clim)
        question = ask(self._ds, result, of, against, rtol, over)
        ds, layout = self._layout(x=x, y=y, col=col, row=row)
        return deviation_map(ds, question, layout, looks)

    @with_usual_arguments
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
        size: "GivenSize" = None,
        title: "GivenTitle" = None,
        cmap: "GivenColourMap" = None,
        style: "GivenStyle" = None,
        ax: "GivenAxes" = None,
    ) -> "Figure":
        """Map the closest theory among those that agree, as `best_theory` names it.

        Args:
            against: The side that the theories are compared with.
            rtol: The tolerance on theory / against - 1.

        >>> len(ds.sweep.plot_best_theory("p_fix", col="x").axes)
        3
        """
        from sweeps._plot.appearance import Appearance
        from sweeps._plot.maps import theory_map

        looks = Appearance.of(ax, size, title, cmap, style)
        question = ask_of_theories(self._ds, result, against, rtol, over)
        ds, layout = self._layout(x=x, y=y, col=col, row=row)
        return theory_map(ds, question, layout, looks)

    @with_usual_arguments
    def plot_curves(
        self,
        result: str | Sequence[str] = ("p_fix", "t_abs", "t_fix"),
        *,
        x: str | None = None,
        hue: str | None = None,
        row: str | None = None,
        marks: Names = None,
        size: "GivenSize" = None,
        title: "GivenTitle" = None,
        cmap: "GivenColourMap" = None,
        style: "GivenStyle" = None,
        ax: "GivenAxes" = None,
    ) -> "Figure":
        """Draw each result against one axis: theories as lines, `exact` and simulations as marks.

        Error bars are one standard error. A result over `horizon` or `level` comes with its limit,
        and with the share of that which lies beyond the last value.

        Args:
            result: A result, or several that get a panel each.
            title: A title, which these figures otherwise lack.

        >>> len(ds.sel(tau=1).sweep.plot_curves(x="x", hue="Ns").axes)
        3
        """
        from sweeps._plot.appearance import Appearance
        from sweeps._plot.curves import curves

        looks = Appearance.of(ax, size, title, cmap, style)
        ds, layout = self._layout(marks, x=x, hue=hue, row=row)
        return curves(ds, as_names(result), layout, looks)

    @with_usual_arguments
    def plot_convergence(
        self,
        result: str = RESULT,
        *,
        x: str = "N",
        hue: str | None = None,
        marks: Names = None,
        of: GivenSide = OF,
        against: GivenSide = AGAINST,
        size: "GivenSize" = None,
        title: "GivenTitle" = None,
        cmap: "GivenColourMap" = None,
        style: "GivenStyle" = None,
        ax: "GivenAxes" = None,
    ) -> "Figure":
        """Draw a result and its deviation against N.

        If `x` or `mutants` is an axis, a third panel has the ratio against the initial frequency.

        Args:
            result: The result to show.
            x: The name or expression that takes the place of N, such as `N_eff` or `"N * r"`.
            title: A title, which these figures otherwise lack.

        >>> spec = {"parameters": {"N": [50, 100, 200], "r": 0.5, "tau": 1, "mutants": 1}}
        >>> sizes = sweeps.run(spec, folder / "sizes.zarr", workers=1, progress=False)
        >>> sizes.sweep.plot_convergence("t_abs").axes[1].get_yscale()
        'log'
        """
        from sweeps._plot.appearance import Appearance
        from sweeps._plot.convergence import convergence

        if len(as_names(result)) != 1:
            raise InputError("a plot of convergence shows one result.")
        looks = Appearance.of(ax, size, title, cmap, style)
        question = ask(self._ds, result, of, against)
        ds, layout = self._layout(marks, x=x, hue=hue)
        return convergence(ds, question, layout, looks)

    @with_usual_arguments
    def plot_boundary(
        self,
        result: str | Sequence[str] = RESULT,
        *,
        along: str | None = None,
        x: str | None = None,
        y: str | None = None,
        hue: str | None = None,
        col: str | None = None,
        row: str | None = None,
        of: GivenSide = OF,
        against: GivenSide = AGAINST,
        rtol: float = RTOL,
        over: Names = None,
        size: "GivenSize" = None,
        title: "GivenTitle" = None,
        cmap: "GivenColourMap" = None,
        style: "GivenStyle" = None,
        ax: "GivenAxes" = None,
    ) -> "Figure":
        """Draw the crossings that `boundary` lists, against another axis.

        A triangle stands on each crossing and points to the side that agrees. A thin bar spans its
        bracket, the two computed values between which it lies. A refined archive needs no
        arguments, because it remembers its question.

        Args:
            along: The numeric axis, or column of the cases, on which to look for crossings. By
                default, the one that the archive was refined along.
            x: The name on the horizontal axis. `along` is then on the vertical one.
            y: The name on the vertical axis, if `along` is to be on the horizontal one.

        >>> ds.sweep.plot_boundary(along="tau", over="x").axes[0].get_xlabel()
        '$Ns$'
        """
        from sweeps._plot.appearance import Appearance
        from sweeps._plot.boundaries import boundary_plot

        looks = Appearance.of(ax, size, title, cmap, style)
        question = ask(self._ds, result, of, against, rtol, over)
        ds, layout = self._layout(x=x, y=y, hue=hue, col=col, row=row)
        along = None if along is None else spelled(along)
        return boundary_plot(ds, question, replace(layout, along=along), looks)

    @with_usual_arguments
    def plot_collapse(
        self,
        result: str | Sequence[str] = RESULT,
        *,
        x: str | None = None,
        hue: str | None = None,
        of: GivenSide = OF,
        against: GivenSide = AGAINST,
        rtol: float = RTOL,
        over: Names = None,
        size: "GivenSize" = None,
        title: "GivenTitle" = None,
        cmap: "GivenColourMap" = None,
        style: "GivenStyle" = None,
        ax: "GivenAxes" = None,
    ) -> "Figure":
        """Draw the size of each cell's relative deviation against a combination of parameters.

        No axis is fixed, so the dots fall on one curve only if that combination alone governs the
        error. Of a large archive, it draws a random part.

        Args:
            x: The name or expression on the horizontal axis. By default, the one that comes first
                in the ranking of `explain`.
            hue: The name or expression whose values set the colours. By default, the colours tell
                the cells within the rule of `explain` from the others.

        >>> ds.sweep.plot_collapse(x="tau * abs(s)", hue="x").axes[0].get_yscale()
        'log'
        """
        from sweeps._plot.appearance import Appearance
        from sweeps._plot.collapse import collapse

        looks = Appearance.of(ax, size, title, cmap, style)
        question = ask(self._ds, result, of, against, rtol, over)
        ds, layout = self._layout(x=x, hue=hue)
        return collapse(ds, question, layout, looks)
