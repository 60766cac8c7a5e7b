"""How a result, and its deviation, change with N."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweeps._plot import curves, style, words
from sweeps._plot.appearance import Appearance
from sweeps._plot.arrangement import Grid
from sweeps._plot.curves import MARKERS, MOST_HUES, Pens
from sweeps._plot.pages import Lettering, Page, page_for
from sweeps._plot.roles import Layout, Roles
from sweeps._query import compare
from sweeps._query.compare import Question, as_names
from sweeps._query.description import logarithm_of
from sweeps._query.distributions import idle_axes
from sweeps._query.selection import axes_of
from sweeps._query.sides import describe

_DEVIATION = "relative deviation"
_MOST_SIZES = 5  # in the panel of ratios
_LEAST_GAP = 1e-6  # that this panel shows on either side of 1


def convergence(ds: xr.Dataset, question: Question, asked: Layout, looks: Appearance) -> Figure:
    """The result and its deviation against N or `x`, and the ratio against the frequency."""
    result, sides = as_names(question.results)[0], (question.of, question.against)
    marks = list(dict.fromkeys([*asked.marks, *question.paired_axes]))
    size = asked.x or "N"
    roles = Roles(ds, axes_of(ds), [size], [asked.hue, *marks])
    roles.set_aside(idle_axes(ds, [result]))
    initial = roles.take(["mutants", "x"])
    hue = asked.hue or roles.take(["case", *roles.varying()], most=MOST_HUES)
    marks = marks or curves.free_marks(roles)
    ds = roles.fix_the_rest()
    gaps = roles.table({_DEVIATION: compare.deviation(ds, result, *sides, "relative")})
    shown = logarithm_of(ds, result) or result
    values, first_gaps = curves.table_of(roles, ds, shown), gaps
    if initial:
        starts = np.sort(roles.values(initial))
        first = starts[np.argmax(starts > 0)].item()
        values, first_gaps = (t[t[initial] == first] if initial in t else t for t in (values, gaps))
        roles.notes.insert(0, f"first two panels: fixed {roles.captions.caption(initial, first)}")

    has_ratios = initial is not None and initial in gaps
    with page_for(Grid("convergence", 1, 3 if has_ratios else 2), looks) as page:
        ratio, symbol = words.literal(" / ".join(map(describe, sides))), words.symbol(ds[result])
        pens = Pens(roles, hue, marks, looks.cmap)
        first_panel = page.panels[0]
        page.captions[first_panel] = curves.draw_result(first_panel, values, shown, size, pens)
        _draw_gaps(page.panels[1], first_gaps, size, pens)
        page.panels[1].set_ylabel(f"|{ratio} {words.typeset('-')} 1| in {symbol}")
        if initial and has_ratios:
            for name in marks:
                gaps, _ = next(roles.each(gaps, name))
            _draw_ratios(page, roles, gaps, size, initial, hue)
            page.panels[2].set_ylabel(f"{ratio} in {symbol}")
        return page.finish(Lettering("", roles.notes, pens.keys()))


def _draw_gaps(ax: Axes, table: pd.DataFrame, along: str, pens: Pens) -> None:
    size, ruler = abs(table[_DEVIATION]), pens.roles.ruler(along)
    table = table.assign(**{_DEVIATION: size.where((size > 0) & np.isfinite(size))})
    ruler.put_on(ax, "x")
    for part, colour, shape, _ in pens.series(table.sort_values(along)):
        ax.plot(
            ruler.places(part[along]),
            part[_DEVIATION].to_numpy(),
            color=colour,
            linestyle="-",
            linewidth=style.line_width(0.55),
            marker=MARKERS[shape % len(MARKERS)],
            markersize=style.marker_size(0.7),
            markerfacecolor="none",
            markeredgewidth=style.edge_width(),
        )
    ax.set_yscale("log" if table[_DEVIATION].count() else "linear")


def _draw_ratios(
    page: Page, roles: Roles, table: pd.DataFrame, along: str, initial: str, hue: str | None
) -> None:
    """For the value of `hue` that has the most cells, one curve for each of a few sizes."""
    ax, is_share_of_N = page.panels[2], (initial, along) == ("mutants", "N")
    fullest, page.captions[ax] = max(
        roles.each(table, hue), key=lambda item: item[0][_DEVIATION].count()
    )
    sizes = np.unique(fullest[along])
    sizes = sizes[np.unique(np.linspace(0, len(sizes) - 1, _MOST_SIZES).astype(int))]
    colours = style.graded(len(sizes), page.looks.cmap or style.users_colour_map() or "cividis")
    for size, colour in zip(sizes.tolist(), colours, strict=True):
        part = fullest[fullest[along] == size].sort_values(initial)
        x = part[initial].to_numpy() / (size if is_share_of_N else 1)
        label = roles.captions.caption(along, size)
        ax.plot(x, 1 + part[_DEVIATION].to_numpy(), "-", color=colour, label=label)
    page.own_keys[ax] = ax.lines[-len(sizes) :]
    ax.axhline(1, color=style.ink(0.4), linewidth=style.line_width(0.55))
    # An offset would stand where the legend is. Without one, rounding must not set the scale.
    ax.update_datalim([(0, 1 - _LEAST_GAP), (0, 1 + _LEAST_GAP)], updatex=False)
    ax.autoscale(axis="y")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_xlabel("$n / N$" if is_share_of_N else words.symbol(roles.ds[initial]))
