"""One pass over a sweep that is too large for the page, to find what the page must not lose."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from fluctcore._interface import Bools, Floats, Ints
from sweeps._archive.chunks import Region
from sweeps._archive.status import KEPT
from sweeps._output.report.offer import Offer, Pair, Series
from sweeps._output.report.peaks import Peaks
from sweeps._query.compare import ratio_of, severity
from sweeps._query.estimates import Estimate
from sweeps._query.selection import pieces

WORST_CELLS = 15  # in each list of them
MOST_BANDS = 128  # along an axis of a map, at which a tile is still a few pixels wide
# The verdicts are counted at every tolerance with two digits from 0.0001% to 990%.
_TOLERANCES = [
    0,
    *(float(f"{digits}e{power}") for power in range(-7, 0) for digits in range(10, 100)),
]


@dataclass
class _Judged:
    """A piece of a comparison, for all tolerances at once. `scripts/comparison.js` is its twin.

    Attributes:
        size: The size of the relative deviation.
        severity: That by which the worst cells are ranked, or NaN for a cell that is not.
        agrees_from: The least tolerance at which a cell agrees, or NaN if it never does.
        disagrees_below: The tolerance below which it disagrees, or NaN if it never does.
    """

    size: Floats
    severity: Floats
    agrees_from: Floats
    disagrees_below: Floats


class Extremes:
    """Of one comparison: the counts of its verdicts, and the cells that decide what a map shows."""

    def __init__(self, pair: Pair, offer: Offer) -> None:
        self.pair, self._axes = pair, offer.axes
        self._shape = offer.shape
        assert offer.question
        self._rtol = offer.question.rtol
        self.tolerances = np.unique([*_TOLERANCES, self._rtol])
        self.total = 0
        self.agree, self.disagree = np.zeros((2, len(self.tolerances)), np.int64)
        self._is_noisy = bool(pair.of.estimate.bounds or pair.against.estimate.bounds)
        self._furthest, self._least_agreeing, self._most_disagreeing = (
            Peaks(offer.shape, MOST_BANDS) for _ in range(3)
        )
        self.worst, self._severities = np.zeros(0, np.int64), np.zeros(0)
        # Which noisy cells can be judged depends on the tolerance, and so does the worst of them.
        # This has the worst that begins to agree, and that ceases to disagree, at each tolerance.
        self._worst_by_tolerance = np.full((2, len(self.tolerances) + 1), complex(-1, 0))

    def add(self, region: Region, piece: xr.Dataset, cells: Ints) -> None:
        judged, counts = _judge(self.pair, piece, self._axes), self._counting(region, piece)
        self._count(judged, counts)
        self._rank(judged, counts, cells)
        self._furthest.add(region, _or(judged.size, -np.inf), cells)
        if self._is_noisy or np.isnan(judged.agrees_from).any():
            self._least_agreeing.add(region, _or(judged.agrees_from, np.inf), cells)
        if self._is_noisy:
            self._most_disagreeing.add(region, _or(judged.disagrees_below, -np.inf), cells)

    def deciding(self, most_bands: int) -> Ints:
        """The cells that give each tile its deviation and its verdict, at any tolerance."""
        peaks = self._furthest, self._least_agreeing, self._most_disagreeing
        found = [each.cells(most_bands) for each in peaks]
        for ranked in self._worst_by_tolerance:
            is_record = (ranked == np.maximum.accumulate(ranked)) & (ranked.real >= 0)
            found.append(-ranked.imag[is_record].astype(np.int64))
        return np.unique(np.concatenate(found))

    def _counting(self, region: Region, piece: xr.Dataset) -> Bools:
        """Along an axis that the comparison lacks, only the first label counts."""
        counts = np.ones([span.stop - span.start for span in region], bool)
        for axis, positions in zip(self._axes, np.ogrid[region], strict=True):
            if axis not in self.pair.axes:
                counts &= positions == 0
        return counts & _spread(piece[KEPT], piece, self._axes) if self.pair.is_filtered else counts

    def _count(self, judged: _Judged, counts: Bools) -> None:
        def at_most(thresholds: Floats) -> Ints:
            return np.searchsorted(np.sort(thresholds[counts]), self.tolerances, side="right")

        total = int(counts.sum())
        self.total += total
        self.agree += at_most(judged.agrees_from)
        self.disagree += total - at_most(_or(judged.disagrees_below, 0))

    def _rank(self, judged: _Judged, counts: Bools, cells: Ints) -> None:
        is_ranked = counts & ~np.isnan(judged.severity)
        is_known = (judged.agrees_from <= self._rtol) | (judged.disagrees_below > self._rtol)
        severities = np.append(self._severities, judged.severity[is_ranked & is_known])
        numbers = np.append(self.worst, cells[is_ranked & is_known])
        if self.pair.idle_axes:
            firsts = self._without_repeats(numbers)
            severities, numbers = severities[firsts], numbers[firsts]
        cut = np.sort(severities)[-WORST_CELLS:].min(initial=np.inf)
        top = np.flatnonzero(severities >= cut)
        top = top[np.argsort(-severities[top], kind="stable")[:WORST_CELLS]]
        self.worst, self._severities = numbers[top], severities[top]
        if self._is_noisy:
            ranked = np.empty(is_ranked.sum(), np.complex128)
            ranked.real, ranked.imag = judged.severity[is_ranked], -cells[is_ranked]
            agreeing, disagreeing = self._worst_by_tolerance
            steps = np.searchsorted(self.tolerances, judged.agrees_from[is_ranked])
            np.maximum.at(agreeing, steps, ranked)
            steps = np.searchsorted(self.tolerances, _or(judged.disagrees_below[is_ranked], 0))
            np.maximum.at(disagreeing[::-1], steps, ranked)

    def _without_repeats(self, cells: Ints) -> Ints:
        """The places of these cells, but for those that differ from an earlier one only idly."""
        positions = zip(self._axes, np.unravel_index(cells, self._shape), strict=True)
        index = [at * (axis not in self.pair.idle_axes) for axis, at in positions]
        return np.sort(np.unique(np.ravel_multi_index(index, self._shape), return_index=True)[1])


def extremes_of(offer: Offer) -> list[Extremes]:
    """For each pair. Cells are numbered in the order of the flattened grid."""
    found = [Extremes(pair, offer) for pair in offer.pairs]
    for region, piece in pieces(offer.columns(), offer.axes) if found else ():
        cells = np.ravel_multi_index(np.ogrid[region], offer.shape)
        for extremes in found:
            extremes.add(region, piece, np.asarray(cells))
    return found


def _judge(pair: Pair, piece: xr.Dataset, axes: list[str]) -> _Judged:
    result, sides = pair.of.result, (pair.of, pair.against)
    a, b = (_loaded(series, piece) for series in sides)

    def ratio(top: xr.DataArray, bottom: xr.DataArray, log: bool = False) -> Floats:
        values = ratio_of(result, a, b, top, bottom, log)
        return _spread(values.where(piece[KEPT]) if pair.is_filtered else values, piece, axes)

    relative = one = other = ratio(a.compared, b.compared)
    if a.bounds or b.bounds:
        (a_low, a_high), (b_low, b_high) = (s.bounds or (s.compared, s.compared) for s in (a, b))
        one, other = ratio(a_low, b_high), ratio(a_high, b_low)
    low, high = np.minimum(one, other), np.maximum(one, other)
    severities = severity(ratio(a.compared, b.compared, log=True), relative)
    judged = _Judged(abs(relative), severities, np.maximum(-low, high), np.maximum(low, -high))
    undefined = [side.is_undefined for side in (a, b) if side.is_undefined is not None]
    if result.among != "all" and undefined:
        is_vacuous = _spread(undefined[0] & undefined[-1], piece, axes)
        for values in judged.size, judged.agrees_from, judged.disagrees_below:
            values[is_vacuous] = 0
        judged.severity[is_vacuous] = np.nan
    return judged


def _loaded(series: Series, piece: xr.Dataset) -> Estimate:
    """Of the value itself, a ratio needs only the sign."""

    def array(name: str) -> xr.DataArray:
        return piece[series.key(name)]

    return Estimate(
        value=-array("negative").astype(np.int8),
        compared=array("compared"),
        is_undefined=None if series.estimate.is_undefined is None else array("undefined"),
        bounds=series.estimate.bounds and (array("low"), array("high")),
    )


def _spread(values: xr.DataArray, piece: xr.Dataset, axes: list[str]) -> np.ndarray:
    return values.variable.set_dims({axis: piece.sizes[axis] for axis in axes}).values


def _or(values: Floats, instead: float) -> Floats:
    return np.where(np.isnan(values), instead, values)
