"""The data that the page's scripts explore. `scripts/sweep.js` says what each entry means."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from fluctcore._interface import Column, Ints
from sweeps._archive.status import KEPT, STATUS_NAMES, Status
from sweeps._json import JsonTable
from sweeps._output.report.extremes import WORST_CELLS, Extremes, extremes_of
from sweeps._output.report.names import Names, scale_of
from sweeps._output.report.offer import Offer, Pair, Series
from sweeps._output.report.packing import packed
from sweeps._output.report.reduction import Held, everything, reduced
from sweeps._query.asking import RTOL
from sweeps._query.compare import as_names
from sweeps._query.distributions import axis_of
from sweeps._query.scales import is_numeric
from sweeps._query.selection import pieces
from sweeps._spec.labels import label_text

_BYTES_OF_A_FLOAT = 8.6  # usually, once it is compressed and written as text
_MOST_POINTS = 400_000  # beyond which a browser would answer slowly, however well they compress
_SAFETY = 0.95  # the share of the room at which a second attempt aims


@dataclass(frozen=True)
class Contents:
    """The data as text, and which points are in it."""

    text: str
    held: Held


def contents_of(offer: Offer, names: Names, most_bytes: int) -> Contents:
    """Every point if there is room, and else as many as fit."""
    size = math.prod(offer.shape)
    room = (
        size if size <= _MOST_POINTS else min(_usual_room(offer, names, most_bytes), _MOST_POINTS)
    )
    extremes: list[Extremes] = []
    while True:
        if size <= room:
            held = everything(offer.shape)
        else:
            extremes = extremes or extremes_of(offer)
            held = reduced(offer, names, extremes, room)
        text = packed(_data(offer, names, held, extremes))
        if len(text) <= most_bytes or len(held.points) > room:  # the worst cells stay, regardless
            return Contents(text, held)
        room = int(len(held.points) * _SAFETY * most_bytes / len(text))


def _usual_room(offer: Offer, names: Names, most_bytes: int) -> int:
    """The number of points that fit, if they compress as well as most do."""
    floats = sum(array.size for array in offer.columns().values() if array.dtype.kind == "f")
    floats += sum(offer.ds[name].size for name in names.varying)
    return int(math.prod(offer.shape) * most_bytes / (floats * _BYTES_OF_A_FLOAT))


def _data(offer: Offer, names: Names, held: Held, extremes: list[Extremes]) -> JsonTable:
    ds, question = offer.ds, offer.question
    coordinates = {name: ds[name].variable.to_base_variable() for name in names.varying}
    # A variable that is named after its dimension would become an index, and be loaded at once.
    lazy = offer.columns().assign({f"values of {n}": v for n, v in coordinates.items()})
    values = _at_points(lazy, offer, held.points)
    positions = _positions(offer, held.points)
    counts = {each.pair: _counts(each) for each in extremes}
    described = {n: _name(ds[n], values[f"values of {n}"], positions) for n in names.varying}
    for axis, grid, width in zip(offer.axes, held.grid, held.widths, strict=True):
        described[axis] |= _axis(ds[axis], np.unique(positions[axis]), grid, width)
    return {
        "size": len(held.points),
        "isReduced": len(held.points) < math.prod(offer.shape),
        "axes": [described[name] for name in names.axes],
        "columns": [described[name] for name in names.columns],
        "implied": [described[name] for name in names.implied],
        "sampled": names.sampled,
        "kept": values.get(KEPT),
        "series": [_series(series, values, ds) for series in offer.series],
        "pairs": [_pair(pair, offer) | {"counts": counts.get(pair)} for pair in offer.pairs],
        "statusNames": STATUS_NAMES,
        "worstCells": WORST_CELLS,
        "asked": {
            "result": offer.series[0].result.name,
            "sides": offer.asked_sides or [offer.series[0].side],
            "rtol": float(question.rtol if question else RTOL),
            "over": as_names(question.over) if question else [],
            "plane": names.plane,
            "along": names.along,
        },
    }


def _positions(offer: Offer, points: Ints) -> dict[str, Ints]:
    return dict(zip(offer.axes, np.unravel_index(points, offer.shape or 1), strict=False))


def _at_points(lazy: xr.Dataset, offer: Offer, points: Ints) -> dict[str, Column]:
    """Each array's values at these points. The pieces of a grid are runs of its numbers."""
    parts: dict[str, list[Column]] = {str(name): [] for name in lazy.data_vars}
    end = 0
    for region, piece in pieces(lazy, offer.axes):
        start, end = end, end + math.prod(span.stop - span.start for span in region)
        here = points[slice(*np.searchsorted(points, [start, end]))]
        positions = _positions(offer, here)
        corner = {axis: span.start for axis, span in zip(offer.axes, region, strict=True)}
        for name, found in parts.items():
            index = tuple(positions[str(dim)] - corner[str(dim)] for dim in piece[name].dims)
            found.append(np.broadcast_to(piece[name].values[index], here.shape))
    return {name: np.concatenate(found) for name, found in parts.items()}


def _name(labels: xr.DataArray, values: Column, positions: dict[str, Ints]) -> JsonTable:
    """A name's value is stored once for each combination of the axes that it depends on."""
    own = np.ravel_multi_index([positions[str(dim)] for dim in labels.dims], labels.shape)
    _, first, codes = np.unique(own, return_index=True, return_inverse=True)
    entry: JsonTable = {"name": labels.name, "axes": labels.dims, "codes": codes}
    if not is_numeric(labels):
        return entry | {"values": list(map(label_text, values[first].tolist())), "scale": None}
    numbers = values[first].astype(float)
    scale = scale_of(numbers)
    units = labels.attrs.get("units")
    return entry | {"values": numbers, "scale": vars(scale), "units": units}


def _axis(labels: xr.DataArray, present: Ints, grid: Ints, width: int) -> JsonTable:
    """`present` are the positions of the labels that any point in the page has."""
    ends = [(first, min(first + width, len(labels)) - 1) for first in range(0, len(labels), width)]
    bands = labels.values[np.array(ends)].tolist() if width > 1 else None
    if bands and not is_numeric(labels):
        bands = [list(map(label_text, band)) for band in bands]
    return {
        "size": len(labels),
        "positions": present,
        "grid": np.searchsorted(present, grid),
        "width": width,
        "bands": bands,
    }


def _series(series: Series, values: dict[str, Column], ds: xr.Dataset) -> JsonTable:
    arrays = {name: values[series.key(name)] for name in series.arrays()}
    if "status" in arrays:  # xarray's `where` leaves NaN there
        arrays["status"] = np.nan_to_num(arrays["status"], nan=Status.SKIPPED).astype(np.uint32)
    arrays["compared"] = arrays["compared"].astype(float)
    result = series.result
    return arrays | {
        "side": series.side,
        "result": result.name,
        "about": result.long_name,
        "units": ds[result.name].attrs.get("units"),
        "isChance": result.kind == "chance",
        "isConditional": result.among != "all",
        "over": result.over,
        "tendsTo": result.tends_to,
        "ownAxis": axis_of(ds, result.name),
    }


def _pair(pair: Pair, offer: Offer) -> JsonTable:
    return {
        "of": offer.series.index(pair.of),
        "against": offer.series.index(pair.against),
        "axes": pair.axes,
        "idleAxes": pair.idle_axes,
        "isFiltered": pair.is_filtered,
    }


def _counts(extremes: Extremes) -> JsonTable:
    return {
        "total": extremes.total,
        "tolerances": extremes.tolerances.astype(float),
        "agree": extremes.agree,
        "disagree": extremes.disagree,
    }
