"""An archive as a tidy table, or as netCDF."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from fluctcore._interface import COUNTS
from sweeps._archive.status import STATUS_NAMES, Status
from sweeps._errors import InputError
from sweeps._output.files import replacing
from sweeps._output.text import write_csv
from sweeps._query.description import record_of, results_in, solvers_in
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
    results = {name: ds[name].where(ds["status"] == Status.DONE) for name in results_in(ds)}
    ds = ds.assign(results)
    if "_kept" in ds.coords:
        statistics = _statistics(ds)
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


def _statistics(ds: xr.Dataset) -> list[str]:
    """The standard errors and counts of a simulation."""
    names = *(f"{result}_se" for result in results_in(ds)), *COUNTS
    return [name for name in names if name in ds.data_vars]


def _tidy(ds: xr.Dataset) -> Iterator[pd.DataFrame]:
    """A row for each cell, with every parameter."""
    statistics = _statistics(ds)
    simulations = [name for name in solvers_in(ds) if record_of(ds, name).is_simulation]
    others = tuple(sorted(str(name) for name in ds.coords if name not in (*ds.dims, "_kept")))
    for table in rows(ds[["status", *results_in(ds), *statistics]], others):
        simulated = table["solver"].isin(simulations) & (table["status"] == Status.DONE)
        own = {name: table[name].where(simulated) for name in statistics}
        own |= {name: own[name].astype("Int64") for name in COUNTS if name in own}
        yield table.assign(status=np.array(STATUS_NAMES, object)[table["status"]], **own)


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
    ds["status"].attrs["flag_values"] = np.arange(len(STATUS_NAMES), dtype=np.int8)
    ds.to_netcdf(path, engine="h5netcdf")
