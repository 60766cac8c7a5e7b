"""The size of every cell's error against one combination of the parameters."""

import math
from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import AsinhNorm, LogNorm, Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedFormatter, FixedLocator, NullLocator
from matplotlib.typing import ColorType

from fluctcore._interface import Column, Floats
from sweeps._errors import InputError, show
from sweeps._plot import formulas, style, words
from sweeps._plot.appearance import Appearance
from sweeps._plot.arrangement import Grid
from sweeps._plot.pages import Lettering, Page, page_for
from sweeps._plot.roles import Layout, require_drawable, tidied
from sweeps._plot.ticks import Ruler
from sweeps._query.compare import Question, as_names
from sweeps._query.rules.drawing import Cells, draw, lacking_results
from sweeps._query.rules.explanation import Explanation, explain
from sweeps._query.rules.rounding import meets
from sweeps._query.scales import Scale
from sweeps._query.selection import axes_of
from sweeps._spec.expressions import Expression

_MOST_DOTS = 20_000  # beyond which a panel only gets darker
_MOST_COLOURS = 9  # a number with more values gets a colour bar
# The vertical axis ends at these errors at the latest, and dots beyond lie on its ends. A very
# small tolerance moves the lower end down with it.
_LOWEST, _HIGHEST, _BELOW_THE_TOLERANCE = 1e-8, 100, 1e-3
_LONGEST_RULE = 160  # in characters, that a note spells out
_STRIP = 0.07  # the share of a logarithmic axis that the cells at 0 get
_MOST_TICKS, _QUANTILES = 8, 50
_MEDIANS, _FEWEST_FOR_A_MEDIAN = 25, 20


def collapse(ds: xr.Dataset, question: Question, layout: Layout, looks: Appearance) -> Figure:
    """By default, `x` is the product that the error follows best, and colours show the rule."""
    over = as_names(question.over)
    dims = [dim for dim in axes_of(ds) if dim not in (*question.paired_axes, *over)]
    for name in filter(None, (layout.x, layout.hue)):
        require_drawable(ds, [name], dims)
    found = None if layout.x and layout.hue else explain(ds, question)
    drawn = found.drawn if found else draw(ds, question)
    if not len(cells := drawn.cells[:_MOST_DOTS]):
        reason = lacking_results(ds, question) or "no cell can be judged"
        raise InputError(f"{reason}, so there is nothing to draw.")
    if not (x := layout.x or (found and found.leading)):
        raise InputError(
            "there are too few cells, or errors too alike, to tell what governs the error. "
            "Give x, a name or an expression to draw it against."
        )
    values = cells.columns[x] if x in cells.columns else _evaluated(x, cells)
    if values.dtype.kind != "f":
        raise InputError(f"x must be a number, and {show(x)} is a choice. Give it as hue.")
    ds, x = formulas.with_coordinate(ds, x)
    hues = tidied(cells.columns[layout.hue]) if layout.hue else None
    has_bar = hues is not None and hues.dtype.kind == "f" and len(set(hues)) > _MOST_COLOURS
    notes = words.reductions(ds, over)
    notes += [f"{len(cells):,} cells drawn at random"] * (len(cells) < drawn.judged)
    with page_for(Grid("collapse", 1, 1, has_bar=has_bar), looks) as page:
        if layout.hue and hues is not None:
            colours, keys = (_shades if has_bar else _groups)(page, ds, layout.hue, hues)
        else:
            colours, keys = _by_the_rule(meets(found.where, cells) if found else False, len(cells))
            notes += _about_the_rule(found, is_x_chosen=not layout.x) if found else []
        (ax,) = page.panels
        places = _put_on_x(ax, ds, x, values)
        errors = _put_on_y(ax, abs(cells.deviation), question.rtol, notes)
        area = style.marker_size(float(np.clip(20 / math.sqrt(len(cells)), 0.22, 0.7))) ** 2
        ax.scatter(places, errors, area, colours, marker="o", linewidths=0, rasterized=True)
        keys += _draw_lines(ax, np.where(places == values, places, np.nan), errors, question.rtol)
        if missing := np.count_nonzero(np.isnan(places)):
            notes.append(f"not shown: {missing:,} without a finite {words.symbol(ds[x])}")
        return page.finish(Lettering(words.comparison(ds, question), notes, keys))


def _evaluated(source: str, cells: Cells) -> Floats:
    return Expression(source).unrounded(cells.columns.__getitem__)


def _spread(values: Floats) -> Floats:
    """A few of the values, which show how the dots are spread, for the choice of a scale."""
    values = values[np.isfinite(values)]
    if len(distinct := np.unique(values)) <= _QUANTILES:
        return distinct
    return np.quantile(values, np.linspace(0, 1, _QUANTILES), method="nearest")


def _dot(colour: ColorType, label: str) -> Artist:
    size = style.marker_size(0.8)
    return Line2D([], [], color=colour, marker="o", ms=size, mew=0, linestyle="", label=label)


def _by_the_rule(within: Column | bool, count: int) -> tuple[Floats, list[Artist]]:
    inside, outside = style.colours(2, None)
    if not np.any(within) or np.all(within):
        return to_rgba_array([inside] * count), []
    keys = [_dot(inside, "within the rule"), _dot(outside, "outside it")]
    colours = to_rgba_array([outside, inside])[np.asarray(within, int)]
    return colours, keys


def _about_the_rule(found: Explanation, is_x_chosen: bool) -> list[str]:
    """What the colours mean, and that the horizontal axis need not be a product of the rule."""
    if not found.inequalities:
        return []
    rule = f"the colours show the rule for agreement within {words.percent(found.question.rtol)}"
    if len(found.where) <= _LONGEST_RULE:
        rule += f": {words.literal(found.where)}"
    else:
        rule += ", which explain prints"
    return [rule, *["the horizontal axis is what the error follows best"] * is_x_chosen]


def _groups(page: Page, ds: xr.Dataset, name: str, hues: Column) -> tuple[Floats, list[Artist]]:
    codes, labels = pd.factorize(hues, sort=True, use_na_sentinel=False)
    if len(labels) > 2 * _MOST_COLOURS:
        raise InputError(f"{name} has {len(labels)} values, too many for colours. Select fewer.")
    colours = style.colours(len(labels), page.looks.cmap, ordered=hues.dtype.kind == "f")
    captions = (words.Captions(ds).caption(name, label) for label in labels.tolist())
    return to_rgba_array(colours)[codes], list(map(_dot, colours, captions))


def _shades(page: Page, ds: xr.Dataset, name: str, hues: Floats) -> tuple[Floats, list[Artist]]:
    scale, ends = Scale.of(_spread(hues)), (np.nanmin(hues), np.nanmax(hues))
    norms = {"linear": Normalize, "log": LogNorm}
    norm = norms[scale.name](*ends) if scale.name in norms else AsinhNorm(scale.width, *ends)
    cmap = page.looks.cmap or style.users_colour_map() or mpl.colormaps["viridis"]
    page.colour_bar(ScalarMappable(norm, cmap)).set_label(words.axis_title(ds[name]))
    return cmap(norm(hues)), []


def _put_on_x(ax: Axes, ds: xr.Dataset, name: str, values: Floats) -> Floats:
    """Give the axis its scale, and say where the cells lie on it."""
    places = np.where(np.isfinite(values), values, np.nan)
    if np.isnan(places).all():
        raise InputError(f"{name} has no finite value in this part of the sweep.")
    positive = places[places > 0]
    if np.nanmin(places) != 0 or Scale.of(_spread(positive)).name != "log":
        ruler = Ruler.of(words.Captions(ds), name, tidied(_spread(places)))
        ruler.put_on(ax, "x")
        ruler.cover(ax, "x")
        return places
    # A logarithmic axis has no 0, so those cells are spread over a strip of their own.
    low, high = np.log10([positive.min(), positive.max()])
    width = _STRIP * (high - low)
    zeros = np.flatnonzero(places == 0)
    places[zeros] = 10 ** (low - width * np.linspace(0.8, 1.8, len(zeros)))
    step = math.ceil((high - low) / _MOST_TICKS)
    decades = range(step * math.ceil(low / step), math.floor(high) + 1, step)
    texts = {10 ** (low - 1.3 * width): "0"} | {10.0**d: f"$10^{{{d}}}$" for d in decades}
    ax.set(xscale="log", xlim=10 ** np.array([low - 2.2 * width, high + width / 2]))
    ax.set_xlabel(words.axis_title(ds[name]))
    ax.xaxis.set(major_locator=FixedLocator(list(texts)), minor_locator=NullLocator())
    ax.xaxis.set_major_formatter(FixedFormatter(list(texts.values())))
    ax.axvline(10 ** (low - 0.4 * width), color=style.ink(0.4), linewidth=style.line_width(0.55))
    return places


def _put_on_y(ax: Axes, errors: Floats, rtol: float, notes: list[str]) -> Floats:
    low, high = min(_LOWEST, _BELOW_THE_TOLERANCE * rtol or _LOWEST), max(_HIGHEST, 10 * rtol)
    if ((errors < low) | (errors > high)).any():
        notes.append("values beyond the axes are drawn at the edges")
    ax.set(yscale="log", ylabel="|relative deviation|")
    return np.clip(errors, low, high)


def _draw_lines(ax: Axes, places: Floats, errors: Floats, rtol: float) -> Sequence[Artist]:
    """The tolerance, and the median error among cells that lie close together."""
    lines = []
    table = pd.DataFrame({"place": places, "error": errors}).dropna()
    bins = min(len(table) // _FEWEST_FOR_A_MEDIAN, _MEDIANS)
    medians = table.groupby(table["place"].rank() * bins // (len(table) + 1)).median()
    if len(medians) > 2:
        look: style.Look = {"ms": style.marker_size(0.65), "mew": style.edge_width(), "ls": ""}
        look |= {"marker": "D", "color": style.ink(), "markerfacecolor": style.paper()}
        lines += ax.plot(medians["place"], medians["error"], label="median", **look)
    if rtol:
        dashes: style.Look = {"color": style.ink(), "linestyle": "--", "marker": ""}
        lines.append(ax.axhline(rtol, label=words.percent(rtol), **dashes))
    return lines
