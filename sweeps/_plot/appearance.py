"""What the user asks of a figure's looks, checked."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from numpy.typing import NDArray

from sweeps._errors import InputError, show, unknown
from sweeps._plot.style import GivenStyle

Panels = NDArray[np.object_]  # of Axes
GivenAxes = Axes | Sequence[Axes] | Panels | None
GivenSize = str | float | Sequence[str | float] | None
GivenTitle = str | Literal[False] | None
GivenRange = str | float | Sequence[float] | None
GivenColourMap = str | Colormap | None

WIDTHS = {"column": 3.4, "page": 7.0}  # in inches, which suit most two-column journals
_INCHES = {"in": 1.0, "cm": 1 / 2.54, "mm": 1 / 25.4}
# In inches. A smaller figure has no room for its lettering, and a larger is likely meant in mm.
_NARROWEST, _LOWEST, _LONGEST = 2.0, 1.0, 50.0


@dataclass(frozen=True)
class Appearance:
    """None leaves a choice to the figure. Lengths are in inches."""

    width: float | None = None
    height: float | None = None
    title: str | None = None
    clim: tuple[float, float] | None = None
    cmap: Colormap | None = None
    style: GivenStyle = None
    axes: list[Axes] = field(default_factory=list)  # the user's own, to draw on

    @classmethod
    def of(
        cls,
        ax: GivenAxes = None,
        size: GivenSize = None,
        title: GivenTitle = None,
        cmap: GivenColourMap = None,
        style: GivenStyle = None,
        clim: GivenRange = None,
    ) -> "Appearance":
        axes = [] if ax is None else list(np.array(ax, object).flat)
        if ax is not None and not (axes and all(isinstance(one, Axes) for one in axes)):
            raise InputError(f"ax is a matplotlib Axes, or several; got {show(ax)}.")
        if axes and size is not None:
            raise InputError("with ax, the figure is yours. Give its size where you create it.")
        if not (title is None or title is False or isinstance(title, str)):
            raise InputError(f'title is text, or "" for none; got {show(title)}.')
        if not (cmap is None or isinstance(cmap, Colormap)):
            if not isinstance(cmap, str) or cmap not in mpl.colormaps:
                raise unknown("colour map", cmap, mpl.colormaps)
            cmap = mpl.colormaps[cmap]
        width, height = _size(size)
        return cls(width, height, "" if title is False else title, _range(clim), cmap, style, axes)


def _parts(given: object, separator: str) -> list[object]:
    if isinstance(given, str):
        return [*re.split(separator, given.lower())]
    return list(given) if isinstance(given, Sequence) or np.ndim(given) else [given]  # type: ignore[arg-type, call-overload]


def _number(given: object) -> float:
    """NaN for anything that is not one."""
    try:
        return float(given) if isinstance(given, str | Real) and given is not True else math.nan
    except (ValueError, OverflowError):
        return math.nan


def _size(size: GivenSize) -> tuple[float | None, float | None]:
    if size is None:
        return None, None
    parts = [str(part).strip() for part in _parts(size, "[x×,]")]
    # In 86x60mm, the unit at the end is that of both.
    unit = _INCHES.get(parts[-1][-2:], 1.0) if isinstance(size, str) else 1.0
    lengths = [
        _number(part[:-2]) * _INCHES[part[-2:]]
        if part[-2:] in _INCHES
        else WIDTHS.get(part, _number(part) * unit)
        for part in parts
    ]
    if len(lengths) not in (1, 2) or any(map(math.isnan, lengths)):
        raise InputError(
            f"size is {', '.join(WIDTHS)}, a width such as 3.4 or 86mm, or a width and a height "
            f"such as 3.4x2.5; got {show(size)}."
        )
    if lengths[0] < _NARROWEST or not all(_LOWEST <= length <= _LONGEST for length in lengths):
        raise InputError(
            f"size must be {_NARROWEST:g} to {_LONGEST:g} inches wide and {_LOWEST:g} to "
            f"{_LONGEST:g} high; got {show(size)}. For another unit, write as in 86mm or 8.6cm."
        )
    return lengths[0], lengths[1] if len(lengths) > 1 else None


def _range(clim: GivenRange) -> tuple[float, float] | None:
    if clim is None:
        return None
    ends = [_number(part) for part in _parts(clim, ",")]
    ends = [-ends[0], ends[0]] if len(ends) == 1 else ends
    if len(ends) != 2 or not -math.inf < ends[0] < ends[1] < math.inf:
        raise InputError(
            "clim is a positive number, such as 0.2 for ±20%, or the lower and the upper end, "
            f"such as -0.1,0.5; got {show(clim)}."
        )
    return ends[0], ends[1]
