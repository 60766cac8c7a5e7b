"""Results against one axis: theories as lines, and the chain as marks."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from sweeps._errors import InputError
from sweeps._plot import style, words
from sweeps._plot.appearance import Appearance
from sweeps._plot.arrangement import Grid
from sweeps._plot.fitting import extent
from sweeps._plot.pages import Lettering, page_for
from sweeps._plot.roles import Layout, Roles
from sweeps._plot.style import Look
from sweeps._query.compare import as_names
from sweeps._query.description import solvers_in
from sweeps._query.estimates import estimate
from sweeps._query.scales import is_numeric
from sweeps._query.selection import axes_of
from sweeps._query.theories import theories_in

MARKERS = "oDs^vP<>"
MOST_HUES = 30  # for an axis that the user has not named
_DASHES = "-", "--", ":", "-.", (0, (7, 2)), (0, (5, 1, 1, 1, 1, 1)), (0, (1, 3)), (0, (3, 4))
_MOST_SHADES_IN_LEGEND = 12
_MOST_MARKS = 10  # of exact values along one curve
_FEW_CURVES, _WIDE_PANEL = 8, 3.0  # with more curves in fewer inches, marks would hide the lines


def hue_keys(captions: Sequence[str], colours: Sequence[ColorType], ordered: bool) -> list[Line2D]:
    """The legend's entries for colours. Of many in order, a few tell the rest."""
    most = _MOST_SHADES_IN_LEGEND if ordered else MOST_HUES
    shown = range(0, len(captions), -(-len(captions) // most))
    return [
        Line2D([], [], color=colours[i], linewidth=4, solid_capstyle="butt", label=captions[i])
        for i in shown
        if captions[i]
    ]


class Pens:
    """Colours for one axis and marker shapes for others, and the legend of those that get used."""

    def __init__(
        self, roles: Roles, hue: str | None, marks: Sequence[str], cmap: Colormap | None
    ) -> None:
        self.roles, self._hue, self._marks = roles, hue, marks
        ordered = bool(hue) and is_numeric(roles.ds[hue])
        names = (
            [roles.captions.caption(hue, v) for v in roles.values(hue).tolist()] if hue else [""]
        )
        self._colours = style.colours(len(names), cmap, ordered)
        self._hues = hue_keys(names, self._colours, ordered)
        self._keys: dict[str, Line2D] = {}

    def series(self, table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, ColorType, int, str]]:
        """Each curve's rows and colour, and the number and the name of its marker."""
        for colour, (part, _) in zip(
            self._colours, self.roles.each(table, self._hue), strict=False
        ):
            variants = [(part, "")]
            for name in self._marks:
                variants = [
                    (rows, f"{label}, {more}")
                    for variant, label in variants
                    for rows, more in self.roles.each(variant, name)
                ]
            for shape, (variant, label) in enumerate(variants):
                yield variant, colour, shape, label

    def note(self, label: str, look: Look) -> None:
        if label not in self._keys:
            self._keys[label] = Line2D([], [], color=style.ink(0.8), label=label, **look)

    def keys(self) -> list[Line2D]:
        """The entries of the legend."""
        return [*self._hues, *self._keys.values()]


def table_of(roles: Roles, ds: xr.Dataset, result: str) -> pd.DataFrame:
    """A result, with a column for each solver's values and one for a simulation's errors."""
    arrays = {}
    for solver in solvers_in(ds):
        side = estimate(ds, result, solver)
        arrays[f"{solver} value"] = side.value
        if side.error is not None:
            arrays[f"{solver} error"] = side.error
    return roles.table(arrays)


def draw_result(ax: Axes, table: pd.DataFrame, result: str, along: str, pens: Pens) -> None:
    """Theories as lines, a simulation as dots with error bars, and other solvers as open marks."""
    ds, ruler = pens.roles.ds, pens.roles.ruler(along)
    ruler.put_on(ax, "x")
    ax.set_ylabel(words.axis_title(ds[result]))
    dashes = dict(zip(theories_in(ds), cycle(_DASHES), strict=False))
    marked = [s for s in solvers_in(ds) if s not in dashes and f"{s} error" not in table]
    series = list(pens.series(table.iloc[np.argsort(ruler.places(table[along]), kind="stable")]))
    shrink = np.clip(extent(ax)[0] / _WIDE_PANEL, 0.5, 1) if len(series) > _FEW_CURVES else 1
    for solver in solvers_in(ds):
        for part, colour, shape, variant in series:
            at, values = ruler.places(part[along]), part[f"{solver} value"].to_numpy()
            errors = np.asarray(part.get(f"{solver} error", np.zeros(len(part))))
            shown = np.isfinite(values + errors)  # one lone run has no error
            x, y = at[shown], values[shown]
            if not len(x):
                continue
            # Cells that share a place, as cases may, do not make a curve.
            is_curve = len(np.unique(x)) == len(x) > 1
            look: Look = {"marker": MARKERS[shape % len(MARKERS)], "linestyle": ""}
            if solver in dashes:
                look = {"linestyle": dashes[solver], "marker": ""}
                if not is_curve:
                    dash = "_x+1234|"[list(dashes).index(solver) % len(_DASHES)]
                    look = {"linestyle": "", "marker": dash, "markeredgewidth": style.edge_width()}
                ax.plot(at, values, color=colour, **look)
                variant = "" if is_curve else " at a point"
            elif solver in marked:
                size = style.marker_size(1 + marked.index(solver) / 2)
                look |= {"markersize": size, "markerfacecolor": "none"}
                look["markeredgewidth"] = style.edge_width()
                step = max(len(x) // _MOST_MARKS, 1) if is_curve else 1
                first = (step // 2 + shape) % step
                ax.plot(x[first::step], y[first::step], color=colour, **_shrunk(look, shrink))
            else:
                look |= {"markersize": style.marker_size(0.6)}
                bars: Look = {"color": colour, "elinewidth": style.line_width(0.7)}
                ax.errorbar(x, y, errors[shown], **bars, **_shrunk(look, shrink))
            pens.note(words.literal(solver) + variant, look)


def _shrunk(look: Look, share: float) -> Look:
    sizes = look.keys() & {"markersize", "markeredgewidth"}
    return look | {key: share * look[key] for key in sizes}


def free_marks(roles: Roles) -> list[str]:
    return as_names(roles.take(["competition", *roles.varying(numeric=False)], most=3))


def curves(ds: xr.Dataset, results: Sequence[str], asked: Layout, looks: Appearance) -> Figure:
    if not results:
        raise InputError("name at least one result.")
    roles = Roles(ds, axes_of(ds), [asked.x], [asked.hue, asked.row, *asked.marks])
    along = asked.x or roles.take([*roles.varying(numeric=True), *roles.varying()])
    if along is None:
        raise InputError("curves need an axis that varies, and this has a single point.")
    hue, row = asked.hue or roles.take(["case", *roles.varying()], most=MOST_HUES), asked.row
    if not looks.axes or len(looks.axes) > len(results):
        row = row or roles.take(["switching", *reversed(roles.varying())], most=4)
    marks = asked.marks or free_marks(roles)
    ds = roles.fix_the_rest()
    tables = [table_of(roles, ds, result) for result in results]
    with page_for(Grid("curves", roles.count(row), len(results)), looks) as page:
        pens = Pens(roles, hue, marks, looks.cmap)
        for j, (result, table) in enumerate(zip(results, tables, strict=True)):
            column = page.panels[j :: len(results)]
            for panel, (band, caption) in zip(column, roles.each(table, row), strict=True):
                draw_result(panel, band, result, along, pens)
                page.captions[panel] = caption
        return page.finish(Lettering("", roles.notes, pens.keys()))
