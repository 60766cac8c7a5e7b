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

from fluctcore._interface import USUAL_RESULTS
from sweeps._errors import InputError
from sweeps._plot import limits, style, words
from sweeps._plot.appearance import Appearance
from sweeps._plot.arrangement import Grid
from sweeps._plot.fitting import extent
from sweeps._plot.pages import Lettering, page_for
from sweeps._plot.roles import Layout, Roles
from sweeps._plot.style import Look
from sweeps._query.compare import as_names
from sweeps._query.description import record_of, solvers_in
from sweeps._query.distributions import axis_of, idle_axes
from sweeps._query.estimates import estimate
from sweeps._query.gaps import unsupported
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
        self._last_keys: dict[str, Line2D] = {}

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

    def note_last(self, label: str, look: Look) -> None:
        """For an entry that follows those of the solvers."""
        self._last_keys[label] = Line2D([], [], color=style.ink(0.8), label=label, **look)

    def keys(self) -> list[Line2D]:
        """The entries of the legend."""
        return [*self._hues, *self._keys.values(), *self._last_keys.values()]


def table_of(roles: Roles, ds: xr.Dataset, result: str) -> pd.DataFrame:
    """A result, with columns for each solver's values, a simulation's errors, and any limits."""
    arrays = limits.columns(ds, result)
    for solver in solvers_in(ds):
        side = estimate(ds, result, solver)
        arrays[f"{solver} value"] = side.value
        if side.error is not None:
            arrays[f"{solver} error"] = side.error
    return roles.table(arrays)


def draw_result(ax: Axes, table: pd.DataFrame, result: str, along: str, pens: Pens) -> str:
    """Theories as lines, a simulation as dots with error bars, and other solvers as open marks.

    Returns a caption on how much of a distribution is cut off, or else nothing.
    """
    ds, ruler = pens.roles.ds, pens.roles.ruler(along)
    ruler.put_on(ax, "x")
    ax.set_ylabel(words.axis_title(ds[result]))
    dashes = dict(zip(theories_in(ds), cycle(_DASHES), strict=False))
    marked = [s for s in solvers_in(ds) if s not in dashes and f"{s} error" not in table]
    series = list(pens.series(table.iloc[np.argsort(ruler.places(table[along]), kind="stable")]))
    shrink = np.clip(extent(ax)[0] / _WIDE_PANEL, 0.5, 1) if len(series) > _FEW_CURVES else 1
    whole = limits.Limits(ax, ds, result, table)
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
                if step > 1 and f"{solver} limit" in part:  # a distribution may rise in steps
                    ax.plot(
                        at, values, color=colour, linestyle="-", linewidth=style.line_width(0.4)
                    )
            else:
                look |= {"markersize": style.marker_size(0.6)}
                bars: Look = {"color": colour, "elinewidth": style.line_width(0.7)}
                ax.errorbar(x, y, errors[shown], **bars, **_shrunk(look, shrink))
            pens.note(words.literal(solver) + variant, look)
            if of_limit := whole.draw(part, at, solver, colour):
                pens.note_last(whole.label, of_limit)
    return whole.caption(pens.roles.captions)


def _shrunk(look: Look, share: float) -> Look:
    sizes = look.keys() & {"markersize", "markeredgewidth"}
    return look | {key: share * look[key] for key in sizes}


def free_marks(roles: Roles) -> list[str]:
    return as_names(roles.take(["competition", *roles.varying(numeric=False)], most=3))


def curves(ds: xr.Dataset, results: Sequence[str], asked: Layout, looks: Appearance) -> Figure:
    if not results:
        raise InputError("name at least one result.")
    roles = Roles(ds, axes_of(ds), [asked.x], [asked.hue, asked.row, *asked.marks])
    roles.set_aside(idle_axes(ds, results))
    alongs = [asked.x] * len(results) if asked.x else _horizontal_axes(roles, results)
    own = [axis_of(ds, name) for name in results]  # which mean nothing to the other results
    for_hues = sorted(["case", *roles.varying()], key=own.__contains__)
    hue, row = asked.hue or roles.take(for_hues, most=MOST_HUES), asked.row
    if not looks.axes or len(looks.axes) > len(results):
        row = row or roles.take(["switching", *reversed(roles.varying())], most=4)
    marks = asked.marks or free_marks(roles)
    ds = roles.fix_the_rest()
    tables = [
        table_of(roles, ds.isel(dict.fromkeys({*alongs} - {along}, -1)), result)
        for result, along in zip(results, alongs, strict=True)
    ]
    with page_for(Grid("curves", roles.count(row), len(results)), looks) as page:
        pens = Pens(roles, hue, marks, looks.cmap)
        for j, (result, table) in enumerate(zip(results, tables, strict=True)):
            column = page.panels[j :: len(results)]
            for panel, (band, caption) in zip(column, roles.each(table, row), strict=True):
                cut_off = draw_result(panel, band, result, alongs[j], pens)
                page.captions[panel] = "\n".join(filter(None, (caption, cut_off)))
        notes = [*roles.notes, *_not_given(ds, results)]
        return page.finish(Lettering("", notes, pens.keys()))


def _horizontal_axes(roles: Roles, results: Sequence[str]) -> list[str]:
    """Distributions each go along their own axis. Any other results share one."""
    own = [axis for name in results if (axis := axis_of(roles.ds, name)) in roles.free]
    if len(own) == len(results):
        for axis in dict.fromkeys(own):
            roles.take([axis])
        return own
    ranked = [*roles.varying(numeric=True), *roles.varying()]
    along = roles.take(sorted(ranked, key=own.__contains__))
    if along is None:
        raise InputError("curves need an axis that varies, and this has a single point.")
    return [along] * len(results)


def _not_given(ds: xr.Dataset, results: Sequence[str]) -> Iterator[str]:
    """Notes on the further results that a solver lacks, and so has no curve for."""
    further = [name for name in results if name not in USUAL_RESULTS]
    for solver in solvers_in(ds):
        record = record_of(ds, solver)
        if lacked := [words.symbol(ds[name]) for name in further if not record.may_give(name)]:
            yield f"{words.literal(solver)} does not give {', '.join(lacked)}"
        for name in further:
            if (is_beyond := unsupported(ds, solver, name)) is not None and is_beyond.any():
                yield f"{words.literal(solver)} does not support all of {words.symbol(ds[name])}"
