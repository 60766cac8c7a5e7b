"""The arrays of an archive, and how to create them."""

import json
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from fluctcore._interface import COUNTS, IMPLIED, Quantity, standard_errors
from sweeps._archive.arrays import StoredArray, array_metadata
from sweeps._archive.checksums import Checksums
from sweeps._archive.chunks import Chunks, corners
from sweeps._archive.coordinates import SOLVER, coordinates
from sweeps._archive.place import Place
from sweeps._archive.root import METADATA, group_with
from sweeps._archive.status import STATUS, STATUS_NAMES
from sweeps._json import JsonTable
from sweeps._spec.spec import Spec

# A simulation's sums over each cell's runs so far, and a hash of them. The usual tally comes first,
# and then a long one if the results need it.
TALLY = "ledger/tally"

_RECORD_FILES = 3  # the root, its spare copy, and the journal


@dataclass(frozen=True)
class CellArray:
    """An array with an element for each cell. One without a `solver` axis is the simulation's."""

    dtype: DTypeLike
    by_solver: bool = True
    row_length: int = 0  # more than 0 if each cell has a row of numbers


def cell_arrays(spec: Spec, checksums: Checksums) -> dict[str, CellArray]:
    """By path, in the order in which they are written: hashes after values, and `status` last."""
    arrays = {}
    for covered in checksums.arrays.values():
        for name in covered:
            dtype = np.int64 if name in COUNTS and name not in spec.results else np.float64
            arrays[name] = CellArray(dtype, by_solver=name in spec.results)
    if spec.simulation:
        length = spec.simulation.record.sums + 1
        arrays[TALLY] = CellArray(np.int64, by_solver=False, row_length=length)
    arrays |= dict.fromkeys(checksums.arrays, CellArray(np.uint32))
    return arrays | {STATUS: CellArray(np.int8)}


def count_files(chunks: Chunks) -> int:
    """The most files that an archive can have. A chunk of nothing but NaN needs none."""
    spec = chunks.spec
    arrays = cell_arrays(spec, Checksums.of(spec)).values()
    cells = sum(1 + len(chunks) * (len(spec.solvers) if a.by_solver else 1) for a in arrays)
    labels = sum(
        1 + math.prod(math.ceil(n / step) for n, step in zip(c.shape, c.chunk_shape, strict=True))
        for c in coordinates(spec)
    )
    return _RECORD_FILES + cells + labels


def create(place: Place, chunks: Chunks, checksums: Checksums, attributes: JsonTable) -> None:
    """Write everything but the cells."""
    nodes = {"ledger": group_with({})} | _arrays(chunks, checksums)
    listed = nodes | {"ledger": _listing(nodes["ledger"], {})}
    place.write(METADATA, json.dumps(_listing(group_with(attributes), listed)).encode(), False)
    for path, metadata in nodes.items():
        place.write(f"{path}/{METADATA}", json.dumps(metadata).encode(), durable=False)
    for coordinate in coordinates(chunks.spec):
        array = StoredArray(place, coordinate.name, nodes[coordinate.name])
        for corner in corners(array.shape, array.chunk_shape):
            array.write(corner, coordinate.values(array.region(corner)), keep_if_blank=True)


def _listing(group: JsonTable, nodes: dict[str, JsonTable]) -> JsonTable:
    """A group with its members' metadata, so that a reader needs one file and no listing."""
    consolidated = {"kind": "inline", "must_understand": False, "metadata": nodes}
    return group | {"consolidated_metadata": consolidated}


def _arrays(chunks: Chunks, checksums: Checksums) -> dict[str, JsonTable]:
    """The metadata of each array, by its path. Those in the ledger come last, as zarr expects."""
    spec, arrays = chunks.spec, {}
    for coordinate in coordinates(spec):
        axes = zip(coordinate.dims, coordinate.shape, coordinate.chunk_shape, strict=True)
        about = _description(spec, coordinate.name)
        arrays[coordinate.name] = array_metadata(coordinate.dtype(), list(axes), about)
    others = " ".join(name for name in spec.names if name not in spec.axes)
    for name, kind in cell_arrays(spec, checksums).items():
        grid = list(zip(spec.axes, spec.shape, chunks.shape, strict=True))
        if kind.by_solver:
            grid.insert(0, (SOLVER, len(spec.solvers), 1))
        if kind.row_length:
            grid.append(("_sum", kind.row_length, kind.row_length))
        is_hidden = name.startswith("ledger/")
        about = {} if is_hidden else _description(spec, name) | {"coordinates": others}
        arrays[name] = array_metadata(kind.dtype, grid, about)
    return {path: arrays[path] for path in sorted(arrays, key=lambda p: ("/" in p, p.casefold()))}


def _description(spec: Spec, name: str) -> JsonTable:
    if name == STATUS:
        return {
            "long_name": "state of the cell",
            "units": "1",
            "flag_values": list(range(len(STATUS_NAMES))),
            "flag_meanings": " ".join(STATUS_NAMES),
        }
    errors = standard_errors(spec.results.values())
    known: dict[str, Quantity] = {**spec.vocabulary.parameters, **IMPLIED, **spec.results}
    quantity = (known | errors | COUNTS).get(name)
    if quantity is None or name in spec.own_names:
        return {"long_name": name, "units": "1"}
    return {"long_name": quantity.long_name, "units": quantity.units}
