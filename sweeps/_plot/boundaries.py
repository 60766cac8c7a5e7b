"""The crossings of the tolerance along one axis, against another."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import markers
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from sweeps._errors import InputError
from sweeps._plot import style, words
from sweeps._plot.appearance import Appearance
from sweeps._plot.arrangement import Grid
from sweeps._plot.curves import hue_keys
from sweeps._plot.pages import Lettering, page_for
from sweeps._plot.roles import Layout, require_drawable, require_few, split, tidied
from sweeps._plot.style import Look
from sweeps._plot.ticks import Ruler
from sweeps._query.asking import remembered
from sweeps._query.boundary import boundary
from sweeps._query.compare import Question, as_names
from sweeps._query.scales import Scale, is_numeric
from sweeps._query.selection import axes_of, case_columns
from sweeps._spec.names import CASE

# Triangles that stand on a crossing, and point to the side that agrees.
_UPRIGHT: Look = {"below": markers.CARETDOWNBASE, "above": markers.CARETUPBASE}
_LYING: Look = {"below": markers.CARETLEFTBASE, "above": markers.CARETRIGHTBASE}
_NEIGHBOURLY = 1.6  # of the usual step. A longer one may pass over values without a crossing.
_MOST_HUES, _MOST_COLUMNS, _MOST_ROWS = 9, 5, 4  # for axes that the user has not named


class _Crossings:
    """The table of `boundary`, with a role for each name that tells its lines apart.

    In a refined archive those names are columns of the cases, and some may follow from others.

    Attributes:
        across: The name that the crossings are drawn against, if any varies.
        steps: The axis that `across` is or stands for, along which crossings are neighbours.
    """

    def __init__(
        self, ds: xr.Dataset, question: Question, along: str, across: str | None, asked: Layout
    ) -> None:
        dims = [
            d for d in axes_of(ds) if d not in (*question.paired_axes, *as_names(question.over))
        ]
        named = [name for name in (across, asked.hue, asked.col, asked.row) if name]
        require_drawable(ds, named, dims)
        if along in named:
            raise InputError(f"{along} can have only one part in a plot.")
        self.table, self.captions = boundary(ds, question, along), words.Captions(ds)
        self._ds, self.notes = ds, words.reductions(ds, as_names(question.over))
        if self.table.empty:
            raise InputError(f"the deviation does not cross the tolerance along {along}.")
        self._lines = list(self.table.columns[:-4])
        self._grid = remembered(ds).get("grid", {})  # the axes that a refinement started from
        for name in named:
            if name not in self._lines:
                self.table[name] = self._value_at_crossings(name, along)
        self.table = self.table.dropna(subset=named)
        if self.table.empty:
            raise InputError(f"no crossing has a value of {' and '.join(named)}.")
        self._settled = [name for name in named if name != across]
        self.steps = self._source_of(across) if across else self._take(numbers_first=True)
        self.across = across or self.steps
        self._settled += [self.steps] if self.steps else []
        self.hue = asked.hue or self._take(_MOST_HUES)
        self.col = asked.col or self._take(_MOST_COLUMNS)
        self.row = asked.row or self._take(_MOST_ROWS)
        while left_over := self._take():
            self._fix(left_over)

    def _value_at_crossings(self, name: str, along: str) -> pd.Series:
        """A coordinate that the table lacks, interpolated between the ends of each bracket."""
        ds, table = self._ds, self.table
        keys = [str(dim) for dim in ds[name].dims]
        if CASE in keys and CASE not in self._lines:
            keys = [*(key for key in keys if key != CASE), *case_columns(ds)]
        arrays = xr.broadcast(*(ds[key].reset_coords(drop=True) for key in (*keys, name)))
        columns = {key: a.values.ravel() for key, a in zip((*keys, name), arrays, strict=True)}
        known = pd.DataFrame(columns).drop_duplicates(keys)
        lower, upper = (
            table.assign(**{along: table[end]})[keys].merge(known, how="left", on=keys)[name]
            for end in ("lower", "upper")
        )
        if along in keys and is_numeric(ds[name]):
            share = (table[along] - table["lower"]) / (table["upper"] - table["lower"])
            lower = lower + share * (upper - lower)
        return pd.Series(tidied(lower.to_numpy()))

    def _source_of(self, name: str) -> str | None:
        """Of the names that tell lines apart, the one that this follows most closely."""
        if name in self._lines:
            return name
        free = [n for n in self._lines if n not in self._settled and self.table[n].nunique() > 1]
        likeness = self.table[[name, *free]].rank().corr()[name].abs().fillna(0)
        return max(free, key=likeness.get, default=None)

    def _take(self, most: float = np.inf, numbers_first: bool = False) -> str | None:
        """The name with the most values, of those that the roles so far leave open."""
        table = self.table
        groups = table.groupby(self._settled) if self._settled else table
        counts = {
            name: table[name].nunique()
            for name in self._lines
            if name not in self._settled and np.max(groups[name].nunique()) > 1
        }
        name = max(
            (name for name, count in counts.items() if count <= most),
            key=lambda name: (numbers_first and is_numeric(self._ds[name]), counts[name]),
            default=None,
        )
        self._settled += [name] if name else []
        return name

    def _fix(self, name: str) -> None:
        """A number at its middle value, and a choice at its first."""
        values = Ruler.of(self.captions, name, self.table[name]).values.tolist()
        value = values[len(values) // 2 if is_numeric(self._ds[name]) else 0]
        self.table = self.table[self.table[name] == value]
        self.notes.append(f"fixed {self.captions.equation(name, value)}")

    def ruler(self, name: str) -> Ruler:
        """An axis keeps the values at which there is no crossing."""
        values = self._ds[name].values if name in self._lines else self.table[name]
        if name in self._lines and name in self._grid:
            grid = np.array(self._grid[name])
            values = np.union1d(values, grid[(values.min() < grid) & (grid < values.max())])
        return Ruler.of(self.captions, name, values)

    def count(self, name: str | None) -> int:
        return require_few(name, len(self.ruler(name).values)) if name else 1

    def each(self, table: pd.DataFrame, name: str | None) -> Iterator[tuple[pd.DataFrame, str]]:
        if name is None:
            yield table, ""
        else:
            yield from split(table, name, self.ruler(name).values.tolist(), self.captions)

    def neighbours(self, table: pd.DataFrame) -> Iterator[tuple[int, int]]:
        """Pairs of rows to join: on adjacent lines that cross equally often, in the same senses."""
        if not self.steps or not (ruler := self.ruler(self.steps)).is_numeric:
            return
        if len(ruler.values) < 2:
            return
        scale, grid = Scale.of(ruler.values), set(self._grid.get(self.steps, ()))
        usual = np.median(np.diff(scale.forward(ruler.values)))
        lines = table.reset_index(drop=True).sort_values("lower").groupby(self.steps)
        for (one, left), (other, right) in pairwise(lines):
            is_next = np.ptp(np.searchsorted(ruler.values, [one, other])) == 1
            on_a_grid = self.steps in self._ds.dims or {one, other} <= grid
            is_near = on_a_grid or np.ptp(scale.forward([one, other])) <= _NEIGHBOURLY * usual
            if is_next and is_near and left["agrees"].tolist() == right["agrees"].tolist():
                yield from zip(left.index, right.index, strict=True)


def boundary_plot(ds: xr.Dataset, question: Question, layout: Layout, looks: Appearance) -> Figure:
    """`along` is upright, unless it is named as `x` or the other axis is named as `y`."""
    if not (along := layout.along or remembered(ds).get("along")):
        raise InputError("a boundary needs along, the axis on which to look for crossings.")
    others = [name for name in (layout.x, layout.y) if name and name != along]
    if len(others) > 1 or layout.x == layout.y == along:
        raise InputError(f"one axis of this plot is {along}. Name the other, as x or as y.")
    upright = layout.x != along and layout.y in (None, along)
    crossings = _Crossings(ds, question, along, others[0] if others else None, layout)
    table, hue = crossings.table, crossings.hue
    grid = Grid("boundary", crossings.count(crossings.row), crossings.count(crossings.col), True)
    parts = [
        (part, ", ".join(filter(None, (top, side))))
        for band, side in crossings.each(table, crossings.row)
        for part, top in crossings.each(band, crossings.col)
    ]
    with page_for(grid, looks) as page:
        hues = [caption for _, caption in crossings.each(table, hue)]
        ordered = bool(hue) and is_numeric(ds[hue])
        colours = style.colours(len(hues), looks.cmap, ordered)
        for panel, (part, caption) in zip(page.panels, parts, strict=True):
            page.captions[panel] = caption
            _set_axes(panel, crossings, along, upright)
            for (rows, _), colour in zip(crossings.each(part, hue), colours, strict=True):
                _draw(panel, crossings, rows, along, upright, colour)
        keys = [*hue_keys(hues, colours, ordered), *_keys(ds[along], set(table["agrees"]), upright)]
        heading = f"{words.comparison(ds, question)}, within {words.percent(question.rtol)}"
        return page.finish(Lettering(heading, crossings.notes, keys))


def _set_axes(ax: Axes, crossings: _Crossings, along: str, upright: bool) -> None:
    """The axis `along` spans all that was searched."""
    ruler = Ruler.of(crossings.captions, along, crossings.captions.ds[along].values)
    ruler.put_on(ax, "y" if upright else "x")
    ruler.cover(ax, "y" if upright else "x")
    if crossings.across:
        ruler = crossings.ruler(crossings.across)
        ruler.put_on(ax, "x" if upright else "y")
        ruler.cover(ax, "x" if upright else "y")
    else:
        (ax.xaxis if upright else ax.yaxis).set_ticks([])


def _draw(
    ax: Axes,
    crossings: _Crossings,
    rows: pd.DataFrame,
    along: str,
    upright: bool,
    colour: ColorType,
) -> None:
    across = crossings.across
    at = crossings.ruler(across).places(rows[across]) if across else np.zeros(len(rows))
    place, lower, upper = (rows[name].to_numpy(float) for name in (along, "lower", "upper"))
    gap = np.full(len(rows), np.nan)

    def plot(one: np.ndarray, other: np.ndarray, **look: object) -> None:
        style_of_line: Look = {"color": colour, "marker": "", "linestyle": "-"} | look
        ax.plot(*((one, other) if upright else (other, one)), **style_of_line)

    left, right = np.array(list(crossings.neighbours(rows)), int).reshape(-1, 2).T
    plot(*(np.c_[v[left], v[right], gap[left]].ravel() for v in (at, place)), gid="joins")
    brackets = np.c_[at, at, gap].ravel(), np.c_[lower, upper, gap].ravel()
    plot(*brackets, gid="brackets", **_bracket_look(upright))
    for side, marker in (_UPRIGHT if upright else _LYING).items():
        own = (rows["agrees"] == side).to_numpy()
        plot(at[own], place[own], marker=marker, linestyle="", markeredgewidth=0, gid=side)


def _bracket_look(upright: bool) -> Look:
    width, cap = style.line_width(0.55), "_" if upright else "|"
    return {"linewidth": width, "marker": cap, "ms": style.marker_size(0.6), "mew": width}


def _keys(along: xr.DataArray, sides: set[str], upright: bool) -> Sequence[Line2D]:
    look: Look = {"color": style.ink(0.8), "linestyle": ""}
    size = {"below": "smaller", "above": "larger"}
    keys = [
        Line2D([], [], marker=marker, label=f"agrees at {size[side]} {words.symbol(along)}", **look)
        for side, marker in (_UPRIGHT if upright else _LYING).items()
        if side in sides
    ]
    bar: Look = {"marker": "|" if upright else "_", "ms": style.marker_size(1.6)}
    return [*keys, Line2D([], [], label="bracket", mew=style.line_width(0.55), **bar, **look)]
