"""What a report says of the archive itself: its axes, its cells, its runs and its spec."""

import json
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from sweeps._archive.census import Census
from sweeps._archive.status import STATUS, STATUS_NAMES
from sweeps._json import Json, JsonTable
from sweeps._query.description import name_of, solvers_in
from sweeps._query.selection import axes_of
from sweeps._spec.labels import label_text

_LIST_ITEMS = 200  # of a list in the spec, which for a sample may have 200,000


def title_of(ds: xr.Dataset) -> str:
    """The archive's name, without the folders that it lies in."""
    return (name_of(ds) or "A sweep").replace("\\", "/").rstrip("/").rpartition("/")[2]


def scope_of(where: str | None, select: Mapping[str, ArrayLike] | None) -> str:
    """The part of an archive that a report covers, as one condition."""
    chosen = (
        f"{name} in [{', '.join(map(label_text, np.ravel(values).tolist()))}]"
        for name, values in (select or {}).items()
    )
    return " and ".join([*([f"({where})"] if where else []), *chosen])


def cells_by_status(ds: xr.Dataset, census: Census | None) -> pd.DataFrame:
    """It is empty for a dataset from which the status was dropped."""
    if census:
        return pd.DataFrame(census.to_dict()["solvers"]).T.rename_axis("solver").reset_index()
    if STATUS not in ds:
        return pd.DataFrame()
    sums = {name: (ds[STATUS] == n).sum(axes_of(ds)) for n, name in enumerate(STATUS_NAMES)}
    counts = {name: sums.values.ravel() for name, sums in xr.Dataset(sums).compute().items()}
    return pd.DataFrame({"solver": solvers_in(ds)} | counts)


def runs(ds: xr.Dataset) -> pd.DataFrame:
    def row(run: JsonTable) -> JsonTable:
        return {key: value for key, value in run.items() if key != "spec"} | {
            "versions": ", ".join(f"{name} {version}" for name, version in run["versions"].items()),
            "recomputed": ", ".join(run.get("recomputed", ())),
            "sources": ", ".join(source["archive"] for source in run.get("sources", ())),
        }

    return pd.DataFrame(map(row, json.loads(ds.attrs.get("runs", "[]"))))


def spec_text(value: Json, indent: str = "") -> str:
    """JSON, with each list of values and each case on one line, and very long lists cut."""
    inner = indent + "  "
    if isinstance(value, list) and len(value) > _LIST_ITEMS:
        value = [*value[:_LIST_ITEMS], f"and {len(value) - _LIST_ITEMS:,} more"]
    if isinstance(value, dict) and value:
        lines = (f"{inner}{json.dumps(key)}: {spec_text(v, inner)}" for key, v in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return (
            "[\n"
            + ",\n".join(inner + json.dumps(v, ensure_ascii=False) for v in value)
            + f"\n{indent}]"
        )
    return json.dumps(value, ensure_ascii=False)
