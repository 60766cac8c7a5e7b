"""An archive as one netCDF file: writing it, and reading it back.

The file is the dataset. Its group `ledger` also holds the sums over a simulation's runs, with a row
for each point, so that those runs can be reused.
"""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import xarray as xr

from fluctcore._interface import Column, Ints
from sweeps._archive import disk
from sweeps._archive.chunks import MOST_POINTS, Chunk, Chunks, chunk_shape, region_of
from sweeps._archive.folder import PATIENCE_SECONDS, Folder
from sweeps._archive.from_dataset import Cells, Tallies, spec_of
from sweeps._archive.lazy import Corner, read_by_chunk
from sweeps._archive.patience import Patience
from sweeps._archive.read_only import ReadOnlyPlace
from sweeps._archive.root import require_known_format
from sweeps._archive.status import STATUS, STATUS_NAMES
from sweeps._errors import InputError, RunError, located
from sweeps._json import JsonTable

SIGNATURES = b"\x89HDF", b"CDF\x01", b"CDF\x02"

_LEDGER, _TALLY = "ledger", "tally"
_ROWS_IN_A_CHUNK = 4096


def write_netcdf(ds: xr.Dataset, path: Path, tallies: Tallies | None) -> None:
    """Every array of numbers gets checksums, so that a reader notices damage."""
    coordinates = ds.coords.variables.items()
    text = {name: c.compute().astype(object) for name, c in coordinates if c.dtype.kind in "OTU"}
    ds = ds.assign_coords(text).drop_encoding()
    ds[STATUS].attrs["flag_values"] = np.arange(len(STATUS_NAMES), dtype=np.int8)
    encoding: JsonTable = {
        str(name): {"fletcher32": True, "chunksizes": chunk_shape(variable.shape, MOST_POINTS)}
        for name, variable in ds.variables.items()
        if variable.ndim and variable.size and variable.dtype.kind in "fiu"
    }
    # HDF5 has one writer, so the chunks must not go to the workers of a default client.
    ds.to_netcdf(path, engine="h5netcdf", encoding=encoding, compute=False).compute(
        scheduler="threads"
    )
    if tallies:
        _add_tallies(ds, path, tallies)


def _add_tallies(ds: xr.Dataset, path: Path, tallies: Tallies) -> None:
    import h5netcdf

    spec = spec_of(ds)
    assert spec.simulation is not None
    length = spec.simulation.record.sums
    with h5netcdf.File(path, "a") as file:
        ledger = file.create_group(_LEDGER)
        ledger.dimensions = {"_point": spec.size, "_sum": length}
        chunks = min(spec.size, _ROWS_IN_A_CHUNK), length
        checked = {"chunks": chunks, "compression": "gzip", "fletcher32": True}
        rows = ledger.create_variable(_TALLY, ("_point", "_sum"), np.int64, **checked)
        for chunk in Chunks.choose(spec):
            rows[chunk.first : chunk.first + chunk.size] = tallies(chunk)


class Export(ReadOnlyPlace):
    """A netCDF file that we wrote.

    Queries read its dataset. For all else, such as `info` and `--reuse`, it is first made into an
    archive again, in a temporary folder.
    """

    kind = "a netCDF export"

    def __init__(self, name: str, address: str, file: Callable[[], Path]) -> None:
        super().__init__(name, address, Patience(name, PATIENCE_SECONDS, disk.may_pass))
        self._file = file

    def __reduce__(self) -> tuple[type["Export"], tuple[str, str, Callable[[], Path]]]:
        return Export, (self.name, self.address, self._file)

    def dataset(self) -> xr.Dataset:
        """Lazy, but without dask arrays."""
        path = self._file()
        with self._reading():
            ds = xr.open_dataset(path, decode_times=False, decode_timedelta=False, cache=False)
            if not {"spec", "format_version"} <= ds.attrs.keys() or STATUS not in ds:
                ds.close()
                raise InputError(f"{self}: this netCDF file is not an export of a sweep.")
            require_known_format(self, ds.attrs["format_version"])
            ds = ds.assign_coords(
                {n: c.variable.load() for n, c in ds.coords.items() if not c.ndim}
            )
        ds.attrs["format_version"] = int(ds.attrs["format_version"])
        for name, values in list(ds.data_vars.variables.items()):
            shape = chunk_shape(values.shape, MOST_POINTS)
            ds[name] = read_by_chunk(values, shape, partial(self._chunk, values, shape))
        return ds

    def _chunk(self, values: xr.Variable, shape: Corner, corner: Corner) -> Column:
        with self._reading():
            return values[region_of(values.shape, shape, corner)].values

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """HDF5's own errors, such as for a wrong checksum, have no number."""
        try:
            yield
        except OSError as error:
            if error.errno:
                raise
            raise RunError(
                f"{self}: the file is cut short or damaged ({error}). Fetch it again."
            ) from None

    @cached_property
    def _unpacked(self) -> Folder:
        folder = tempfile.mkdtemp(prefix="fluctsweep-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        place, ds = Folder(self.name, Path(folder, "unpacked.zarr")), self.dataset()
        with self._reading(), located(self), self._tallies() as tallies:
            Cells(ds, tallies).write(place)
        return place

    @contextmanager
    def _tallies(self) -> Iterator[Tallies | None]:
        import h5py

        if not h5py.is_hdf5(self._file()):
            yield None
            return
        with h5py.File(self._file(), "r") as file:
            rows = file.get(f"{_LEDGER}/{_TALLY}")

            def of(chunk: Chunk) -> Ints:
                return np.asarray(rows[chunk.first : chunk.first + chunk.size])

            yield None if rows is None else of

    def _is_vacant(self) -> bool:
        return False

    def _get(self, key: str) -> bytes | None:
        return self._unpacked.fetch(key)
