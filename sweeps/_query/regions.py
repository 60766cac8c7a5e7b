"""Connected regions of agreement."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from fluctcore._interface import Bools
from sweeps._query.scales import is_numeric
from sweeps._query.selection import pieces

Box = list[tuple[int, int]]  # along each axis, the first position and the stop

_SEEDS = 16  # cells, spread over a region, from which boxes are grown


def regions(judged: xr.Dataset) -> pd.DataFrame:
    """A row for each region, the largest first. Five bytes a cell are held in memory."""
    dims = [str(dim) for dim in judged["agreement"].dims]
    numeric = [dim for dim in dims if is_numeric(judged[dim])]
    bare = judged.reset_coords(drop=True)
    bare = bare.sortby([dim for dim in numeric if not bare.indexes[dim].is_monotonic_increasing])
    agrees = np.zeros(bare["agreement"].shape or (1,), bool)
    for region, piece in pieces(bare["agreement"], dims):
        agrees[region] = piece.values == 1
    neighbours = np.zeros((3,) * agrees.ndim, bool)
    for axis, dim in enumerate(dims):
        if dim in numeric:
            neighbours[(1,) * axis + (slice(None),) + (1,) * (len(dims) - axis - 1)] = True
    labels, count = ndimage.label(agrees, neighbours) if agrees.size else (agrees, 0)

    cells, worst = np.zeros(count + 1, np.int64), np.zeros(count + 1)
    for region, piece in pieces(bare["worst"], dims):
        own = labels[region].ravel()
        cells += np.bincount(own, minlength=count + 1)
        np.maximum.at(worst, own, np.nan_to_num(abs(piece.values.ravel())))

    ticks = {dim: bare[dim].values for dim in dims}
    rows = []
    for number, extent in enumerate(ndimage.find_objects(labels) if count else [], start=1):
        box = _large_box(labels[extent] == number)
        row = {"cells": cells[number], "worst": worst[number]}
        row["box_cells"] = np.prod([stop - start for start, stop in box])
        for dim, span, (start, stop) in zip(dims, extent, box, strict=False):
            within = ticks[dim][span]
            row |= {dim: within[0], f"{dim}_min": within[0], f"{dim}_max": within[-1]}
            row |= {f"box_{dim}_min": within[start], f"box_{dim}_max": within[stop - 1]}
        rows.append(row)
    ends = [f"{dim}_{end}" for dim in numeric for end in ("min", "max")]
    columns = [*(dim for dim in dims if dim not in numeric), "cells", *ends, "worst", "box_cells"]
    table = pd.DataFrame(rows, columns=columns + [f"box_{end}" for end in ends])
    table = table.sort_values("cells", ascending=False, kind="stable", ignore_index=True)
    return table.rename_axis("region")


def _large_box(inside: Bools) -> Box:
    """The best of the boxes grown from a few seeds. Finding the very largest costs far more."""
    if inside.all():
        return [(0, size) for size in inside.shape]
    counts = np.cumsum([np.count_nonzero(row) for row in inside.reshape(len(inside), -1)])
    boxes = []
    for rank in np.unique(((np.arange(_SEEDS) + 0.5) / _SEEDS * counts[-1]).astype(int)):
        row = int(np.searchsorted(counts, rank, side="right"))
        within = np.flatnonzero(inside[row])[rank - counts[row]]
        seed = [(int(i), int(i) + 1) for i in (row, *np.unravel_index(within, inside.shape[1:]))]
        axes = list(range(inside.ndim))
        boxes.append(_grow(inside, seed, axes))
        for axis in axes:  # a region is often a cross, with long, thin arms
            boxes.append(_grow(inside, _grow(inside, seed, [axis]), axes))
    return max(boxes, key=lambda box: np.prod([stop - start for start, stop in box]))


def _grow(inside: Bools, box: Box, axes: list[int]) -> Box:
    """Push the faces out along these axes in turn, while all that they cover is inside."""
    box = list(box)
    faces = [(axis, side) for axis in axes for side in (-1, 1)]
    while faces:
        axis, side = face = faces.pop(0)
        start, stop = box[axis]
        layer = start - 1 if side < 0 else stop
        index: list[slice | int] = [slice(*span) for span in box]
        index[axis] = layer
        if 0 <= layer < inside.shape[axis] and inside[tuple(index)].all():
            box[axis] = min(start, layer), max(stop, layer + 1)
            faces.append(face)
    return box
