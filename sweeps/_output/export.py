"""An archive as a tidy table, or as netCDF."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from fluctcore._fate import RESULTS, STATISTICS
from sweeps._archive.block import COUNTS
from sweeps._archive.status import NAMES, Status
from sweeps._errors import InputError
from sweeps._output.files import replacing
from sweeps._output.text import write_csv
from sweeps._query.tables import rows

_SUFFIXES = {
    ".csv": "csv",
    ".parquet": "parquet",
    ".pq": "parquet",
    ".nc": "netcdf",
    ".nc4": "netcdf",
}


def export(ds: xr.Dataset, path: Path) -> None:
    kind = _SUFFIXES.get(path.suffix.lower())
    if kind is None:
        raise InputError(
            f"{path}: the name must end in .csv, .parquet or .nc, which sets the format."
        )
    results = {name: ds[name].where(ds["status"] == Status.DONE) for name in RESULTS}
    ds = ds.assign(results)
    if "_kept" in ds.coords:
        statistics = (name for name in STATISTICS if name in ds)
        ds = ds.assign(
            {n: ds[n].where(ds["_kept"], 0 if n in COUNTS else np.nan) for n in statistics}
        )
    with replacing(path) as partial:
        if kind == "netcdf":
            _write_netcdf(ds.drop_vars("_kept", errors="ignore"), partial)
        elif kind == "parquet":
            _write_parquet(_tidy(ds), partial)
        else:
            with partial.open("w", encoding="utf-8", newline="") as file:
                write_csv(_tidy(ds), file)


def _tidy(ds: xr.Dataset) -> Iterator[pd.DataFrame]:
    """A row for each cell, with every parameter."""
    statistics = [name for name in STATISTICS if name in ds]
    others = tuple(sorted(str(name) for name in ds.coords if name not in (*ds.dims, "_kept")))
    for table in rows(ds[["status", *RESULTS, *statistics]], others):
        simulated = (table["solver"] == "mc") & (table["status"] == Status.DONE)
        own = {name: table[name].where(simulated) for name in statistics}
        own |= {name: own[name].astype("Int64") for name in COUNTS if name in own}
        yield table.assign(status=np.array(NAMES, object)[table["status"]], **own)


def _write_parquet(tables: Iterator[pd.DataFrame], path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    first = pa.Table.from_pandas(next(tables), preserve_index=False)
    with pq.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(pa.Table.from_pandas(table, first.schema, preserve_index=False))


def _write_netcdf(ds: xr.Dataset, path: Path) -> None:
    text = {
        name: c.compute().astype(object)
        for name, c in ds.coords.variables.items()
        if c.dtype.kind in "OTU"
    }
    ds = ds.assign_coords(text).drop_encoding()
    ds["status"].attrs["flag_values"] = np.arange(len(NAMES), dtype=np.int8)
    ds.to_netcdf(path, engine="h5netcdf")
