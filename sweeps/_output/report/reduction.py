"""Which points a page holds, if it cannot hold them all.

It holds a thinner grid, on which a reader moves through slices. Beside that it holds, for every
comparison, the worst cells and those that decide each tile of a map of the worst over all the other
axes. Such a map is therefore the same as if the page held everything. A jump to the very worst cell
finds a whole slice round it.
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

# At most these shares of the points go to each kind of bad cell, so that the grid still has room.
_SHARE_FOR_DECIDING, _SHARE_FOR_WORST, _SHARE_FOR_SLICES = 0.6, 0.15, 0.1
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
    """

    points: Ints
    grid: list[Ints]
    widths: list[int]


def everything(shape: tuple[int, ...]) -> Held:
    return Held(np.arange(math.prod(shape)), [np.arange(n) for n in shape], [1] * len(shape))


def reduced(offer: Offer, names: Names, extremes: list[Extremes], room: int) -> Held:
    """About `room` points."""
    curves = _Curves(offer, names)
    bands, deciding = _deciding(extremes, curves, int(_SHARE_FOR_DECIDING * room))
    worst = _worst(extremes, curves, int(_SHARE_FOR_WORST * room))
    slices = _worst_slices(offer, names, extremes, curves, int(_SHARE_FOR_SLICES * room))
    extra = _union([deciding, worst, slices])
    grid = _thinner_grid(offer, names, curves, max(room - len(extra), 1))
    points = np.union1d(_numbers(grid, offer.shape), extra)
    return Held(points, grid, band_widths(offer.shape, bands))


class _Curves:
    """The points along the axis of the curves, through any cell."""

    def __init__(self, offer: Offer, names: Names) -> None:
        self.axis = offer.axes.index(names.along) if names.along in offer.axes else None
        self._size = 1 if self.axis is None else offer.shape[self.axis]
        self._stride = 1 if self.axis is None else math.prod(offer.shape[self.axis + 1 :])
        self.positions = _spread_out(self._size, min(self._size, _LONGEST_CURVE))
        self.are_whole = len(self.positions) == self._size
        # A curve along the map's own axis shows little that the map does not.
        self.fewest_bands = MOST_BANDS if names.along in names.plane else _FEWEST_BANDS_FOR_CURVES

    def count_through(self, cells: Ints) -> int:
        return max(len(self._starts(cells)) * len(self.positions), len(cells))

    def through(self, cells: Ints) -> Ints:
        return np.union1d(cells, self._starts(cells)[:, None] + self._stride * self.positions)

    def _starts(self, cells: Ints) -> Ints:
        return np.unique(cells - cells // self._stride % self._size * self._stride)


def _deciding(extremes: list[Extremes], curves: _Curves, room: int) -> tuple[int, Ints]:
    """The most bands along an axis for which the deciding cells fit, and those cells."""
    bands = MOST_BANDS
    while True:
        cells = _union([each.deciding(bands) for each in extremes])
        if curves.count_through(cells) <= room:
            return bands, curves.through(cells)
        if bands == 1 or (bands <= curves.fewest_bands and len(cells) <= room):
            return bands, cells
        bands //= 2


def _worst(extremes: list[Extremes], curves: _Curves, room: int) -> Ints:
    """The worst cells, with all their curves if there is room, or else those of the very worst."""
    cells = _union([each.worst for each in extremes])
    if curves.count_through(cells) <= room:
        return curves.through(cells)
    return np.union1d(cells, curves.through(_union([each.worst[:1] for each in extremes])))


def _worst_slices(
    offer: Offer, names: Names, extremes: list[Extremes], curves: _Curves, room: int
) -> Ints:
    """The first map in full, through the worst cell of as many comparisons as fit."""
    spanned = {curves.axis, *(i for i, axis in enumerate(offer.axes) if axis in names.plane)}
    size = math.prod(length for axis, length in enumerate(offer.shape) if axis in spanned)
    found = _union([])
    for each in sorted(extremes, key=lambda each: not offer.is_asked(each.pair)):
        if len(each.worst) and len(found) + size <= room:
            through = enumerate(np.unravel_index(each.worst[:1], offer.shape))
            box = [np.arange(offer.shape[axis]) if axis in spanned else at for axis, at in through]
            found = np.union1d(found, _numbers(box, offer.shape))
    return found


def _thinner_grid(offer: Offer, names: Names, curves: _Curves, room: int) -> list[Ints]:
    """Evenly spread labels. Cases are drawn at random instead, if they are a sample, since every
    other point of a Sobol sequence would miss half of its range."""
    whole = [curves.axis] if curves.axis is not None and curves.are_whole else []
    whole += [offer.axes.index(a) for a in _reduced_axes(offer) if a in offer.axes]
    whole += [i for i, axis in enumerate(offer.axes) if names.sampled not in (None, axis)]
    counts, random = _counts(offer.shape, whole, room), np.random.default_rng(0)
    return [
        np.sort(random.choice(size, count, replace=False))
        if axis == names.sampled
        else _spread_out(size, count)
        for axis, size, count in zip(offer.axes, offer.shape, counts, strict=True)
    ]


def _reduced_axes(offer: Offer) -> list[str]:
    return as_names(offer.question.over) if offer.question else []


def _counts(shape: tuple[int, ...], whole: list[int], room: int) -> list[int]:
    """How many labels each axis keeps: all if it is to be `whole`, and else about the same power
    of its length as the others. An odd number keeps the middle label, which is often 0."""
    counts = [1] * len(shape)
    for axis in whole:
        if counts[axis] == 1 and math.prod(counts) * shape[axis] * _LEAST_ROOM <= room:
            counts[axis] = shape[axis]

    def grown(axis: int) -> int:
        return min(int(counts[axis] * _GROWTH + 1) | 1, shape[axis])

    growing = [axis for axis, size in enumerate(shape) if counts[axis] < size]
    while growing:
        axis = min(growing, key=lambda a: (counts[a] > 1, math.log(grown(a), shape[a])))
        fits = math.prod(counts) // counts[axis] * grown(axis) <= room
        counts[axis] = grown(axis) if fits else counts[axis]
        if not fits or counts[axis] == shape[axis]:
            growing.remove(axis)
    return counts


def _spread_out(size: int, count: int) -> Ints:
    return np.rint(np.linspace(0, size - 1, count)).astype(np.int64)


def _numbers(box: list[Ints], shape: tuple[int, ...]) -> Ints:
    """Of the cells at all combinations of these positions."""
    return np.ravel(np.ravel_multi_index(np.ix_(*box), shape))


def _union(parts: list[Ints]) -> Ints:
    return np.unique(np.concatenate([np.zeros(0, np.int64), *parts]))
