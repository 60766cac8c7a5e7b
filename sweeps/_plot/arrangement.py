"""Where a figure's panels go, at the width that it has. Lengths are in inches."""

from dataclasses import dataclass

import matplotlib as mpl

from sweeps._plot import style
from sweeps._plot.appearance import WIDTHS, Appearance

# The room that lettering takes, at our size of text.
BAR_ROOM = 0.8  # an upright colour bar
_AXIS_ROOM = 0.6  # the ticks and the title of an axis
_GAP = 0.1  # between panels that share their axes
_CAPTION_ROOM = 0.25
_FOOT_AND_HEAD = 1.2

_WIDEST_PANEL = 3.0  # unless a width is given
_ROOMY_PANEL, _NARROWEST_PANEL = 1.45, 1.0
_LOWEST_PANEL, _HIGHEST_PANEL = 1.05, 3.5
_PAGE_HEIGHT = 9.0
_NARROW_FIGURE = 5.0  # below which several panels cannot spare the width for a colour bar


@dataclass(frozen=True)
class Grid:
    """The panels that a figure needs.

    Attributes:
        shares_axes: Whether all have the same two axes, so that only the outer ones need labels.
    """

    kind: str
    rows: int
    columns: int
    shares_axes: bool = False
    has_bar: bool = False


@dataclass(frozen=True)
class Plan:
    """An arrangement. `slots` has the row and the column of each of the grid's panels."""

    width: float
    height: float | None
    rows: int
    columns: int
    slots: list[tuple[int, int]]
    panel_width: float
    panel_height: float
    has_bar_below: bool

    def height_with(self, lettering: float, for_labels: float) -> float:
        """The figure's height. Panels get lower, within reason, to keep it on a page.

        `for_labels` is the height at which a panel has room for all the labels of its rows.
        """
        if self.height:
            return self.height
        lowest = min(_LOWEST_PANEL * style.text_scale(), self.panel_height)
        on_a_page = max((_PAGE_HEIGHT - lettering) / self.rows, lowest)
        wanted = max(self.panel_height, min(for_labels, _HIGHEST_PANEL))
        return round(lettering + self.rows * min(wanted, on_a_page), 2)


def arrange(grid: Grid, looks: Appearance) -> Plan:
    """Keep the grid if it fits the width. Otherwise wrap it, as loosely as the height allows."""
    scale, count = style.text_scale(), grid.rows * grid.columns
    width, height = _size(grid, looks)

    def has_bar_below(columns: int) -> bool:
        return grid.has_bar and columns > 1 and width < _NARROW_FIGURE * scale

    def panel_width(columns: int) -> float:
        labelled = 1 if grid.shares_axes else columns
        bar = BAR_ROOM * (grid.has_bar and not has_bar_below(columns))
        return (width - scale * (labelled * _AXIS_ROOM + bar) - _GAP * columns) / columns

    def is_low_enough(columns: int) -> bool:
        row = _LOWEST_PANEL + _CAPTION_ROOM + (0 if grid.shares_axes else _AXIS_ROOM / 2)
        return scale * (-(-count // columns) * row + _FOOT_AND_HEAD) <= (height or _PAGE_HEIGHT)

    possible = [n for n in range(1, count + 1) if panel_width(n) >= _NARROWEST_PANEL * scale] or [1]
    roomy = [n for n in possible if panel_width(n) >= _ROOMY_PANEL * scale] or [1]
    if grid.columns in possible:
        columns = grid.columns
    elif grid.rows > 1 and grid.rows in possible:
        columns = grid.rows
    else:
        columns = -(-count // -(-count // roomy[-1]))  # which evens out the rows
    if not is_low_enough(columns):
        wider = [n for n in possible if n >= columns]
        columns = next(filter(is_low_enough, wider), wider[-1])
    if columns == grid.rows != grid.columns:  # rows and columns change places
        slots = [(j, i) for i in range(grid.rows) for j in range(grid.columns)]
    else:
        slots = [divmod(i, columns) for i in range(count)]
    rows, each = -(-count // columns), panel_width(columns)
    shape = 0.6 if rows > columns == 1 else 0.8  # a stack is flatter
    tall = min(max(shape * each, _ROOMY_PANEL * 0.9 * scale), _HIGHEST_PANEL * scale)
    return Plan(width, height, rows, columns, slots, each, tall, has_bar_below(columns))


def _size(grid: Grid, looks: Appearance) -> tuple[float, float | None]:
    if looks.width:
        return looks.width, looks.height
    if style.is_set("figure.figsize"):  # whose height is meant for one panel
        width, height = mpl.rcParams["figure.figsize"]
        return width, height if grid.rows * grid.columns == 1 else None
    return min(WIDTHS["page"], _WIDEST_PANEL * grid.columns + _AXIS_ROOM + BAR_ROOM), None
