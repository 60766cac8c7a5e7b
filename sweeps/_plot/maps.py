"""Maps over two axes: of the deviation, and of the best theory."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import AsinhNorm, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator

from sweeps._errors import InputError
from sweeps._plot import style, words
from sweeps._plot.appearance import Appearance
from sweeps._plot.arrangement import Grid
from sweeps._plot.cells import Dots, Tiles
from sweeps._plot.pages import Lettering, Page, page_for
from sweeps._plot.roles import Layout, Roles
from sweeps._plot.ticks import Uncrowded
from sweeps._query.compare import Question, as_names
from sweeps._query.distributions import axis_of, idle_axes
from sweeps._query.scales import is_numeric
from sweeps._query.selection import axes_of, is_a_sample, sampled_columns
from sweeps._query.sides import describe
from sweeps._query.theories import NO_THEORY, UNKNOWN, best_theory, theories_in
from sweeps._spec.names import CASE

_FOR_AREAS = [style.COLOURS[i] for i in (0, 5, 6, 1, 3, 4, 2, 7, 8)]  # dark and light by turns
# Columns of a map's table. They have spaces, so that no axis can have their names.
_DEVIATION, _VERDICT, _DRIFT, _THEORY = "worst deviation", "its verdict", "its drift", "best theory"


class _Sheet:
    """A dataset cut down to the axes of a map and its facets."""

    def __init__(self, ds: xr.Dataset, question: Question, asked: Layout) -> None:
        over = as_names(question.over)
        dims = [dim for dim in axes_of(ds) if dim not in (*question.paired_axes, *over)]
        self.roles = roles = Roles(ds, dims, [asked.x, asked.y], [asked.col, asked.row])
        results = as_names(question.results)
        roles.set_aside(idle_axes(ds, results))
        self.x, self.y = _plane(roles, asked, dims)
        facets = [*roles.varying(initial=False), *(d for d in roles.varying() if ds.sizes[d] <= 3)]
        self.col = asked.col or roles.take(facets, most=5)
        self.row = asked.row or roles.take(facets, most=4)
        if not (asked.col or asked.row) and roles.count(self.row) > roles.count(self.col):
            self.col, self.row = self.row, self.col
        reducible = "x", "mutants", *filter(None, (axis_of(ds, name) for name in results))
        while dim := roles.take(dim for dim in reducible if dim not in roles.followed):
            over.append(dim)
        self.ds = roles.fix_the_rest()
        self.question = replace(question, over=over)
        self.notes = [*words.reductions(ds, over), *roles.notes]
        self._parts: list[tuple[pd.DataFrame, str]] = []
        self._are_tiles = False

    def cut(self, kind: str, arrays: Mapping[str, xr.DataArray], has_bar: bool = False) -> Grid:
        """Load these arrays, and share their cells out among the panels."""
        roles, x, y = self.roles, self.x, self.y
        rows, columns = roles.count(self.row), roles.count(self.col)
        self._parts = [
            (part, ", ".join(filter(None, (top, side))))
            for band, side in roles.each(roles.table(arrays), self.row)
            for part, top in roles.each(band, self.col)
        ]
        self._are_tiles = all(Tiles.suit(part, x, y) for part, _ in self._parts)
        are_alike = all(
            part[name].nunique() == len(roles.values(name))
            for part, _ in self._parts
            for name in (x, y)
        )
        return Grid(kind, rows, columns, are_alike or not self._are_tiles, has_bar)

    def panels(self, page: Page) -> Iterator[tuple[pd.DataFrame, Tiles | Dots]]:
        x, y = self.roles.ruler(self.x), self.roles.ruler(self.y)
        for panel, (part, caption) in zip(page.panels, self._parts, strict=True):
            page.captions[panel] = caption
            yield part, (Tiles if self._are_tiles else Dots)(panel, part, x, y)


def _plane(roles: Roles, asked: Layout, dims: list[str]) -> tuple[str, str]:
    """The names on the horizontal and the vertical axis."""
    ds, x, y = roles.ds, asked.x, asked.y
    modelled, columns = roles.varying(numeric=True, initial=False), sampled_columns(ds)
    on_cases = any(name and name != CASE and ds[name].dims == (CASE,) for name in (x, y))
    if not (x or y or len(modelled) > 1) and is_a_sample(ds):
        on_cases = bool(roles.take([CASE])) or CASE in roles.followed
    spare = [name for name in columns if on_cases and name not in (x, y, asked.col, asked.row)]
    ranked = [*modelled, *roles.varying(numeric=True), *roles.varying()]
    chosen = [spare.pop(0) if spare else roles.take(ranked) for name in (x, y) if not name]
    chosen.sort(key=lambda name: dims.index(name) if name in dims else -1)
    x, y = (name or chosen.pop(0) for name in (x, y))
    if not (x and y):
        raise InputError("a map needs two axes that vary, or two columns of the cases. Try curves.")
    roles.use(x, y)
    return x, y


def deviation_map(ds: xr.Dataset, question: Question, layout: Layout, looks: Appearance) -> Figure:
    sheet = _Sheet(ds, question, layout)
    question, rtol = sheet.question, question.rtol
    judged = question.judge(sheet.ds)
    arrays = {_DEVIATION: judged["worst"], _VERDICT: judged["agreement"]}
    if (drift := _drift(sheet, judged)) is not None:
        arrays[_DRIFT] = drift
    keys: dict[str, Artist] = {}
    with page_for(sheet.cut("map", arrays, has_bar=True), looks) as page:
        colours = _colour_scale(rtol, looks)
        low, high = colours.get_clim()
        for part, cells in sheet.panels(page):
            worst = part[_DEVIATION].to_numpy()
            worst = np.where(np.isinf(worst), np.where(worst > 0, 2, -2) * (high - low), worst)
            unknown, agrees = part[_VERDICT].isna().to_numpy(), part[_VERDICT].to_numpy() == 1
            cells.colour(worst, unknown, {"cmap": colours.cmap, "norm": colours.norm}, agrees)
            if agrees.any():
                keys["agrees"] = cells.agreement_key(f"within ±{words.percent(rtol)}")
            if drift is not None and cells.zero_line(part[_DRIFT].to_numpy()):
                label = f"{words.symbol(drift)} = 0"
                keys["neutral"] = Line2D([], [], color=style.ink(0.8), ls="--", label=label)
            if unknown.any():
                keys[UNKNOWN] = cells.unknown_key()
        _label_bar(page.colour_bar(colours), rtol, low, high)
        heading = words.comparison(ds, question)
        return page.finish(Lettering(heading, sheet.notes, list(keys.values())))


def _drift(sheet: _Sheet, judged: xr.Dataset) -> xr.DataArray | None:
    """`s_eff`, if the line on which it vanishes is not plain from the axes."""
    drift = judged.coords.get("s_eff")
    plane = {sheet.x, sheet.y}
    if drift is None or plane & {"s", "Ns", "s_eff"}:
        return None
    if not all(is_numeric(sheet.ds[name]) for name in plane):  # nothing lies between two cases
        return None
    return drift if all(set(sheet.ds[name].dims) <= set(drift.dims) for name in plane) else None


def _colour_scale(rtol: float, looks: Appearance) -> ScalarMappable:
    """Linear within the tolerance and logarithmic beyond, with 0 at the middle of the map."""
    limit = max(min(1.0, 1000 * rtol), 2 * rtol) or 1.0
    low, high = looks.clim or (-limit, limit)
    width, chosen = rtol or 0.01, looks.cmap or style.users_colour_map()
    cmap = chosen or mpl.colormaps["RdBu_r"]
    if low != -high and (low < 0 < high or chosen is None):
        reach = max(-low, high)
        ends = AsinhNorm(width, -reach, reach)(np.array([low, high]))
        cmap = ListedColormap(cmap(np.linspace(ends[0], ends[1], 256)))
    return ScalarMappable(AsinhNorm(width, low, high), cmap)


def _label_bar(bar: Colorbar, rtol: float, low: float, high: float) -> None:
    reach = max(-low, high)
    between = [float(f"{np.sqrt(rtol * reach):.1g}")] if reach >= 8 * rtol else []
    sizes = [0, rtol, *between]
    ticks = sorted({low, high, *(t for size in sizes for t in (size, -size) if low < t < high)})
    texts = {tick: words.percent(tick, "+") if tick else "0" for tick in ticks}
    bar.locator = FixedLocator(ticks)
    bar.formatter = Uncrowded(texts, first=(0, low, high))
    bar.minorticks_off()
    bar.set_label("relative deviation")


def theory_map(ds: xr.Dataset, question: Question, layout: Layout, looks: Appearance) -> Figure:
    sheet = _Sheet(ds, question, layout)
    grid = sheet.cut("best-theory", {_THEORY: best_theory(sheet.ds, sheet.question)})
    names = [*theories_in(ds, question.against), NO_THEORY]
    with page_for(grid, looks) as page:
        colours = [*style.colours(len(names) - 1, looks.cmap, ours=_FOR_AREAS), style.paper()]
        keys: dict[str, Artist] = {
            name: Patch(facecolor=colour, edgecolor=style.ink(0.6), label=words.literal(name))
            for name, colour in zip(names, colours, strict=True)
        }
        scheme = {"cmap": ListedColormap(colours), "norm": Normalize(-0.5, len(names) - 0.5)}
        for part, cells in sheet.panels(page):
            codes = pd.Index(names).get_indexer(pd.Index(part[_THEORY]))
            cells.colour(codes.astype(float), codes < 0, scheme, None)
            if (codes < 0).any():
                keys[UNKNOWN] = cells.unknown_key()
        against = words.literal(describe(question.against))
        title = f"closest theory within {words.percent(question.rtol)} of {against}"
        heading = f"{words.results_in(ds, question)}: {title}"
        return page.finish(Lettering(heading, sheet.notes, list(keys.values())))
