"""How many replicates a simulation needs before its cells can be judged."""

import math
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from fluctcore._interface import Floats, Ints
from sweeps._archive.status import KEPT
from sweeps._query.compare import Question, as_names
from sweeps._query.description import result_named
from sweeps._query.estimates import Estimate, elementwise, estimate
from sweeps._query.selection import pieces

# A cell that matches is judged to agree, 95 times in 100, if the tolerance is this many errors.
_ERRORS_IN_TOLERANCE = 2 * 1.96
_SHARE_OF_CELLS = 0.9  # that the advised number of replicates is to settle
_BINS_PER_DECADE, _DECADES = 20, 20  # of the histogram of needed replicates


@dataclass(frozen=True)
class Noise:
    """The cells that are too noisy to judge, and the replicates that would do for most of them."""

    cells: int
    replicates: int | None  # None if no number could be worked out


def noise_in(ds: xr.Dataset, question: Question) -> Noise | None:
    """For a question about one result, before any reduction. None if noise leaves no cell open."""
    (result,) = as_names(question.results)
    sides = [estimate(ds, result, side) for side in (question.of, question.against)]
    is_chance = result_named(ds, result).kind == "chance"
    needs = [
        _runs_needed(side, other, is_chance, question.rtol)
        for side, other in (sides, sides[::-1])
        if side.runs is not None
    ]
    if not needs:
        return None
    judged = replace(question, over=None).judge(ds)
    has_runs = [side.runs > 0 for side in sides if side.runs is not None]
    has_value = [side.value.notnull() for side in sides if side.runs is None]
    is_open = math.prod([*has_runs, *has_value], start=judged["agreement"].isnull()).astype(bool)
    if KEPT in is_open.coords:
        is_open = is_open & is_open[KEPT]
    data = xr.Dataset({"is_open": is_open, "needed": sum(needs, 0 * is_open)})
    cells, counts = 0, np.zeros(_BINS_PER_DECADE * _DECADES, np.int64)
    for _, piece in pieces(data.reset_coords(drop=True), list(map(str, is_open.dims))):
        needed = piece["needed"].transpose(*is_open.dims).values[piece["is_open"].values]
        cells += len(needed)
        decades = np.log10(needed[np.isfinite(needed) & (needed >= 1)])
        counts += np.histogram(np.minimum(decades, _DECADES), len(counts), (0, _DECADES))[0]
    return Noise(cells, _enough(counts)) if cells else None


def _runs_needed(side: Estimate, other: Estimate, is_chance: bool, rtol: float) -> xr.DataArray:
    def needed(value: Floats, error: Floats, runs: Floats, other: Floats) -> Floats:
        scatter = runs * (error / value) ** 2  # the relative variance of one run
        if is_chance:  # without a fixation, only the other side says how rare one is
            scatter = np.where(value == 0, (1 - other) / other, scatter)
        # Runs that all end alike still leave an interval, of about 4 / runs.
        return np.maximum(scatter * (_ERRORS_IN_TOLERANCE / np.float64(rtol)) ** 2, 2 * runs)

    assert side.error is not None
    assert side.runs is not None
    return elementwise(needed, side.value, side.error, side.runs, other.value)


def _enough(counts: Ints) -> int | None:
    """The number that covers most cells, rounded up to one digit."""
    if not counts.any():
        return None
    last_bin = np.searchsorted(np.cumsum(counts), _SHARE_OF_CELLS * counts.sum())
    needed = 10 ** ((last_bin + 1) / _BINS_PER_DECADE)
    unit = 10 ** math.floor(math.log10(needed))
    return int(math.ceil(needed / unit) * unit)
