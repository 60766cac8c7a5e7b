"""Colours, symbols and panels that all figures share."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, NullLocator
from numpy.typing import NDArray

from fluctcore._interface import IMPLIED, PARAMETERS, RESULTS, Floats, Quantity
from sweeps._errors import InputError
from sweeps._query.scales import Scale, is_numeric

# Paul Tol's muted scheme, which stays distinct under the common kinds of colour blindness.
COLOURS = (
    "#332288",
    "#CC6677",
    "#117733",
    "#88CCEE",
    "#882255",
    "#DDCC77",
    "#44AA99",
    "#AA4499",
    "#999933",
)
_NOTE = "note"  # the id of the text that says which axes were fixed or reduced

_DECLARED: dict[str, Quantity] = {**PARAMETERS, **IMPLIED, **RESULTS}
_CUSTOMARY = {"Ns": "$Ns$"}  # symbols for names that users often choose

Panels = NDArray[np.object_]  # of Axes, in rows and columns
GivenAxes = Axes | Sequence[Axes] | Panels | None
Look = dict[str, Any]  # keywords for matplotlib


def literal(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def _declared(values: xr.DataArray) -> Quantity | None:
    """An archive gives a name of the user's own no other long name, even if it is declared now."""
    name = str(values.name)
    return None if values.attrs.get("long_name") == name else _DECLARED.get(name)


def is_declared(values: xr.DataArray) -> bool:
    return _declared(values) is not None


def symbol(values: xr.DataArray) -> str:
    name, quantity = str(values.name), _declared(values)
    return quantity.symbol if quantity else _CUSTOMARY.get(name, literal(name))


def axis_title(values: xr.DataArray) -> str:
    quantity = _declared(values)
    units = quantity.units if quantity else values.attrs.get("units")
    return f"{symbol(values)} (generations)" if units == "generations" else symbol(values)


def number(value: float) -> str:
    return f"{value:.6g}" if value % 1 == 0 else f"{value:.3g}"


def caption(labels: xr.DataArray) -> str:
    """For a coordinate with one value, a text such as "r = 0.5". A word speaks for itself."""
    value = labels.item()
    if isinstance(value, str):
        return f"{value} start" if labels.name == "start" else literal(value)
    separator = " " if labels.name == "case" else " = "
    return f"{symbol(labels)}{separator}{number(value).replace('-', '−')}"


def panels(
    ax: GivenAxes, rows: int, columns: int, size: tuple[float, float] = (3.7, 3.1)
) -> tuple[Figure, Panels]:
    """A grid of axes: the caller's, or those of a new figure."""
    if ax is None:
        inches = size[0] * columns + 1.6, size[1] * rows + 0.9
        return plt.subplots(rows, columns, figsize=inches, squeeze=False, layout="constrained")
    grid = np.array(ax, object)
    if grid.size != rows * columns:
        raise InputError(f"this plot needs {rows} by {columns} axes; ax has {grid.size}.")
    return grid.flat[0].figure, grid.reshape(rows, columns)


def set_scale(ax: Axes, which: str, labels: xr.DataArray) -> Scale:
    """Title an axis, and give it the scale that its labels suggest."""
    axis = getattr(ax, f"{which}axis")
    axis.set_label_text(axis_title(labels))
    if not is_numeric(labels):
        step = len(labels) // 12 + 1
        texts = [literal(label) for label in labels.values[::step]]
        axis.set_ticks(np.arange(len(labels))[::step], texts)
        return Scale()
    scale = Scale.of(labels.values)
    options = {"linear_width": scale.width} if scale.name == "asinh" else {}
    getattr(ax, f"set_{which}scale")(scale.name, **options)
    if scale.name == "asinh":
        largest = np.log10(np.nanmax(abs(labels.values)))
        powers = 10.0 ** np.arange(np.ceil(np.log10(scale.width)), np.floor(largest) + 1)
        axis.set_major_locator(FixedLocator([*-powers, 0, *powers]))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")))
    elif scale.name == "log" and labels.max() < 200 * labels.min():
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    elif scale.name == "linear":
        axis.get_major_locator().set_params(nbins=5)
    return scale


def places(labels: xr.DataArray) -> Floats:
    return (
        labels.values.astype(float) if is_numeric(labels) else np.arange(len(labels), dtype=float)
    )


def note_of(figure: Figure) -> str:
    """What a figure says about the axes that it fixed or reduced, in plain text."""
    note = "".join(text.get_text() for text in figure.texts if text.get_gid() == _NOTE)
    for name, written in ({n: q.symbol for n, q in _DECLARED.items()} | _CUSTOMARY).items():
        note = note.replace(written, name)
    return note.replace("−", "-")


def legend(figure: Figure, grid: Panels, ours: bool, handles: Sequence[Artist], place: str) -> None:
    """Beside a figure of our own, and in the last panel of the caller's."""
    if handles and ours:
        look: Look = {"loc": f"outside right {place}", "frameon": False, "fontsize": "small"}
        figure.legend(handles=handles, **look)
    elif handles:
        grid[0, -1].legend(handles=handles, fontsize="small")


def finish(figure: Figure, ours: bool, title: str, notes: Sequence[str]) -> Figure:
    """A figure of the caller's gets the note, which it needs to be read rightly, but no title."""
    if ours:
        figure.suptitle(title)
    if notes:
        figure.supxlabel("; ".join(notes), fontsize="small", color="0.3", gid=_NOTE, wrap=True)
    return figure
