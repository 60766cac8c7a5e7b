"""Draw a manageable number of judged cells from a dataset of any size."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import dask
import numpy as np
import pandas as pd
import xarray as xr

from fluctcore._interface import Bools, Column, Floats, Ints
from sweeps._archive.chunks import MOST_POINTS, Region, chunk_shape, regions
from sweeps._archive.status import KEPT
from sweeps._query.compare import Question, as_names
from sweeps._query.description import record_of, solver_named
from sweeps._query.other_archive import OtherArchive
from sweeps._query.selection import axes_of
from sweeps._query.sides import Side, solver_of

# With this many cells, a precision is known to about a tenth of a percentage point.
_MOST_DRAWN = 48_000
# Reading this many points takes about ten seconds. Of a larger dataset, only some tiles are read.
_MOST_READ = 14_000_000
_COST_OF_A_SIMULATED_POINT = 10  # as against another, because of its confidence interval
_TILES_AT_ONCE = 8


@dataclass(frozen=True)
class Cells:
    """Cells that have a verdict, in an order that is as good as random.

    Attributes:
        columns: The value of each name in each cell.
        agrees: The verdicts.
        deviation: The relative deviations, each the worst over whatever the question reduces.
    """

    columns: Mapping[str, Column]
    agrees: Bools
    deviation: Floats

    def __len__(self) -> int:
        return len(self.agrees)

    def __getitem__(self, chosen: Bools | Ints | slice) -> "Cells":
        columns = {name: values[chosen] for name, values in self.columns.items()}
        return Cells(columns, self.agrees[chosen], self.deviation[chosen])


@dataclass(frozen=True)
class Draw:
    """The cells that were drawn, and the numbers of those that they were drawn from."""

    cells: Cells
    judged: int  # of the cells that were read
    unknown: int  # of the same, apart from those that a filter left out
    share_read: float


def draw(
    ds: xr.Dataset, question: Question, judged: xr.Dataset | None = None, most: int = _MOST_DRAWN
) -> Draw:
    """Each cell's place on the grid gives it a lot, and the judged cells with the least are drawn.

    So the draw is the same each time, whether or not the dataset is in memory.
    """
    judged = question.judge(ds) if judged is None else judged
    shape = judged["agreement"].shape
    tiles, share_read = _tiles(ds, question, [str(dim) for dim in judged["agreement"].dims])
    drawn = pd.DataFrame({"place": np.empty(0, int), "agreement": 0.0, "worst": 0.0})
    known = unknown = 0
    for tile, piece in _read(judged, tiles):
        verdict = piece["agreement"].values.ravel().astype(float)
        is_known = ~np.isnan(verdict)
        is_kept = piece[KEPT].broadcast_like(piece["agreement"]).values if KEPT in piece else True
        known += int(is_known.sum())
        unknown += int(np.sum(~is_known & np.ravel(is_kept)))
        columns = {"place": _places(tile, shape), "agreement": verdict}
        found = pd.DataFrame(columns | {"worst": piece["worst"].values.ravel()})[is_known]
        drawn = _with_least_lots(pd.concat([drawn, found]), most)
    index = np.unravel_index(drawn["place"].to_numpy(), shape) if shape else ()
    positions = dict(zip(judged["agreement"].dims, index, strict=True))
    columns = {
        str(name): _at(coordinate.variable, positions, len(drawn))
        for name, coordinate in judged.coords.items()
        if name != KEPT
    }
    cells = Cells(columns, drawn["agreement"].to_numpy() == 1, drawn["worst"].to_numpy())
    return Draw(cells, known, unknown, share_read)


def lots(numbers: Ints) -> Ints:
    """A number for each that looks random, and is always the same."""
    return pd.util.hash_array(np.asarray(numbers, np.int64) + 1)  # 0 would always draw 0


def _with_least_lots(cells: pd.DataFrame, most: int) -> pd.DataFrame:
    lot = lots(cells["place"].to_numpy())
    least = np.argpartition(lot, most)[:most] if len(lot) > most else np.arange(len(lot))
    return cells.iloc[least[np.argsort(lot[least])]]


def _tiles(ds: xr.Dataset, question: Question, dims: list[str]) -> tuple[list[Region], float]:
    """The boxes to read, which follow an archive's chunks, and their share of all the boxes."""
    axes = axes_of(ds)
    sizes = [ds.sizes[axis] for axis in axes]
    if not all(sizes):
        return [], 1.0
    lengths = dict(zip(axes, chunk_shape(sizes, MOST_POINTS), strict=True))
    tiles = list(regions([ds.sizes[dim] for dim in dims], [lengths[dim] for dim in dims]))
    read = {*dims, *as_names(question.over)}
    points = math.prod(ds.sizes[axis] if axis in read else lengths[axis] for axis in axes)
    if any(_is_simulated(ds, side) for side in (question.of, question.against)):
        points *= _COST_OF_A_SIMULATED_POINT
    count = min(math.ceil(len(tiles) * _MOST_READ / points), len(tiles))
    chosen = np.sort(np.argsort(lots(np.arange(len(tiles))))[:count])
    return [tiles[number] for number in chosen], count / len(tiles)


def _is_simulated(ds: xr.Dataset, side: Side) -> bool:
    solver = _solver_behind(ds, side)
    return solver is not None and record_of(*solver).is_simulation


def _solver_behind(ds: xr.Dataset, side: Side) -> tuple[xr.Dataset, str] | None:
    """The dataset that a side reads, and its solver there. A prediction has none."""
    if isinstance(side, OtherArchive):
        return side.ds, side.solver
    solver = solver_of(side)
    return None if solver is None else (ds, solver_named(ds, solver))


def lacking_results(ds: xr.Dataset, question: Question) -> str | None:
    """Says which of the results a side's solver never gives, if there are any."""
    clauses = []
    for side in question.of, question.against:
        if solver := _solver_behind(ds, side):
            record = record_of(*solver)
            lacked = [name for name in as_names(question.results) if not record.may_give(name)]
            name = side.text if isinstance(side, OtherArchive) else solver[1]
            clauses += [f"{name} gives no {' or '.join(lacked)}"] * bool(lacked)
    return ", and ".join(dict.fromkeys(clauses)) or None


def _read(judged: xr.Dataset, tiles: list[Region]) -> Iterator[tuple[Region, xr.Dataset]]:
    dims = judged["agreement"].dims
    bare = judged[["agreement", "worst"]].drop_vars(judged.coords.keys() - {KEPT})
    for first in range(0, len(tiles), _TILES_AT_ONCE):
        batch = tiles[first : first + _TILES_AT_ONCE]
        pieces = dask.compute(*(bare.isel(dict(zip(dims, tile, strict=True))) for tile in batch))
        yield from zip(batch, pieces, strict=True)


def _places(tile: Region, shape: tuple[int, ...]) -> Ints:
    """The positions of a box's cells in the flattened grid."""
    if not shape:
        return np.zeros(1, int)
    index = np.ix_(*(np.arange(span.start, span.stop) for span in tile))
    return np.ravel(np.ravel_multi_index(index, shape))


def _at(coordinate: xr.Variable, positions: Mapping[object, Ints], count: int) -> Column:
    """A coordinate's values in the drawn cells, as floats or as plain text."""
    if coordinate.dims and count:
        coordinate = coordinate.to_base_variable().isel(
            {dim: xr.Variable("cell", positions[dim]) for dim in coordinate.dims}
        )
    values = np.broadcast_to(coordinate.values, count) if count else np.empty(0, coordinate.dtype)
    return values.astype(float) if values.dtype.kind in "fiub" else values.astype(object)
