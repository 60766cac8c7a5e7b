"""Which points a page holds, if it cannot hold them all.

It holds a thinner grid, on which a reader moves through slices. Beside that it holds, for every
comparison, the worst cells and those that decide each tile of a map of the worst over all the other
axes. Such a map is therefore the same as if the page held everything.
"""

import math
from dataclasses import dataclass

import numpy as np

from fluctcore._interface import Ints
from sweeps._output.report.extremes import MOST_BANDS, Extremes
from sweeps._output.report.names import Names
from sweeps._output.report.offer import Offer
from sweeps._output.report.peaks import band_widths
from sweeps._query.compare import as_names

_SHARE_FOR_THE_WORST = 0.6  # of the points at most, so that the grid still has room
_LONGEST_CURVE = 101  # points, which is x in steps of 0.01
_FEWEST_BANDS_FOR_CURVES = 32  # a map is not made coarser than this for the sake of its curves
_LEAST_ROOM = 500  # points of the grid that an axis must leave to the others, to stay whole
_GROWTH = 1.02  # of a long axis's labels at each step, while the grid is filled


@dataclass(frozen=True)
class Held:
    """The points in a page.

    Attributes:
        points: Their numbers in the flattened grid, in order.
        grid: For each axis, the positions of the labels at which all combinations are held.
        widths: For each axis, how many labels share a tile in a map of the worst.
        has_curves: Whether every point comes with its curve.
    """

    points: Ints
    grid: list[Ints]
    widths: list[int]
    has_curves: bool = True


def everything(shape: tuple[int, ...]) -> Held:
    return Held(np.arange(math.prod(shape)), [np.arange(n) for n in shape], [1] * len(shape))


def reduced(offer: Offer, names: Names, extremes: list[Extremes], room: int) -> Held:
    """About `room` points."""
    curves = _Curves(offer, names)
    worst = curves.through(_union([each.worst for each in extremes]))
    bands, allowed = MOST_BANDS, _SHARE_FOR_THE_WORST * room
    while True:
        deciding = _union([each.deciding(bands) for each in extremes])
        if has_curves := curves.count_through(deciding) <= allowed:
            deciding = curves.through(deciding)
        if (
            has_curves
            or bands == 1
            or (bands <= _FEWEST_BANDS_FOR_CURVES and len(deciding) <= allowed)
        ):
            break
        bands //= 2
    extra = np.union1d(worst, deciding)
    very_worst = _union([each.worst[:1] for each in extremes if offer.is_asked(each.pair)])
    grid = _thinner_grid(offer, names, curves, very_worst, max(room - len(extra), 1))
    on_grid = np.ravel(np.ravel_multi_index(np.ix_(*grid), offer.shape))
    return Held(np.union1d(on_grid, extra), grid, band_widths(offer.shape, bands), has_curves)


class _Curves:
    """The points along the axis of the curves, through any cell."""

    def __init__(self, offer: Offer, names: Names) -> None:
        self.axis = offer.axes.index(names.along) if names.along in offer.axes else None
        self._size = 1 if self.axis is None else offer.shape[self.axis]
        self._stride = 1 if self.axis is None else math.prod(offer.shape[self.axis + 1 :])
        self.positions = _spread_out(self._size, min(self._size, _LONGEST_CURVE))

    def count_through(self, cells: Ints) -> int:
        return max(len(self._starts(cells)) * len(self.positions), len(cells))

    def through(self, cells: Ints) -> Ints:
        return np.union1d(cells, self._starts(cells)[:, None] + self._stride * self.positions)

    def _starts(self, cells: Ints) -> Ints:
        return np.unique(cells - cells // self._stride % self._size * self._stride)


def _thinner_grid(
    offer: Offer, names: Names, curves: _Curves, very_worst: Ints, room: int
) -> list[Ints]:
    """Its labels are evenly spread, and pass through the very worst cells where they can."""
    whole = (
        [] if curves.axis is None or offer.shape[curves.axis] > _LONGEST_CURVE else [curves.axis]
    )
    whole += [offer.axes.index(a) for a in _reduced_axes(offer) if a in offer.axes]
    whole += [i for i, axis in enumerate(offer.axes) if names.sampled not in (None, axis)]
    counts, wanted = _counts(offer.shape, whole, room), np.unravel_index(very_worst, offer.shape)
    grid = []
    for axis, size, count, labels in zip(offer.axes, offer.shape, counts, wanted, strict=True):
        if axis == names.sampled:  # every other point of a Sobol sequence would miss half its range
            positions = np.sort(np.random.default_rng(0).choice(size, count, replace=False))
        else:
            positions = _spread_out(size, count)
        grid.append(_passing_through(positions, labels))
    return grid


def _reduced_axes(offer: Offer) -> list[str]:
    return as_names(offer.question.over) if offer.question else []


def _counts(shape: tuple[int, ...], whole: list[int], room: int) -> list[int]:
    """How many labels each axis keeps: all if it is to be `whole`, and else about the same power
    of its length as the others. An odd number keeps the middle label, which is often 0."""
    counts = [1] * len(shape)
    for axis in whole:
        if counts[axis] == 1 and math.prod(counts) * shape[axis] * _LEAST_ROOM <= room:
            counts[axis] = shape[axis]
    growing = [axis for axis, size in enumerate(shape) if counts[axis] < size]
    while growing:
        axis = min(growing, key=lambda a: (math.log(counts[a], shape[a]), -shape[a]))
        more = min(int(counts[axis] * _GROWTH + 1) | 1, shape[axis])
        fits = math.prod(counts) // counts[axis] * more <= room
        counts[axis] = more if fits else counts[axis]
        if not fits or more == shape[axis]:
            growing.remove(axis)
    return counts


def _spread_out(size: int, count: int) -> Ints:
    return np.rint(np.linspace(0, size - 1, count)).astype(np.int64)


def _passing_through(positions: Ints, wanted: Ints) -> Ints:
    """Each wanted position replaces the nearest one that is neither wanted nor an end."""
    positions = positions.copy()
    for position in wanted:
        free = 1 + np.flatnonzero(~np.isin(positions[1:-1], wanted))
        if position not in positions and len(free):
            positions[free[np.argmin(abs(positions[free] - position))]] = position
    return np.sort(positions)


def _union(parts: list[Ints]) -> Ints:
    return np.unique(np.concatenate([np.zeros(0, np.int64), *parts]))
