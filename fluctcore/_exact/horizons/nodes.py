"""Where a mesh must have narrow cells.

The chance of having reached the goal by some time is a smooth front in the logit, which the usual
cells follow. But it is wanted relative to the chance u of ever doing so, which may fall by hundreds
of powers of e on the way from the goal to the start. That fall is the *depth*. Polynomials follow
it if ln u changes by less than 1 in a cell. Runs that succeed hardly ever go much deeper than their
start, so the cells beyond may be wide again.

So u is solved for on one mesh, and read from the goal outwards for as long as it can be trusted.
Beyond that, the slope of ln u is taken to grow as fast as it can, which is with the depth. That
gives the next mesh, on which u can be trusted further.
"""

import math
from dataclasses import replace

import numpy as np

from fluctcore._exact.horizons.chain import Chain
from fluctcore._exact.horizons.periodic import Periodic
from fluctcore._exact.horizons.stochastic import Stochastic
from fluctcore._exact.on_mesh.mesh import Mesh
from fluctcore._exact.on_mesh.spacing import EVEN, WIDEST, Spacing
from fluctcore._model import Model
from fluctcore._types import Floats

TAILS = 36.0  # the tails of jumps are kept down to e**-this of the least chance that matters
_TRUSTED_FALL = 1.6  # of ln u in a cell, at which its slope is still right to about 1%
# Beyond the depth that matters, the error may grow by e for each unit of depth, and so a cell by e
# for this many. After the margin, the cells need not follow u at all.
_RELAXING, _MARGIN = 14.0, 9.0
_OTHER_END, _WELL = 3.0, 32.0  # the depths that matter for the other end, and for a well's walls
_BENDING = 6.0  # to a polynomial in the logit, e**(c x) is about this much steeper than its slope
_LEAST_DEPTH = 3.0  # from which the slope is extrapolated
_MOST_GROWTH = 3.0  # of the depth and the slope in one round, which keeps meshes from overshooting
_MOST_ROUNDS = 14
_QUICK_DEPTH = 50.0  # beyond it, stochastic switching is so much quicker that it gives a first mesh
_LOGITS = np.linspace(-14, 14, 1401)


def spacing_for(model: Model, goal: int, depth: float, fall: float, settling: float) -> Spacing:
    """A spacing in whose cells ln u falls by no more than `fall`, down to this depth.

    A run that outlasts the time `settling` is held in a well. Its walls are followed too, since the
    time that it takes to leave hangs on them.
    """
    model, spacing = replace(model, decline="conditioned"), EVEN  # whose slopes are much the same
    if model.switching == "periodic" and depth > _QUICK_DEPTH:
        spacing = spacing_for(replace(model, switching="stochastic"), goal, depth, fall, settling)
    for _ in range(_MOST_ROUNDS):
        chain = Chain(model, spacing, TAILS + max(depth, _WELL))
        lost, fixed = _chances(chain, 1 / settling)
        has_well = min((a + b).min() for a, b in zip(lost, fixed, strict=True)) < 0.5
        density, is_known = np.full(len(_LOGITS), 1 / WIDEST), True
        for end, tables in (0, lost), (-1, fixed):
            deepest = max(depth if end == goal else _OTHER_END, _WELL * has_well)
            for mesh, table in zip((chain.rich.mesh, chain.winter.stay.mesh), tables, strict=True):
                for chances in table:
                    slopes, is_whole = _slopes(mesh, chances, end, deepest)
                    density, is_known = np.maximum(density, slopes / fall), is_known and is_whole
        spacing = Spacing(_LOGITS, 1 / density, EVEN.grade).graded()
        if is_known:
            break
    return spacing


def _chances(chain: Chain, discount: float) -> list[list[Floats]]:
    """Of loss and of fixation: for each state, some rows with a value for each node."""
    if chain.is_periodic:
        system = Periodic(chain, goal=0, degree=0)
        return [system.chances(discount, end) for end in (0, -1)]
    return [Stochastic(chain, end).chances(discount) for end in (0, -1)]


def _slopes(mesh: Mesh, chances: Floats, end: int, deepest: float) -> tuple[Floats, bool]:
    """The slopes of ln u that the cells must follow at `_LOGITS`, and whether all were known."""
    outwards, sign = (slice(-2, 0, -1), -1) if end else (slice(1, -1), 1)
    y, counts = sign * mesh.logit[outwards], mesh.mutants[outwards]
    if len(y) < 2:
        return np.zeros(len(_LOGITS)), True
    depths = -np.log(np.maximum(np.nan_to_num(chances[outwards]), 1e-320))
    falls, is_exact = np.diff(depths), abs(np.diff(counts)) == 1
    is_trusted = (
        (is_exact | (falls < _TRUSTED_FALL)) & (falls > -0.1) & (chances[outwards][1:] >= 0)
    )
    cells = int(np.argmin(np.r_[is_trusted & (depths[:-1] < deepest + _MARGIN), False]))
    is_known = cells == len(falls) or depths[cells] >= deepest + _MARGIN / 2

    slopes = np.minimum(falls, _TRUSTED_FALL) / np.diff(y)  # no cell needs less than one count
    places, depth, slope = (y[1:] + y[:-1])[:cells] / 2, depths[:cells], slopes[:cells]
    if not is_known:
        known = max(depths[cells], _LEAST_DEPTH)
        last = max(_TRUSTED_FALL / (y[cells + 1] - y[cells]), slope[-1] if cells else 0.0)
        growth = np.linspace(0, math.log(min((deepest + _MARGIN) / known, _MOST_GROWTH)), 30)
        places = np.r_[places, y[cells] + growth * known / last]
        depth, slope = np.r_[depth, known * np.exp(growth)], np.r_[slope, last * np.exp(growth)]
    if not len(places):
        return np.zeros(len(_LOGITS)), is_known
    slope = np.maximum(slope, 0)
    slope += _BENDING * slope / (slope + 2)
    slope *= np.exp(-np.maximum(depth - deepest, 0) / _RELAXING)
    found = np.interp(sign * _LOGITS, places, slope, left=0, right=0)
    # A layer may be thinner than the gap between two logits.
    np.maximum.at(found, np.searchsorted(_LOGITS[:-1], sign * places), slope)
    return found, is_known
