"""The cells of one panel of a map: tiles where they form a grid, and otherwise dots."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from fluctcore._interface import Bools, Column, Floats
from sweeps._plot import style
from sweeps._plot.style import Look
from sweeps._plot.ticks import Ruler
from sweeps._query.theories import UNKNOWN

_HATCH = "////"


class Dots:
    """A dot for each cell, at its own values. Arrays have an item for each row of the table."""

    def __init__(self, ax: Axes, table: pd.DataFrame, x: Ruler, y: Ruler) -> None:
        self._ax, self._x, self._y = ax, x.places(table[x.name]), y.places(table[y.name])
        x.put_on(ax, "x")
        y.put_on(ax, "y")
        x.cover(ax, "x")
        y.cover(ax, "y")

    def colour(self, values: Floats, unknown: Bools, scheme: Look, agrees: Bools | None) -> None:
        """Dots that agree get a dark rim. Where dots coincide, one that disagrees is on top."""
        x, y, area = self._x, self._y, style.marker_size(0.7) ** 2
        cross: Look = {
            "marker": "x",
            "color": style.ink(0.45),
            "linewidths": style.line_width(0.55),
        }
        self._ax.scatter(x[unknown], y[unknown], s=0.7 * area, **cross)
        rimmed = np.zeros(len(x), bool) if agrees is None else agrees
        known = np.flatnonzero(~unknown)
        if (np.unique(np.c_[x, y], axis=0)).size < 2 * len(x):
            known = known[np.argsort(abs(values[known]), kind="stable")]
        # Where a rim means nothing, it must still show a dot that has the colour of the paper.
        shade, width = (0.6, 0.5) if agrees is None else (0.4, 0.2)
        rims: Look = {
            "edgecolors": np.array([style.ink(shade), style.ink()])[rimmed[known].astype(int)],
            "linewidths": style.line_width() * np.where(rimmed[known], 0.7, width),
        }
        self._ax.scatter(x[known], y[known], area, values[known], marker="o", **rims, **scheme)

    def zero_line(self, values: Floats) -> bool:
        return False  # there is nothing between dots to draw it through

    @staticmethod
    def agreement_key(label: str) -> Artist:
        look: Look = {"markerfacecolor": "none", "markeredgewidth": style.line_width(0.7)}
        size = style.marker_size(0.7)
        return Line2D([], [], color=style.ink(), marker="o", ms=size, ls="", label=label, **look)

    @staticmethod
    def unknown_key() -> Artist:
        look: Look = {"marker": "x", "linestyle": "", "markeredgewidth": style.edge_width()}
        return Line2D([], [], color=style.ink(0.45), label=UNKNOWN, **look)


class Tiles:
    """A tile for each cell of a full grid. Arrays have an item for each row of the table."""

    def __init__(self, ax: Axes, table: pd.DataFrame, x: Ruler, y: Ruler) -> None:
        x, y = (Ruler.of(ruler.captions, ruler.name, table[ruler.name]) for ruler in (x, y))
        x.put_on(ax, "x", tiles=True)
        y.put_on(ax, "y", tiles=True)
        self._ax, self._shape = ax, (len(y.values), len(x.values))
        self._order = np.lexsort([x.places(table[x.name]), y.places(table[y.name])])
        self._centres = x.places(x.values), y.places(y.values)
        self._edges = _edges(self._centres[0], ax.xaxis), _edges(self._centres[1], ax.yaxis)
        ax.set(xlim=self._edges[0][[0, -1]], ylim=self._edges[1][[0, -1]])
        ax.grid(False)

    @staticmethod
    def suit(table: pd.DataFrame, x: str, y: str) -> bool:
        """Whether there is one cell for each pair of values."""
        pairs = table[x].nunique() * table[y].nunique()
        return 0 < pairs == len(table) and not table.duplicated([x, y]).any()

    def _grid(self, values: Column) -> Column:
        return values[self._order].reshape(self._shape)

    def colour(self, values: Floats, unknown: Bools, scheme: Look, agrees: Bools | None) -> None:
        """The tiles that agree get an outline, and those that are unknown are hatched."""
        known = np.ma.array(self._grid(values), mask=self._grid(unknown))
        self._ax.pcolormesh(*self._edges, known, shading="flat", rasterized=True, **scheme)
        if unknown.any():
            grey = [style.ink(0.2)]
            area = self._ax.contourf(*self._steps(unknown), [0.5, 2], colors=grey, hatches=[_HATCH])
            area.set(edgecolor=style.ink(0.55), linewidth=0)
        if agrees is not None and agrees.any():
            line: Look = {"linewidths": style.line_width(), "linestyles": "solid"}
            outline = self._ax.contour(*self._steps(agrees), [0.5], colors=[style.ink()], **line)
            outline.set(path_effects=_halo(), clip_on=False, zorder=3)

    def _steps(self, inside: Bools) -> tuple[Floats, Floats, Floats]:
        """A surface that rises from 0 to 1 exactly at the edges of these tiles."""
        x, y = (np.repeat(edges, 2) for edges in self._edges)
        return x, y, np.pad(self._grid(inside).repeat(2, 0).repeat(2, 1), 1).astype(float)

    def zero_line(self, values: Floats) -> bool:
        """Interpolated on the axes' own scales. Says whether there was any to draw."""
        ax, known = self._ax, np.ma.masked_invalid(self._grid(values))
        if min(self._shape) < 2 or not known.count() or not known.min() < 0 < known.max():
            return False
        x = ax.xaxis.get_transform().transform(self._centres[0])
        y = ax.yaxis.get_transform().transform(self._centres[1])
        line: Look = {"linewidths": style.line_width(0.9), "linestyles": "dashed"}
        scaled = ax.transLimits + ax.transAxes
        zero = ax.contour(x, y, known, [0], colors=[style.ink(0.8)], transform=scaled, **line)
        zero.set(path_effects=_halo())
        return True

    @staticmethod
    def agreement_key(label: str) -> Artist:
        return Patch(fill=False, edgecolor=style.ink(), linewidth=style.line_width(), label=label)

    @staticmethod
    def unknown_key() -> Artist:
        colours: Look = {"facecolor": style.ink(0.2), "edgecolor": style.ink(0.55)}
        return Patch(hatch=_HATCH, linewidth=0, label=UNKNOWN, **colours)


def _halo() -> list[withStroke]:
    """Keeps a line visible on tiles of its own colour."""
    return [withStroke(linewidth=style.line_width(1.8), foreground=style.paper())]


def _edges(centres: Floats, axis: Axis) -> Floats:
    """Halfway between the centres, on the axis's scale."""
    scale = axis.get_transform()
    at = scale.transform(centres)
    steps = np.diff(at) if len(at) > 1 else np.ones(1)
    edges = np.r_[at[0] - steps[0] / 2, at[:-1] + steps[: len(at) - 1] / 2, at[-1] + steps[-1] / 2]
    return scale.inverted().transform(edges)
