"""Answers as plain data, and the rule by which a recorded answer still holds."""

import json
import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

FOLDER = Path(__file__).parent / "recorded"
# `exact` is good to about 1e-9, and a deviation is a difference of such numbers.
TOLERANCE = 1e-8
# Stands for a cell that release 1 did not support, and that a later release may compute.
ANYTHING = "*"
PENDING, DONE, UNSUPPORTED = 0, 1, 4
RESULTS = "p_fix", "log_p_fix", "t_abs", "t_fix"
STATISTICS = "p_fix_se", "t_abs_se", "t_fix_se", "replicates", "fixations"
# A logarithm's last bit depends on the processor, and `p_fix` pins the same count.
BIT_FOR_BIT = {*RESULTS, *STATISTICS} - {"log_p_fix"}


def recorded(name):
    return json.loads((FOLDER / f"{name}.json").read_text("utf-8"))


def plain(value):
    """A value in JSON's terms. A table becomes its columns, so that it may gain more."""
    match value:
        case pd.DataFrame():
            return plain(value.to_dict("list"))
        case xr.DataArray():
            return {"dims": list(value.dims), "values": plain(value.values)}
        case np.ndarray() | np.generic():
            return plain(value.tolist())
        case Mapping():
            return {str(key): plain(item) for key, item in value.items()}
        case list() | tuple():
            return [plain(item) for item in value]
        case float() if not math.isfinite(value):
            return str(value)
    return value


def simulated(name, values):
    """A result of `mc`. As hexadecimal text, a number is compared to its last bit."""
    values = np.asarray(values)
    if name in BIT_FOR_BIT and values.dtype.kind == "f":
        return np.vectorize(float.hex, otypes=[object])(values)
    return values


def contents(ds):
    """An archive's labels and cells."""
    ds, solvers = ds.compute(), {}
    for solver in ds.solver.values.tolist():
        part, solvers[solver] = ds.sel(solver=solver), {}
        for name in "status", *RESULTS, *(STATISTICS if solver == "mc" else ()):
            values = simulated(name, part[name]) if solver == "mc" else part[name].values
            solvers[solver][name] = np.where(
                part.status == UNSUPPORTED, ANYTHING, values.astype(object)
            )
    labels = {name: ds[name] for name in ds.coords}
    return plain({"dims": ds.status.dims, "labels": labels, "solvers": solvers})


def differences(old, new, place=""):
    """Each place where a recorded answer is not contained in today's, which may have more keys."""
    if old == ANYTHING:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            if key in new:
                yield from differences(old[key], new[key], f"{place}/{key}")
            else:
                yield f"{place}/{key} is missing"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for position, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}[{position}]")
    elif old != new and not _close(old, new):
        yield f"{place} was {old!r}, and is {new!r}"


def _close(old, new):
    numbers = isinstance(old, int | float) and isinstance(new, int | float)
    return numbers and math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=TOLERANCE)


def assert_holds(old, new):
    found = list(differences(old, plain(new)))
    assert not found, "\n".join([f"{len(found)} answers differ from release 1's:", *found[:20]])


def census(printed):
    """The data in the JSON of `plan` or `info`, without its prose and its estimates."""
    kept = {key: printed[key] for key in ("description", "axes", "shape", "cells")}
    for name, cells in {"all": printed["status"], **printed["solvers"]}.items():
        kept[name] = {status: cells[status] for status in ("invalid", "skipped", "failed")}
        kept[name]["others"] = cells["pending"] + cells["done"] + cells["unsupported"]
    return kept | {"invalid_points": sum(printed["invalid_points"].values()), "keys": keys(printed)}


def keys(names):
    """Names as a table, so that later releases may add to them."""
    return dict.fromkeys(names, True)


def by_result(overview):
    """The rows of the overview, which later releases may add to."""
    return {row["result"]: row for row in overview}
