"""Colours, symbols and panels that all figures share."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, NullLocator

from fluctcore._fate import RESULTS
from fluctcore._parameters import IMPLIED, PARAMETERS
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

_QUANTITIES = {**PARAMETERS, **IMPLIED, **RESULTS}
_OWN = {"Ns": "$Ns$"}


def plain(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def symbol(name: str) -> str:
    return _QUANTITIES[name].symbol if name in _QUANTITIES else _OWN.get(name, plain(name))


def axis_title(name: str) -> str:
    timed = name in _QUANTITIES and _QUANTITIES[name].units == "generations"
    return symbol(name) + " (generations)" * timed


def number(value: float) -> str:
    return f"{value:.6g}" if value % 1 == 0 else f"{value:.3g}"


def caption(name: str, value: Any) -> str:
    """A label such as "r = 0.5". One that is text speaks for itself."""
    if isinstance(value, str):
        return plain(value) if name != "start" else f"{value} start"
    return f"{symbol(name)}{' ' if name == 'case' else ' = '}{number(value).replace('-', '−')}"


def panels(
    ax: Any, rows: int, columns: int, size: tuple[float, float] = (3.7, 3.1)
) -> tuple[Figure, Any]:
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
    axis.set_label_text(axis_title(str(labels.name)))
    if not is_numeric(labels):
        step = len(labels) // 12 + 1
        texts = [plain(label) for label in labels.values[::step]]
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


def places(labels: xr.DataArray) -> np.ndarray:
    return (
        labels.values.astype(float) if is_numeric(labels) else np.arange(len(labels), dtype=float)
    )


def note_of(figure: Figure) -> str:
    """What a figure says about the axes that it fixed or reduced, in plain text."""
    note = "".join(text.get_text() for text in figure.texts if text.get_gid() == _NOTE)
    for name in (*_QUANTITIES, *_OWN):
        note = note.replace(symbol(name), name)
    return note.replace("−", "-")


def finish(figure: Figure, ours: bool, title: str, notes: Sequence[str]) -> Figure:
    """A figure of the caller's gets the note, which it needs to be read rightly, but no title."""
    if ours:
        figure.suptitle(title)
    if notes:
        figure.supxlabel("; ".join(notes), fontsize="small", color="0.3", gid=_NOTE, wrap=True)
    return figure
