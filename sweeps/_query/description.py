"""What a dataset says of its own solvers and results."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from fluctcore._interface import COUNTS, IMPLIED, PARAMETERS, RESULTS, USUAL_RESULTS, Result
from sweeps._archive import format1
from sweeps._errors import InputError, unknown
from sweeps._json import JsonTable
from sweeps._spec.entries import SolverRecord
from sweeps._spec.restore import results_from


def solvers_in(ds: xr.Dataset) -> list[str]:
    if "solver" not in ds.coords:
        raise InputError("this dataset has no `solver` coordinate, so it is not a sweep.")
    if not ds["solver"].size:
        raise InputError("the selection has no solver.")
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
    if record := attribute(ds, "solvers").get(solver):
        return SolverRecord.from_json(record)
    return SolverRecord.from_json(format1.solver_record(solver, version=1))


def solvers_that_give(ds: xr.Dataset, results: Sequence[str]) -> list[str]:
    return [name for name in solvers_in(ds) if all(map(record_of(ds, name).may_give, results))]


def results_in(ds: xr.Dataset) -> dict[str, Result]:
    """The results that the dataset holds."""
    recorded = results_from(attribute(ds, "results"))
    return {name: r for name, r in (RESULTS | recorded).items() if name in ds.data_vars}


def main_results(ds: xr.Dataset) -> list[str]:
    """Those results, without the logarithms of others."""
    return [name for name, result in results_in(ds).items() if result.kind != "logarithm"]


def statistics_in(ds: xr.Dataset) -> list[str]:
    """The standard errors and counts of a simulation."""
    names = *(f"{result}_se" for result in results_in(ds)), *COUNTS
    return [name for name in names if name in ds.data_vars]


def result_named(ds: xr.Dataset, name: object) -> Result:
    results = results_in(ds)
    if (
        isinstance(name, str)
        and name in RESULTS
        and name not in (*results, *attribute(ds, "results"), *USUAL_RESULTS)
    ):
        raise InputError(
            f"this sweep does not have {name}. Add results = [{json.dumps(name)}] to its spec, "
            "and run that into the same archive."
        )
    if not isinstance(name, str) or name not in results:
        raise unknown("result", name, results)
    return results[name]


def is_declared(values: xr.DataArray) -> bool:
    """Whether a variable has its name's built-in meaning.

    An archive gives a name of the user's own no other long name, even if it is declared now.
    """
    name = str(values.name)
    return name in (*PARAMETERS, *IMPLIED, *RESULTS) and values.attrs.get("long_name") != name


def logarithm_of(ds: xr.Dataset, result: str) -> str | None:
    """The variable that keeps a chance's digits where it underflows, if the dataset has it."""
    return f"log_{result}" if f"log_{result}" in results_in(ds) else None


def default_sides(ds: xr.Dataset) -> tuple[str, str] | None:
    """The comparison that the solvers at hand suggest: a theory against the chain if possible."""
    against = reference_solver(ds)
    others = [name for name in solvers_in(ds) if name != against]
    others.sort(key=lambda name: (name != "diffusion", not record_of(ds, name).theory))
    return (others[0], against) if others else None


def reference_solver(ds: xr.Dataset) -> str:
    """The one that others are usually compared with: `exact`, or else a simulation."""
    records = {name: record_of(ds, name) for name in solvers_in(ds)}
    of_the_chain = [name for name, record in records.items() if not record.theory]
    of_the_chain.sort(key=lambda name: (name != "exact", not records[name].is_simulation))
    return of_the_chain[0] if of_the_chain else list(records)[-1]


def name_of(ds: xr.Dataset) -> str | None:
    """The archive that it was opened from, as that was written. Arithmetic forgets it."""
    return ds.encoding.get("archive")


def attribute(ds: xr.Dataset, key: str) -> JsonTable:
    """A record of the archive's; empty if the dataset does not have it."""
    try:
        table = json.loads(ds.attrs[key])
    except (KeyError, TypeError, ValueError):
        return {}
    return table if isinstance(table, dict) else {}
