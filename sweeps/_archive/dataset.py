"""An archive as a lazy dataset, which gives the right values or raises.

To zarr, a file that is not there is a chunk of NaN: so is every file of a folder that a worker
cannot see. Here each chunk is therefore read through the archive's own checks.
"""

import json
import threading
import uuid
from collections import OrderedDict
from functools import partial

import xarray as xr

from fluctcore._interface import Column
from sweeps._archive.archive import Archive
from sweeps._archive.arrays import CorruptError
from sweeps._archive.block import Block
from sweeps._archive.checks import read_block, read_labels
from sweeps._archive.chunks import corners
from sweeps._archive.coordinates import SOLVER, Coordinate
from sweeps._archive.lazy import Corner, read_by_chunk
from sweeps._archive.root import METADATA, Root
from sweeps._archive.status import STATUS
from sweeps._errors import InputError, RunError

# A block is checked as a whole, so the latest ones are kept for the other variables' sake.
_CACHED_BYTES = 128e6
# A coordinate up to this size is read at once.
_FEW_LABELS = 10_000


def dataset(archive: Archive, chunked: bool) -> xr.Dataset:
    """If not `chunked`, it has no dask arrays, and reads in this process when values are used."""
    if not archive.root.intact:
        raise damaged(archive, METADATA)
    reader, spec = _Reader(archive), archive.spec
    for axis in (SOLVER, *spec.axes):  # xarray reads these as it opens
        array = archive.array(axis)
        for corner in corners(array.shape, array.chunk_shape):
            reader.labels(axis, corner)
    ds = xr.open_zarr(archive.place.store(), zarr_format=3, chunks=None)
    if ds.attrs.get("chunk_sizes") != archive.root.attributes["chunk_sizes"]:
        raise _changed(archive)
    variables = {}
    for name in map(str, ds.variables.keys() - ds.indexes.keys()):
        if name in archive.cell_arrays or name in spec.names:
            read = partial(reader.cells if name in archive.cell_arrays else reader.labels, name)
            variable = read_by_chunk(ds.variables[name], archive.array(name).chunk_shape, read)
            # Without an axis, no change of chunks could tell a reader that the archive has grown.
            if not spec.axes or (name in spec.names and variable.size <= _FEW_LABELS):
                variable.load()
            if chunked and (name in ds.data_vars or variable.size > _FEW_LABELS):
                variable = _in_dask(variable, name, archive.array(name).chunk_shape)
            variables[name] = variable
    ds.update(variables)
    journal = {key: json.dumps(value) for key, value in archive.journal.records().items()}
    return ds.assign_attrs(journal)


def damaged(archive: Archive, key: str) -> RunError:
    place = archive.place
    return RunError(f"{place}: the archive is damaged, in {key}. {place.how_to_mend()}")


def _changed(archive: Archive) -> RunError:
    return RunError(
        f"{archive.place}: the archive has grown or changed since this dataset was opened. "
        "Open it again."
    )


def _in_dask(variable: xr.Variable, name: str, chunk_shape: Corner) -> xr.Variable:
    # A name of its own keeps a cluster from answering with what it read at an earlier opening.
    sizes = dict(zip(variable.dims, chunk_shape, strict=True))
    return variable.chunk(sizes, from_array_kwargs={"name": f"{name}-{uuid.uuid4().hex}"})


class _Reader:
    """Gives chunks that have passed their checks. It travels to dask's workers with the dataset."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._cache: OrderedDict[tuple[int, str], Block] = OrderedDict()
        self._cache_lock = threading.Lock()

    def __reduce__(self) -> tuple[type["_Reader"], tuple[Archive]]:
        return _Reader, (self._archive,)

    def labels(self, name: str, corner: Corner) -> Column:
        try:
            return read_labels(self._archive, Coordinate(self._archive.spec, name), corner)
        except CorruptError as error:
            raise self._diagnosis(str(error)) from None

    def cells(self, name: str, corner: Corner) -> Column:
        archive, spec = self._archive, self._archive.spec
        if archive.cell_arrays[name].by_solver:
            solver, corner, shape = list(spec.solvers)[corner[0]], corner[1:], [1]
        else:
            assert spec.simulation is not None
            solver, shape = spec.simulation.name, []
        block = self._block(archive.chunks.number_of(corner), solver)
        values = block.status if name == STATUS else block.arrays[name]
        return values.reshape([*shape, *block.chunk.shape]).copy()

    def _block(self, number: int, solver: str) -> Block:
        with self._cache_lock:
            if block := self._cache.get((number, solver)):
                return block
        block, damage = read_block(self._archive, self._archive.chunks[number], solver)
        if damage:
            raise self._diagnosis(damage[0].key)
        if not len(block.incomplete()):
            with self._cache_lock:
                self._cache[number, solver] = block
                while len(self._cache) * block.nbytes > _CACHED_BYTES:
                    self._cache.popitem(last=False)
        return block

    def _diagnosis(self, key: str) -> RunError:
        """A chunk is not what it should be. Is that damage, or is this no longer its archive?"""
        place, records = self._archive.place, self._archive.root.records
        try:
            now = Root(place).records
        except InputError:
            return RunError(
                f"{place}: the archive is gone, or cannot be seen from where the dataset is being "
                "computed. If that is on dask workers, use .compute(scheduler='threads')."
            )
        if any(now[name] != records[name] for name in ("chunk_sizes", "checksums")):
            return _changed(self._archive)
        return damaged(self._archive, key)
