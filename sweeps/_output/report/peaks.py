"""Where a score is highest, for each tile of each map that two axes of a grid can make."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from fluctcore._interface import Floats, Ints
from sweeps._archive.chunks import Region

# A score is the real part, and minus the cell's number the imaginary one. numpy orders complex
# numbers by those in turn, so a plain maximum finds the first cell that has the highest score.
Ranked = NDArray[np.complex128]
Plane = tuple[int, ...]  # the positions of its axes among all

_NOTHING = complex(-np.inf, 0)


def band_widths(shape: Sequence[int], most_bands: int) -> list[int]:
    """For each axis, how many neighbouring labels share a tile.

    These are powers of two, so that wider bands are always unions of narrower ones.
    """
    return [1 << (math.ceil(size / most_bands) - 1).bit_length() for size in shape]


class Peaks:
    """It takes a grid's scores piece by piece, and keeps one cell for each tile."""

    def __init__(self, shape: Sequence[int], most_bands: int) -> None:
        self._shape, self._widths = shape, band_widths(shape, most_bands)
        varying = [axis for axis, size in enumerate(shape) if size > 1]
        bands = [math.ceil(size / width) for size, width in zip(shape, self._widths, strict=True)]
        self._tiles: dict[Plane, Ranked] = {
            plane: np.full([bands[axis] for axis in plane], _NOTHING)
            for plane in combinations(varying, min(2, len(varying)))
        }

    def add(self, region: Region, scores: Floats, cells: Ints) -> None:
        """`cells` are the numbers of the region's cells. A score is never NaN."""
        ranked = np.empty(scores.shape, np.complex128)
        ranked.real, ranked.imag = scores, -cells
        for plane, highest in _over_the_others(ranked, list(self._tiles)):
            bands = [np.arange(region[a].start, region[a].stop) // self._widths[a] for a in plane]
            tiles = self._tiles[plane][tuple(slice(band[0], band[-1] + 1) for band in bands)]
            np.maximum(tiles, _by_band(highest, bands), out=tiles)

    def cells(self, most_bands: int) -> Ints:
        """The numbers of the highest cells, with at most this many tiles along each axis."""
        joined = np.array(band_widths(self._shape, most_bands)) // self._widths
        found = []
        for plane, tiles in self._tiles.items():
            bands = [np.arange(n) // joined[a] for a, n in zip(plane, tiles.shape, strict=True)]
            highest = _by_band(tiles, bands).ravel()
            found.append(-highest.imag[highest.real > -np.inf].astype(np.int64))
        return np.unique(np.concatenate(found))


def _by_band(ranked: Ranked, bands: Sequence[Ints]) -> Ranked:
    for axis, band in enumerate(bands):
        ranked = np.maximum.reduceat(ranked, np.unique(band, return_index=True)[1], axis)
    return ranked


def _over_the_others(ranked: Ranked, planes: Sequence[Plane]) -> Iterator[tuple[Plane, Ranked]]:
    """The maximum over all axes but those of each plane.

    The planes share their partial maxima. The longest axes go first, so the whole array is read
    only three times, however many planes there are.
    """
    order = np.argsort(ranked.shape)[::-1].tolist()
    partial: dict[tuple[int, ...], Ranked] = {(): ranked}
    for plane in planes:
        gone: tuple[int, ...] = ()
        for axis in order:
            if axis not in plane and ranked.shape[axis] > 1:
                before, gone = partial[gone], (*gone, axis)
                if gone not in partial:
                    partial[gone] = before.max(axis, keepdims=True)
        yield plane, partial[gone].reshape([ranked.shape[axis] for axis in plane])
