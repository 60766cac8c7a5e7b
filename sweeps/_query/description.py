"""What a dataset says of its own solvers and results."""

import json

import numpy as np
import xarray as xr

from fluctcore._interface import RESULTS, Result
from sweeps._archive import format1
from sweeps._errors import InputError, unknown
from sweeps._json import JsonTable
from sweeps._spec.entries import SolverRecord
from sweeps._spec.restore import results_from


def solvers_in(ds: xr.Dataset) -> list[str]:
    if "solver" not in ds.coords:
        raise InputError("this dataset has no `solver` coordinate, so it is not a sweep.")
    return [str(name) for name in np.atleast_1d(ds["solver"].values)]


def solver_named(ds: xr.Dataset, typed: str) -> str:
    """The solver that a name stands for, in any letter case."""
    names = solvers_in(ds)
    for name in (typed, *names):
        if name in names and name.casefold() == str(typed).casefold():
            return name
    raise unknown("solver", typed, names)


def record_of(ds: xr.Dataset, solver: str) -> SolverRecord:
    """Datasets of format 1 have no such records, nor do those whose attributes xarray dropped."""
    if record := _attribute(ds, "solvers").get(solver):
        return SolverRecord.from_json(record)
    return SolverRecord.from_json(format1.solver_record(solver, version=1))


def results_in(ds: xr.Dataset) -> dict[str, Result]:
    """The results that the dataset holds."""
    recorded = results_from(_attribute(ds, "results"))
    return {name: r for name, r in (RESULTS | recorded).items() if name in ds.data_vars}


def main_results(ds: xr.Dataset) -> list[str]:
    """Those results, without the logarithms of others."""
    return [name for name, result in results_in(ds).items() if result.kind != "logarithm"]


def result_named(ds: xr.Dataset, name: object) -> Result:
    results = results_in(ds)
    if not isinstance(name, str) or name not in results:
        raise unknown("result", name, results)
    return results[name]


def logarithm_of(ds: xr.Dataset, result: str) -> str | None:
    """The variable that keeps a chance's digits where it underflows, if the dataset has it."""
    return f"log_{result}" if f"log_{result}" in results_in(ds) else None


def _attribute(ds: xr.Dataset, key: str) -> JsonTable:
    try:
        table = json.loads(ds.attrs[key])
    except (KeyError, TypeError, ValueError):
        return {}
    return table if isinstance(table, dict) else {}
