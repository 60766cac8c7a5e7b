"""The arrays of an archive, format 1, and how to create them."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from fluctcore._fate import RESULTS, STATISTICS
from fluctcore._mc import tally
from fluctcore._parameters import IMPLIED, PARAMETERS, Quantity
from sweeps._archive.block import CHECK, COUNTS, TALLY
from sweeps._archive.chunks import MOST_POINTS, Chunks, chunk_shape, mesh, regions
from sweeps._archive.place import Place
from sweeps._archive.status import NAMES
from sweeps._spec.spec import Spec
from sweeps._spec.values import is_count

FORMAT_VERSION = 1
BY_SOLVER = (*RESULTS, "status", CHECK)  # the arrays that have the `solver` dimension

_QUANTITIES: dict[str, Quantity] = {**PARAMETERS, **IMPLIED, **RESULTS, **STATISTICS}
_LONG_NAMES = {"solver": "solver", "status": "state of the cell", "case": "case"}


class Coordinate:
    """A name's values over just the axes that it depends on."""

    def __init__(self, spec: Spec, name: str) -> None:
        self.spec, self.name = spec, name
        self.dims = (
            ["solver"] if name == "solver" else [a for a in spec.axes if a in spec.depends(name)]
        )
        self.shape = tuple(len(spec.axes.get(dim, spec.solvers)) for dim in self.dims)
        self.chunk = chunk_shape(self.shape, MOST_POINTS)

    def pieces(self) -> Iterator[tuple[tuple[slice, ...], np.ndarray]]:
        for region in regions(self.shape, self.chunk):
            if self.name == "solver":
                yield region, np.array(list(self.spec.solvers))
            else:
                values = self.spec.at(mesh(self.dims, region))(self.name)
                yield region, np.broadcast_to(values, [s.stop - s.start for s in region])

    def dtype(self) -> Any:
        """Counts are integers, unless an invalid point has one that is not."""
        kind = next(self.pieces())[1].dtype
        if kind.kind == "f" and (is_count(self.name) or self.name == "M"):
            whole = ((abs(v) < 2**53).all() and (v % 1 == 0).all() for _, v in self.pieces())
            return np.int64 if all(whole) else kind
        return str if kind.kind == "U" else kind


def coordinates(spec: Spec) -> list[Coordinate]:
    return [Coordinate(spec, name) for name in ("solver", *spec.names)]


def variables(spec: Spec) -> dict[str, Any]:
    """The dtype of each array of cells, by its path."""
    names = [*RESULTS, *STATISTICS] if "mc" in spec.solvers else RESULTS
    floats = {name: np.int64 if name in COUNTS else np.float64 for name in names}
    ledger = {CHECK: np.uint32} | ({TALLY: np.int64} if "mc" in spec.solvers else {})
    return floats | {"status": np.int8} | ledger


def create(place: Place, chunks: Chunks, attributes: dict[str, Any]) -> None:
    """Write everything but the cells."""
    spec, store = chunks.spec, place.store(writable=True)
    root = zarr.create_group(store, zarr_format=3, attributes=attributes)
    root.create_group("ledger")
    for coordinate in coordinates(spec):
        dtype = coordinate.dtype()
        array = _array(
            root, spec, coordinate.name, dtype, coordinate.dims, coordinate.shape, coordinate.chunk
        )
        for region, values in coordinate.pieces():
            array[region] = values.astype(object if dtype is str else dtype)
    for name, dtype in variables(spec).items():
        dims, shape, chunk = list(spec.axes), spec.shape, chunks.shape
        if name in BY_SOLVER:
            dims, shape, chunk = ["solver", *dims], (len(spec.solvers), *shape), (1, *chunk)
        elif name == TALLY:
            dims, shape, chunk = (
                [*dims, "_sum"],
                (*shape, tally.WIDTH + 1),
                (*chunk, tally.WIDTH + 1),
            )
        _array(root, spec, name, dtype, dims, shape, chunk)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        warnings.filterwarnings("ignore", "Object at unfinished")  # a bucket's marker
        zarr.consolidate_metadata(store)


def _array(
    root: zarr.Group,
    spec: Spec,
    name: str,
    dtype: Any,
    dims: list[str],
    shape: tuple[int, ...],
    chunk: tuple[int, ...],
) -> Any:
    return root.create_array(
        name,
        shape=shape,
        chunks=chunk,
        dtype=dtype,
        fill_value="" if dtype is str else math.nan if np.dtype(dtype).kind == "f" else 0,
        compressors=[ZstdCodec(level=1), Crc32cCodec()],
        dimension_names=dims,
        attributes=_attributes(spec, name),
        config={"write_empty_chunks": True},
    )


def _attributes(spec: Spec, name: str) -> dict[str, Any]:
    if name.startswith("ledger/"):
        return {}
    attributes: dict[str, Any] = {"long_name": _LONG_NAMES.get(name, name), "units": "1"}
    if name in _QUANTITIES:
        attributes = {"long_name": _QUANTITIES[name].long_name, "units": _QUANTITIES[name].units}
    if name == "status":
        attributes |= {"flag_values": list(range(len(NAMES))), "flag_meanings": " ".join(NAMES)}
    if name in variables(spec):
        attributes["coordinates"] = " ".join(n for n in spec.names if n not in spec.axes)
    return attributes
