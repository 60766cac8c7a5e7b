"""The scale, the ticks and the title of a panel's axis."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator, Formatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline

from fluctcore._interface import Column, Floats
from sweeps._plot import words
from sweeps._plot.fitting import POINTS
from sweeps._query.scales import Scale, is_numeric

_SHORT = 12  # an axis with no more values than this has a tick at each
_THINNEST = 0.4  # of the mean step. Below it, a short axis of tiles spaces its values evenly.
_FEW_DECADES = 200  # a ratio of the ends below which powers of ten are too few as ticks
_LETTERS = 14  # in a line of a label, so that a case's long name leaves room for the panel
_GAP = 0.5  # between labels that stand side by side, in font sizes
_LINE = 1.15  # the room for each of those that are stacked, likewise


_is_making_room = ContextVar("is_making_room", default=False)


@contextmanager
def making_room() -> Iterator[None]:
    """While panels are laid out, all ticks have labels. Which will fit depends on the outcome."""
    token = _is_making_room.set(True)
    try:
        yield
    finally:
        _is_making_room.reset(token)


@lru_cache(maxsize=1024)
def _width(text: str, font: FontProperties) -> float:
    lines = text.split("\n")
    return max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines)


def _height(text: str, size: float) -> float:
    return (_LINE + 1.2 * text.count("\n")) * size


class Uncrowded(Formatter):
    """Labels ticks, but leaves out each label that would touch one nearer to zero.

    Attributes:
        texts: The labels of some ticks. The others show their number.
        may_turn: Whether each label matters enough to turn them all on end.
        first: Ticks whose labels go before all others.
    """

    axis: Axis

    def __init__(
        self,
        texts: Mapping[float, str] | None = None,
        may_turn: bool = False,
        first: Sequence[float] = (),
    ) -> None:
        self.texts, self.may_turn, self.first = texts or {}, may_turn, first

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.texts.get(x, words.typeset(f"{x + 0:.10g}"))

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        if _is_making_room.get():
            return [self(value) for value in values]
        box, dpi = self.axis.axes.bbox, self.axis.axes.figure.dpi
        kept = self.that_fit(values, (box.width if self._is_x else box.height) / dpi)
        return [self(value) if i in kept else "" for i, value in enumerate(values)]

    @property
    def _is_x(self) -> bool:
        return self.axis is self.axis.axes.xaxis

    def that_fit(self, values: Sequence[float], inches: float) -> list[int]:
        """Which of these ticks have room for a label, on an axis of this length."""
        label = self.axis.get_major_ticks(1)[0].label1
        font = label.get_fontproperties().copy()
        size, forward = font.get_size_in_points(), self.axis.get_transform().transform
        start, stop = forward(np.array(self.axis.get_view_interval()))
        shares = (forward(np.array(values, float)) - start) / (stop - start)
        side_by_side = self._is_x and not label.get_rotation()
        room = [
            _width(self(v), font) + _GAP * size if side_by_side else _height(self(v), size)
            for v in values
        ]
        at = shares * inches * POINTS
        kept: list[int] = []
        for i in np.lexsort([np.abs(values), ~np.isin(values, self.first)]).tolist():
            is_clear = all(abs(at[i] - at[k]) >= (room[i] + room[k]) / 2 for k in kept)
            if is_clear and -1e-9 <= shares[i] <= 1 + 1e-9:
                kept.append(i)
        return kept


def turn_if_crowded(ax: Axes, inches: float) -> float:
    """Stand the labels of the horizontal axis on end, if some would otherwise be left out.

    Gives the inches by which they grow taller.
    """
    labels = ax.xaxis.get_major_formatter()
    if isinstance(labels, Uncrowded) and labels.may_turn:
        fitting = labels.that_fit(list(labels.texts), inches)
        if len(fitting) < len(labels.texts):
            ax.tick_params(axis="x", labelrotation=90)
            font = ax.xaxis.get_major_ticks(1)[0].label1.get_fontproperties().copy()
            longest = max(_width(text, font) for text in labels.texts.values())
            return max(longest - font.get_size_in_points(), 0) / POINTS
    return 0


def height_for_labels(ax: Axes) -> float:
    """The inches at which each row of a map can have its label."""
    labels = ax.yaxis.get_major_formatter()
    if not (isinstance(labels, Uncrowded) and labels.may_turn and len(labels.texts) > 1):
        return 0
    forward = ax.yaxis.get_transform().transform
    closest = np.diff(forward(np.array(list(labels.texts)))).min()
    size = ax.yaxis.get_major_ticks(1)[0].label1.get_fontproperties().get_size_in_points()
    tallest = max(_height(text, size) for text in labels.texts.values())
    return 1.02 * tallest / POINTS * np.ptp(forward(np.array(ax.get_ylim()))) / closest


@dataclass
class Ruler:
    """A name's values along an axis of a panel. Those that are not numbers stand at 0, 1, 2, ..."""

    captions: words.Captions
    name: str
    title: str
    values: Column
    is_numeric: bool

    @classmethod
    def of(cls, captions: words.Captions, name: str, values: ArrayLike) -> "Ruler":
        coordinate, distinct = captions.ds[name], pd.unique(np.asarray(values))
        numeric = is_numeric(coordinate)
        ordered = np.sort(distinct) if numeric else distinct
        return cls(captions, name, words.axis_title(coordinate), ordered, numeric)

    def places(self, values: ArrayLike) -> Floats:
        if self.is_numeric:
            return np.asarray(values, float)
        return pd.Index(self.values).get_indexer(pd.Index(np.asarray(values))).astype(float)

    def put_on(self, ax: Axes, which: Literal["x", "y"], tiles: bool = False) -> None:
        """Title the axis, and give it the scale and the ticks that the values suggest."""
        axis = ax.xaxis if which == "x" else ax.yaxis
        axis.set_label_text(self.title)
        at, set_scale = self.places(self.values), getattr(ax, f"set_{which}scale")
        scale = Scale.of(at)
        set_scale(scale.name, **({"linear_width": scale.width} if scale.name == "asinh" else {}))
        if self.is_numeric and len(at) > _SHORT:
            _round_ticks(axis, scale, at)
            return
        steps = np.diff(scale.forward(at))
        if tiles and len(steps) and steps.min() < _THINNEST * steps.mean():
            ranks = np.arange(len(at))
            evenly = make_interp_spline(at, ranks, k=1), make_interp_spline(ranks, at, k=1)
            set_scale("function", functions=evenly)
        every = len(at) // (4 * _SHORT) + 1  # more ticks would merge into a bar
        labels = [
            textwrap.fill(value, _LETTERS, max_lines=5) if isinstance(value, str) else value
            for value in self.values[::every].tolist()
        ]
        texts = [self.captions.label(self.name, label) for label in labels]
        axis.set_major_locator(FixedLocator(at[::every].tolist()))
        axis.set_minor_locator(NullLocator())
        named = dict(zip(at[::every].tolist(), texts, strict=True))
        axis.set_major_formatter(Uncrowded(named, may_turn=tiles or not self.is_numeric))

    def cover(self, ax: Axes, which: Literal["x", "y"]) -> None:
        """Let the axis span all the values, also those at which nothing is drawn."""
        at = self.places(self.values)
        ax.update_datalim(np.c_[at, at], updatex=which == "x", updatey=which == "y")
        ax.autoscale_view()


def _round_ticks(axis: Axis, scale: Scale, at: Floats) -> None:
    if scale.name == "log" and at.max() >= _FEW_DECADES * at.min():
        return  # matplotlib's powers of ten
    if scale.name == "log":
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_minor_formatter("")
    elif scale.name == "asinh":
        largest = abs(at).max()
        exponents = np.arange(np.floor(np.log10(scale.width)), np.floor(np.log10(largest)) + 1)
        leading = (1, 2, 5) if largest < _FEW_DECADES / 4 * scale.width else (1,)
        sizes = np.outer(10.0**exponents, leading).ravel()
        sizes = sizes[sizes >= scale.width]
        axis.set_major_locator(FixedLocator([*-sizes[::-1], 0, *sizes]))
        axis.set_minor_locator(NullLocator())
    else:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(Uncrowded())
