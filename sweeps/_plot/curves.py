"""Results against one axis, and their convergence with N: theories as lines, the chain as marks."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from sweeps._errors import InputError
from sweeps._plot import style
from sweeps._plot.roles import Roles, count, each
from sweeps._plot.style import GivenAxes, Look
from sweeps._query import compare
from sweeps._query.compare import Question, as_names
from sweeps._query.description import logarithm_of, solvers_in
from sweeps._query.estimates import estimate
from sweeps._query.scales import is_numeric
from sweeps._query.selection import Data, axes_of
from sweeps._query.sides import describe
from sweeps._query.theories import theories_in

_MARKERS = "oDs^vP<>"
_DASHES = "-", "--", ":", "-.", (0, (7, 2)), (0, (5, 1, 1, 1, 1, 1)), (0, (1, 3)), (0, (3, 4))
_MOST_HUES_IN_LEGEND = 13
_MOST_MARKS = 10  # of exact values along one curve


class _Pens:
    """Colours for one axis and marker shapes for others, and the legend of those that get used."""

    def __init__(self, ds: xr.Dataset, hue: str | None, marks: Sequence[str]) -> None:
        self.hue, self.marks = hue, marks
        size = ds.sizes[hue] if hue else 1
        graded = size > len(style.COLOURS) or (hue and size > 2 and is_numeric(ds[hue]))
        self.colours = (
            mpl.colormaps["viridis"](np.linspace(0, 0.88, size)) if graded else style.COLOURS
        )
        self._every = size // _MOST_HUES_IN_LEGEND + 1
        self._hues: dict[str, Line2D] = {}
        self._keys: dict[str, Line2D] = {}

    def series(self, data: Data) -> Iterator[tuple[Data, ColorType, int, str]]:
        """Each curve's data, colour, and the number and name of its marker."""
        for i, part, name in each(data, self.hue):
            if name and i % self._every == 0:
                self._hues[name] = Line2D([], [], color=self.colours[i], linewidth=4, label=name)
            variants = [(part, "")]
            for dim in self.marks:
                variants = [
                    (p, f"{label}, {more}") for v, label in variants for _, p, more in each(v, dim)
                ]
            for shape, (variant, label) in enumerate(variants):
                yield variant, self.colours[i], shape, label

    def note(self, label: str, look: Look) -> None:
        self._keys.setdefault(label, Line2D([], [], color="0.2", label=label, **look))

    def keys(self) -> list[Line2D]:
        """The entries of the legend."""
        return [*self._hues.values(), *self._keys.values()]


def _draw(ax: Axes, ds: xr.Dataset, result: str, along: str, pens: _Pens) -> None:
    """Theories as lines, a simulation as dots with error bars, and other solvers as open marks."""
    sides = {solver: estimate(ds, result, solver) for solver in solvers_in(ds)}
    style.set_scale(ax, "x", ds[along])
    ax.set_ylabel(style.axis_title(ds[result]))
    at = style.places(ds[along])
    dashes = dict(zip(theories_in(ds), cycle(_DASHES), strict=False))
    marked = [name for name, side in sides.items() if name not in dashes and side.error is None]
    for solver, side in sides.items():
        data = xr.Dataset({"_value": side.value, "_error": 0 if side.error is None else side.error})
        for part, colour, shape, variant in pens.series(data.compute()):
            shown = np.isfinite(part["_value"].values + part["_error"].values)  # not one lone run
            x, y = at[shown], part["_value"].values[shown]
            if not len(x):
                continue
            look: Look = {"marker": _MARKERS[shape % len(_MARKERS)], "linestyle": ""}
            if solver in dashes:
                marker = "_" if len(x) == 1 else ""  # a line through one point would not show
                look, variant = (
                    {"linestyle": dashes[solver], "linewidth": 1.1, "marker": marker},
                    "",
                )
                ax.plot(at, part["_value"].values, color=colour, **look)
            elif solver in marked:
                size = 5.5 + 3 * marked.index(solver)
                look |= {"markersize": size, "markerfacecolor": "none", "markeredgewidth": 0.8}
                step = max(len(x) // _MOST_MARKS, 1)
                first = (step // 2 + shape) % step
                ax.plot(x[first::step], y[first::step], color=colour, **look)
            else:
                look |= {"markersize": 3.2}
                errors = part["_error"].values[shown]
                ax.errorbar(x, y, errors, color=colour, elinewidth=0.8, **look)
            pens.note(solver + variant, look)


def _ordered(ds: xr.Dataset, along: str) -> xr.Dataset:
    return ds.sortby(along) if is_numeric(ds[along]) else ds


def curves(
    ds: xr.Dataset,
    results: Sequence[str],
    along: str | None,
    hue: str | None,
    row: str | None,
    marks: Sequence[str],
    ax: GivenAxes,
) -> Figure:
    roles = Roles(ds, axes_of(ds), [along, hue, row, *marks])
    along = along or roles.take([*roles.varying(numeric=True), *roles.varying()])
    if along is None:
        raise InputError("curves need an axis that varies, and this has a single point.")
    hue = hue or roles.take(["case", *roles.varying()], most=30)
    if ax is None or np.array(ax, object).size > len(results):
        row = row or roles.take(["switching", *reversed(roles.varying())], most=4)
    marks = marks or as_names(roles.take(["competition", *roles.varying(numeric=False)], most=3))
    ds = _ordered(roles.fix_the_rest(), along)
    pens = _Pens(ds, hue, marks)
    figure, grid = style.panels(ax, count(ds, row), len(results))
    for i, band, title in each(ds, row):
        for panel, result in zip(grid[i], results, strict=True):
            _draw(panel, band, result, along, pens)
            panel.set_title(title, fontsize="medium")
    style.legend(figure, grid, ax is None, pens.keys(), "center")
    return style.finish(figure, ax is None, "", roles.notes)


def convergence(
    ds: xr.Dataset, question: Question, hue: str | None, marks: Sequence[str], ax: GivenAxes
) -> Figure:
    """The result and its deviation against N, and the ratio against the initial frequency."""
    (result, *others), sides = as_names(question.results), (question.of, question.against)
    if others:
        raise InputError("a plot of convergence shows one result.")
    marks = list(dict.fromkeys([*marks, *question.paired_axes]))
    roles = Roles(ds, axes_of(ds), ["N", hue, *marks])
    initial = roles.take(["mutants", "x"])
    hue = hue or roles.take(["case", *roles.varying()], most=30)
    marks = marks or as_names(roles.take(["competition", *roles.varying(numeric=False)], most=3))
    whole = ds = _ordered(roles.fix_the_rest(), "N")
    if initial:
        whole = _ordered(whole, initial)
        ds = whole.isel({initial: int(np.argmax(whole[initial].values > 0))})
        roles.notes.insert(0, f"first two panels: fixed {style.caption(ds[initial])}")
    pens = _Pens(ds, hue, marks)
    figure, grid = style.panels(ax, 1, 3 if initial else 2, size=(4.0, 3.5))
    _draw(grid[0, 0], ds, logarithm_of(ds, result) or result, "N", pens)

    gap = abs(compare.deviation(ds, result, *sides, "relative")).compute()
    for part, colour, shape, _ in pens.series(gap.where((gap > 0) & np.isfinite(gap))):
        look: Look = {
            "marker": _MARKERS[shape % len(_MARKERS)],
            "markerfacecolor": "none",
            "markersize": 4,
        }
        grid[0, 1].plot(part["N"], part, color=colour, linewidth=0.6, **look)
    style.set_scale(grid[0, 1], "x", ds["N"])
    ratio = style.literal(" / ".join(map(describe, sides)))
    grid[0, 1].set(
        ylabel=f"|{ratio} − 1| in {style.symbol(ds[result])}",
        yscale="log" if gap.max() > 0 else "linear",
    )
    if initial:
        ratios = 1 + compare.deviation(whole, result, *sides, "relative").compute()
        _draw_ratios(
            grid[0, 2], ratios.isel(dict.fromkeys(marks, 0), missing_dims="ignore"), initial, hue
        )
        grid[0, 2].set_ylabel(f"{ratio} in {style.symbol(ds[result])}")
    style.legend(figure, grid, ax is None, pens.keys(), "center")
    return style.finish(figure, ax is None, "", roles.notes)


def _draw_ratios(ax: Axes, ratios: xr.DataArray, initial: str, hue: str | None) -> None:
    """For the value of `hue` that has the most cells, one curve for each of a few sizes."""
    _, fullest, title = max(each(ratios, hue), key=lambda item: int(item[1].count()))
    fullest = fullest.isel(N=np.unique(np.linspace(0, fullest.sizes["N"] - 1, 5).astype(int)))
    colours = mpl.colormaps["cividis"](np.linspace(0, 0.85, fullest.sizes["N"]))
    for i, part, label in each(fullest, "N"):
        x = part["x"] if initial == "x" else part["mutants"] / part["N"]
        ax.plot(x, part, color=colours[i], label=label, linewidth=1.2)
    ax.axhline(1, color="0.6", linewidth=0.6)
    ax.set_xlabel("$x$" if initial == "x" else "$n / N$")
    ax.set_title(title, fontsize="medium")
    ax.legend(frameon=False, fontsize="small")
