"""Maps over two axes: of the deviation, and of the best theory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import AsinhNorm, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from fluctcore._interface import Bools, Floats
from sweeps._errors import InputError
from sweeps._plot import style
from sweeps._plot.roles import Roles, count, each
from sweeps._plot.style import GivenAxes, Look, Panels
from sweeps._query.compare import Question, as_names
from sweeps._query.scales import Scale, is_numeric
from sweeps._query.selection import axes_of, case_columns
from sweeps._query.sides import describe
from sweeps._query.theories import NO_THEORY, UNKNOWN, best_theory, theories_in
from sweeps._spec.names import CASE

_MOST_SEPARATE_CASES = 20
_TOLERANCE_LINE: Look = {"colors": "black", "linewidths": 1.1, "linestyles": "solid"}
_NEUTRAL_LINE: Look = {"colors": "0.2", "linewidths": 1, "linestyles": "dashed"}
_UNKNOWN_STYLE: Look = {
    "facecolor": "0.8",
    "edgecolor": "0.45",
    "hatch": "////",
    "linewidth": 0,
}


@dataclass
class Layout:
    """Which axis goes where. None leaves the choice open."""

    x: str | None = None
    y: str | None = None
    col: str | None = None
    row: str | None = None


def sampled_columns(ds: xr.Dataset) -> list[str]:
    """The columns of the cases that could be the axes of a scatter plot."""
    columns = case_columns(ds) if CASE in ds.dims else []
    return [n for n in columns if is_numeric(ds[n]) and len(np.unique(ds[n].values)) > 1]


def is_a_sample(ds: xr.Dataset) -> bool:
    """Whether the cases are better shown as a scatter than one by one."""
    return len(sampled_columns(ds)) > 1 and ds.sizes[CASE] > _MOST_SEPARATE_CASES


class _Sheet:
    """A dataset cut down to the axes of a map and its facets."""

    def __init__(self, ds: xr.Dataset, question: Question, asked: Layout) -> None:
        over = as_names(question.over)
        dims = [dim for dim in axes_of(ds) if dim not in (*question.paired_axes, *over)]
        columns = sampled_columns(ds)
        self.scattered = asked.x in columns or asked.y in columns
        roles = Roles(
            ds, dims, [*([CASE] if self.scattered else [asked.x, asked.y]), asked.col, asked.row]
        )
        modelled = roles.varying(numeric=True, initial=False)
        if not (asked.x or asked.y or len(modelled) > 1) and is_a_sample(ds):
            self.scattered = bool(roles.take([CASE]))
        if self.scattered:
            spare = iter([name for name in columns if name not in (asked.x, asked.y)])
            x, y = (name or next(spare, None) for name in (asked.x, asked.y))
            x, y = (name if name in columns else None for name in (x, y))
        else:
            ranked = [*modelled, *roles.varying(numeric=True), *roles.varying()]
            chosen = [roles.take(ranked) for name in (asked.x, asked.y) if not name]
            chosen.sort(key=lambda dim: dims.index(dim) if dim else 0, reverse=True)
            x, y = (name or chosen.pop() for name in (asked.x, asked.y))
        if not (x and y):
            raise InputError(
                "a map needs two axes that vary, or two columns of the cases. Try curves."
            )
        self.x, self.y = x, y
        facets = [*roles.varying(initial=False), *(d for d in roles.varying() if ds.sizes[d] <= 3)]
        self.col = asked.col or roles.take(facets, most=5)
        self.row = asked.row or roles.take(facets, most=4)
        if not (asked.col or asked.row) and count(ds, self.row) > count(ds, self.col):
            self.col, self.row = self.row, self.col
        while dim := roles.take(["x", "mutants"]):
            over.append(dim)
        self.ds = roles.fix_the_rest()
        self.question = replace(question, over=over)
        self.notes = [f"worst over {style.symbol(ds[dim])}" for dim in over] + roles.notes

    def draw(
        self, data: xr.Dataset, ax: GivenAxes, paint: Callable[[Axes, xr.Dataset, "_Cells"], None]
    ) -> tuple[Figure, Panels]:
        numeric = [n for n in (self.x, self.y) if n in data.dims and is_numeric(data[n])]
        needed = {self.x, self.y, "s_eff", *data.dims}
        data = (
            data.drop_vars([name for name in data.coords if name not in needed])
            .sortby(numeric)
            .compute()
        )
        figure, grid = style.panels(ax, count(data, self.row), count(data, self.col))
        for panel, part, title in self._facets(data, grid):
            part = part if self.scattered else part.transpose(self.y, self.x)
            paint(panel, part, _Cells(panel, part[self.x], part[self.y], self.scattered))
            panel.set_title(title, fontsize="medium")
            if ax is None:
                panel.label_outer()
        return figure, grid

    def _facets(self, data: xr.Dataset, grid: Panels) -> Iterator[tuple[Axes, xr.Dataset, str]]:
        for i, band, side in each(data, self.row):
            for j, part, top in each(band, self.col):
                yield grid[i, j], part, ", ".join(filter(None, (top, side)))


class _Cells:
    """Draws values on one panel: as tiles on a grid, or as dots for cases."""

    def __init__(self, ax: Axes, x: xr.DataArray, y: xr.DataArray, scattered: bool) -> None:
        self.ax, self.scattered = ax, scattered
        self.scales = style.set_scale(ax, "x", x), style.set_scale(ax, "y", y)
        self.centres = style.places(x), style.places(y)

    def colour(self, values: Floats, unknown: Bools, scheme: Look) -> None:
        if self.scattered:
            x, y = self.centres
            self.ax.scatter(x[unknown], y[unknown], s=10, marker="x", color="0.55", linewidths=0.6)
            dots: Look = {"s": 14, "edgecolors": "0.5", "linewidths": 0.2}
            self.ax.scatter(x[~unknown], y[~unknown], c=values[~unknown], **dots, **scheme)
            return
        self.ax.patch.set(**_UNKNOWN_STYLE)
        edges = [_edges(*pair) for pair in zip(self.centres, self.scales, strict=True)]
        self.ax.pcolormesh(*edges, np.ma.array(values, mask=unknown), rasterized=True, **scheme)

    def contour(self, values: Floats, levels: list[float], line: Look) -> bool:
        """Interpolated on the axes' own scales. Says whether there was any to draw."""
        known = np.ma.masked_invalid(values)
        if self.scattered or min(values.shape) < 2 or not known.count():
            return False
        levels = [level for level in levels if known.min() < level < known.max()]
        if levels:
            limits = self.ax.get_xlim(), self.ax.get_ylim()
            x, y = (scale.forward(c) for c, scale in zip(self.centres, self.scales, strict=True))
            self.ax.contour(
                x, y, known, levels, transform=self.ax.transLimits + self.ax.transAxes, **line
            )
            self.ax.set(xlim=limits[0], ylim=limits[1])
        return bool(levels)


def _edges(centres: Floats, scale: Scale) -> Floats:
    at = scale.forward(centres)
    steps = np.diff(at) if len(at) > 1 else np.ones(1)
    return np.asarray(
        scale.back(
            np.r_[at[0] - steps[0] / 2, at[:-1] + steps[: len(at) - 1] / 2, at[-1] + steps[-1] / 2]
        )
    )


def deviation_map(ds: xr.Dataset, question: Question, layout: Layout, ax: GivenAxes) -> Figure:
    sheet = _Sheet(ds, question, layout)
    question, rtol = sheet.question, question.rtol
    judged = question.judge(sheet.ds)
    limit = max(min(1.0, 1000 * rtol), 2 * rtol) or 1.0
    norm = AsinhNorm(linear_width=rtol or 0.01, vmin=-limit, vmax=limit)
    signed = len(as_names(question.results)) == 1 and not question.over
    keys: dict[str, Artist] = {}

    def paint(panel: Axes, part: xr.Dataset, cells: _Cells) -> None:
        worst, unknown = np.clip(part["worst"].values, -1e3, 1e3), part["agreement"].isnull().values
        cells.colour(worst, unknown, {"cmap": "RdBu_r", "norm": norm})
        height = np.where(unknown, np.nan, worst if signed else abs(worst))
        if cells.contour(height, [-rtol, rtol], _TOLERANCE_LINE):
            keys["tolerance"] = Line2D([], [], color="black", label=f"±{100 * rtol:g}%")
        drift = part.coords.get("s_eff")
        if drift is not None and drift.ndim == 2 and not {sheet.x, sheet.y} & {"s", "Ns"}:  # noqa: SIM102
            if cells.contour(drift.values, [0], _NEUTRAL_LINE):
                keys["neutral"] = Line2D(
                    [], [], color="0.2", ls="--", label=f"{style.symbol(drift)} = 0"
                )
        if unknown.any():
            cross = Line2D([], [], color="0.55", marker="x", ls="", label=UNKNOWN)
            keys[UNKNOWN] = cross if cells.scattered else Patch(**_UNKNOWN_STYLE, label=UNKNOWN)

    figure, grid = sheet.draw(judged, ax, paint)
    bar = figure.colorbar(
        ScalarMappable(norm, "RdBu_r"), ax=grid, extend="both", aspect=18 * len(grid)
    )
    ticks = [
        t
        for t in (rtol, np.sqrt(rtol * limit).round(1 - int(np.log10(limit))), limit)
        if t >= rtol > 0
    ]
    ticks = sorted({0, *ticks, *(-t for t in ticks)})
    bar.set_ticks(ticks, labels=[f"{100 * t:+g}%".replace("-", "−") if t else "0" for t in ticks])
    bar.minorticks_off()
    bar.set_label("relative deviation")
    style.legend(figure, grid, ax is None, list(keys.values()), "upper")
    sides = style.literal(f"{describe(question.of)} against {describe(question.against)}")
    return style.finish(figure, ax is None, f"{_symbols(ds, question)}: {sides}", sheet.notes)


def theory_map(ds: xr.Dataset, question: Question, layout: Layout, ax: GivenAxes) -> Figure:
    sheet = _Sheet(ds, question, layout)
    best = best_theory(sheet.ds, sheet.question).to_dataset()
    theories = theories_in(ds, question.against)
    palette = [style.COLOURS[i] for i in (0, 5, 6, 1, 3, 4, 2, 7, 8)]
    colours = dict(zip(theories, palette * len(theories), strict=False)) | {NO_THEORY: "white"}
    keys = [
        Patch(facecolor=colour, edgecolor="0.4", label=name) for name, colour in colours.items()
    ]

    def paint(panel: Axes, part: xr.Dataset, cells: _Cells) -> None:
        names = part["best_theory"].values
        codes = sum(i * (names == name) for i, name in enumerate(colours))
        scheme = {
            "cmap": ListedColormap(list(colours.values())),
            "norm": Normalize(-0.5, len(colours) - 0.5),
        }
        cells.colour(np.asarray(codes), names == UNKNOWN, scheme)
        if (names == UNKNOWN).any() and len(keys) == len(colours):
            keys.append(Patch(**_UNKNOWN_STYLE, label=UNKNOWN))

    figure, grid = sheet.draw(best, ax, paint)
    style.legend(figure, grid, ax is None, keys, "upper")
    against = style.literal(describe(question.against))
    title = f"closest theory within {100 * question.rtol:g}% of {against}"
    return style.finish(figure, ax is None, f"{_symbols(ds, question)}: {title}", sheet.notes)


def _symbols(ds: xr.Dataset, question: Question) -> str:
    return ", ".join(style.symbol(ds[name]) for name in as_names(question.results))
