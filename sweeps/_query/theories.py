"""Which of several theories comes closest in each cell."""

from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np
import xarray as xr

from fluctcore._interface import Bools, Column, Floats
from sweeps._archive.status import STATUS, Status
from sweeps._errors import InputError
from sweeps._query.compare import Question, as_names, labelled
from sweeps._query.description import record_of, solvers_in, solvers_that_give
from sweeps._query.gaps import unsupported
from sweeps._query.sides import Side, describe

NO_THEORY, UNKNOWN = "none", "unknown"


def theories_in(ds: xr.Dataset, against: Side | None = None) -> list[str]:
    """The solvers that are approximations, but for the one that they are compared with."""
    reference = against.casefold() if isinstance(against, str) else None
    others = (name for name in solvers_in(ds) if name.casefold() != reference)
    return [name for name in others if record_of(ds, name).theory]


def rivals(ds: xr.Dataset, question: Question) -> list[str]:
    """The theories that give all of the question's results."""
    able = solvers_that_give(ds, as_names(question.results))
    return [name for name in theories_in(ds, question.against) if name in able]


def best_theory(ds: xr.Dataset, question: Question) -> xr.DataArray:
    """Of the theories that agree, the closest. The question's `of` is not used."""
    if not (theories := theories_in(ds, question.against)):
        raise InputError(f"there is no theory among the solvers: {', '.join(solvers_in(ds))}.")
    # Nothing is known where the other side has no value.
    is_known = replace(question, of=question.against).judge(ds)["complete"]
    if not (names := rivals(ds, question)):
        results = ", ".join(as_names(question.results))
        raise InputError(f"none of {', '.join(theories)} gives {results}.")
    distances, open_questions = [], [~is_known.reset_coords(drop=True)]
    for name in names:
        judged = replace(question, of=name).judge(ds).reset_coords(drop=True)
        distances.append(abs(judged["worst"]).where(judged["agreement"] == 1, np.inf))
        open_questions.append(
            judged["agreement"].isnull() & ~_is_unsupported(ds, name, question, judged)
        )
    labels = np.array([*names, NO_THEORY, UNKNOWN], object)

    def choose(is_open: Bools, *distances: Floats) -> Column:
        stack = np.array(np.broadcast_arrays(*distances))
        otherwise = np.where(is_open, len(names) + 1, len(names))
        chosen = np.where(stack.min(axis=0) < np.inf, stack.argmin(axis=0), otherwise)
        return np.asarray(labels[chosen], object)

    is_open = reduce(or_, open_questions)
    best = xr.apply_ufunc(choose, is_open, *distances, dask="parallelized", output_dtypes=[object])
    about = f"closest theory within {question.rtol:g} of {describe(question.against)}"
    return labelled(ds, best, "best_theory", long_name=about)


def _is_unsupported(
    ds: xr.Dataset, solver: str, question: Question, judged: xr.Dataset
) -> xr.DataArray:
    """A theory that does not cover a cell is out of the running there, not in doubt."""
    if STATUS not in ds:
        return xr.DataArray(False)
    status = ds[STATUS].sel(solver=solver, drop=True) if "solver" in ds.dims else ds[STATUS]
    is_out = (status == Status.UNSUPPORTED).reset_coords(drop=True)
    for result in as_names(question.results):
        if (is_beyond := unsupported(ds, solver, result)) is not None:
            is_out = is_out | is_beyond
    return is_out.any([dim for dim in is_out.dims if dim not in judged.dims])
