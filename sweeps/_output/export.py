"""A dataset as a table, as netCDF, or as a zipped archive."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from fluctcore._interface import Ints
from sweeps._archive.archive import Archive
from sweeps._archive.block import SimulatedBlock, new_block
from sweeps._archive.checks import read_block
from sweeps._archive.checksums import Checksums
from sweeps._archive.chunks import Chunk
from sweeps._archive.dataset import damaged
from sweeps._archive.folder import Folder
from sweeps._archive.from_dataset import Cells, Tallies, spec_of
from sweeps._archive.locate import locate
from sweeps._archive.netcdf import Export, write_netcdf
from sweeps._archive.reuse import Donor
from sweeps._archive.status import STATUS, Status
from sweeps._archive.zipped import write_zip
from sweeps._errors import InputError
from sweeps._output.files import replacing
from sweeps._output.text import write_csv
from sweeps._query.description import results_in
from sweeps._query.tables import tidy
from sweeps._run.verify import verify

Writer = Callable[[xr.Dataset, Path], None]


def writer_for(path: Path) -> Writer:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(
            f"{path}: the name must end in .csv, .parquet, .nc or .zip, which sets the format."
        )
    return _WRITERS[path.suffix.lower()]


def export(ds: xr.Dataset, path: Path, is_whole: bool) -> None:
    """If the dataset `is_whole`, just as its archive was opened, a zip is an exact copy of that."""
    write, source = writer_for(path), ds.encoding.get("place")
    if STATUS not in ds.data_vars or not all(ds.sizes.values()):
        raise InputError("there is nothing to export: the selection is empty, or has no status.")
    if source and source.address == f"file://{path.expanduser().resolve().as_posix()}":
        raise InputError(f"{path}: this is the archive that is being exported. Name another file.")
    if write is _as_zip and is_whole and not isinstance(source, Export):
        write = _as_copy
    with replacing(path) as partial:
        write(ds, partial)


def _as_copy(ds: xr.Dataset, path: Path) -> None:
    source = Archive(ds.encoding["place"])
    write_zip(source, path)
    if damage := verify(locate(path)):
        raise damaged(source, damage[0].key)


def _as_csv(ds: xr.Dataset, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(tidy(ds), file)


def _as_parquet(ds: xr.Dataset, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    tables: Iterator[pd.DataFrame] = (table for table in tidy(ds) if len(table))
    first = pa.Table.from_pandas(next(tables), preserve_index=False)
    with pq.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(pa.Table.from_pandas(table, first.schema, preserve_index=False))


def _as_netcdf(ds: xr.Dataset, path: Path) -> None:
    try:
        tallies = _tallies(ds)
    except InputError:  # any dataset may be saved so, even one that no longer makes an archive
        tallies = None
    results = {name: ds[name].where(ds[STATUS] == Status.DONE) for name in results_in(ds)}
    described = {name: values.assign_attrs(ds[name].attrs) for name, values in results.items()}
    write_netcdf(ds.assign(described), path, tallies)


def _as_zip(ds: xr.Dataset, path: Path) -> None:
    spec = spec_of(ds)
    if "place" not in ds.encoding:
        raise InputError(
            "this dataset does not lead back to its archive, which must vouch for a zip's cells. "
            "Export what sweeps.open gives, cut down with .sel or .sweep.filter; or export to .nc."
        )
    source, tallies = Donor(Archive(ds.encoding["place"]), spec), _tallies(ds)
    if source.refused:
        solver, why = next(iter(source.refused.items()))
        raise InputError(f"cannot zip the cells of {solver} in {source.archive.place}: {why}.")
    with tempfile.TemporaryDirectory(prefix=".zipping-", dir=path.parent) as folder:
        place = Folder(path.name, Path(folder, "archive"))
        Cells(ds, tallies).write(place)
        _require_unchanged(Archive(place), source)
        write_zip(Archive(place), path)


def _require_unchanged(archive: Archive, source: Donor) -> None:
    """Others will reuse a zip's cells as the solvers' own, so none may have been edited."""
    for chunk, solver in archive.each_block():
        ours, theirs = read_block(archive, chunk, solver)[0], archive.new_block(chunk, solver)
        source.fill(theirs)
        for check, names in ours.covered.items():
            has = (ours.status == Status.DONE) & (ours.arrays[check] != 0)
            for name in names:
                if not np.array_equal(ours.arrays[name][has], theirs.arrays[name][has], True):
                    raise InputError(
                        f"{name} of {solver} is not as in {source.archive.place}: one of them has "
                        "been changed. A zip holds only what the solvers gave. Export to .nc."
                    )


def _tallies(ds: xr.Dataset) -> Tallies | None:
    """The sums over a simulation's runs, from the archive that the dataset was opened from."""
    spec, place = spec_of(ds), ds.encoding.get("place")
    if not (spec.simulation and place):
        return None
    name, donor = spec.simulation.name, Donor(Archive(place), spec)

    def of(chunk: Chunk) -> Ints:
        block = new_block(chunk, name, Checksums.of(spec))
        assert isinstance(block, SimulatedBlock)
        donor.fill(block)
        return block.sums

    return None if name in donor.refused else of


_WRITERS: dict[str, Writer] = {
    ".csv": _as_csv,
    ".parquet": _as_parquet,
    ".pq": _as_parquet,
    ".nc": _as_netcdf,
    ".nc4": _as_netcdf,
    ".zip": _as_zip,
}
