"""From the arguments of a query to a `Question`.

What the caller leaves out is taken from the question that a refined archive remembers, and
otherwise from the solvers at hand.
"""

from collections.abc import Mapping

import xarray as xr

from fluctcore._interface import USUAL_RESULTS
from sweeps._archive.root import QUESTION
from sweeps._errors import InputError, located
from sweeps._json import Json, JsonTable
from sweeps._query.compare import Names, Question, as_names
from sweeps._query.description import (
    attribute,
    default_sides,
    reference_solver,
    solvers_in,
    solvers_that_give,
)
from sweeps._query.sides import GivenSide, Side, describe, is_prediction, resolve
from sweeps._spec.expressions import Expression
from sweeps._spec.names import spelled


class _DefaultName(str):
    """A default that a signature can show, and that can be told from the same name when given."""


class _DefaultNumber(float):
    """The same, for a number."""


RESULT, OF, AGAINST = map(_DefaultName, ("p_fix", "diffusion", "exact"))
RTOL = _DefaultNumber(0.05)


def _is_left_out(argument: object) -> bool:
    return argument is None or isinstance(argument, _DefaultName | _DefaultNumber)


def remembered(ds: xr.Dataset) -> JsonTable:
    """The question that the archive was refined for, with the axis `along`. Usually empty."""
    return attribute(ds, QUESTION)


def record_of(question: Question, along: str) -> JsonTable:
    """What `remembered` gives back."""
    return {
        "along": along,
        "results": as_names(question.results),
        "of": _as_json(question.of),
        "against": _as_json(question.against),
        "rtol": float(question.rtol),
        "over": as_names(question.over),
    }


def _as_json(side: Side) -> Json:
    if isinstance(side, Mapping):
        return {name: xr.DataArray(label).item() for name, label in side.items()}
    return describe(side)


def ask(
    ds: xr.Dataset,
    results: Names = RESULT,
    of: GivenSide | None = OF,
    against: GivenSide | None = AGAINST,
    rtol: float | None = RTOL,
    over: Names = None,
) -> Question:
    """A side that is None is any that suits the other. No results stands for all that both give."""
    earlier = _still_applying(ds, of, against)

    def chosen(name: str, argument: Json) -> Json:
        return earlier.get(name, argument) if _is_left_out(argument) else argument

    able = _solvers_giving(ds, as_names(chosen("results", results)))
    sides = _both_sides(able, chosen("of", of), chosen("against", against))
    partners = [None if _is_left_out(side) else side for side in reversed(sides)]
    with located("of"):
        one = resolve(ds, sides[0], partners[0])
    with located("against"):
        other = resolve(ds, sides[1], partners[1])
    pairs = (one, of), (other, against)
    if any(is_prediction(side) and not _is_left_out(given) for side, given in pairs):
        earlier.pop("results", None)  # a prediction is of p_fix, unless the caller says otherwise
    names = [str(n) if isinstance(n, str) else n for n in as_names(chosen("results", results))]
    if len(names) > 1 and any(isinstance(side, Expression) for side in (one, other)):
        raise InputError(f"an expression predicts one result, and not {' and '.join(names)}.")
    rtol = chosen("rtol", rtol)
    axes = [spelled(name) for name in as_names(chosen("over", over))]
    return Question(names, one, other, float(RTOL) if _is_left_out(rtol) else rtol, axes)


def _solvers_giving(ds: xr.Dataset, results: list[str]) -> xr.Dataset:
    """The part of the dataset to choose sides from: the solvers that have these further results."""
    further = [name for name in results if name not in USUAL_RESULTS]
    able = solvers_that_give(ds, further)
    return ds.sel(solver=able) if further and len(able) > 1 else ds


def _still_applying(ds: xr.Dataset, of: GivenSide | None, against: GivenSide | None) -> JsonTable:
    """What is remembered, less any axis that was dropped and any side that the caller has moved."""
    earlier = remembered(ds)
    for key, other in ("of", against), ("against", of):
        if isinstance(other, str) and not _is_left_out(other) and earlier.get(key) == other.strip():
            earlier[key] = earlier["against" if key == "of" else "of"]
    if "over" in earlier:
        earlier["over"] = [axis for axis in earlier["over"] if axis in ds.coords]
    return earlier


def ask_of_theories(
    ds: xr.Dataset, results: Names, against: GivenSide | None, rtol: float | None, over: Names
) -> Question:
    """A question that every theory is put to in turn. Its own `of` means nothing."""
    reference = _DefaultName(reference_solver(ds))
    return ask(ds, results, reference, reference if _is_left_out(against) else against, rtol, over)


def reference_in(ds: xr.Dataset, against: GivenSide | None) -> str | None:
    """The solver whose results a filter reads, if the side that is compared with names one."""
    side = remembered(ds).get("against") if _is_left_out(against) else against
    if isinstance(side, dict):
        side = side.get("solver")
    first = side.partition(",")[0].strip() if isinstance(side, str) else ""
    return first if first.casefold() in map(str.casefold, solvers_in(ds)) else None


def _both_sides(
    ds: xr.Dataset, of: GivenSide | None, against: GivenSide | None
) -> tuple[GivenSide, GivenSide]:
    solvers = solvers_in(ds)
    of, against = (
        None if isinstance(side, _DefaultName) and side not in solvers else side
        for side in (of, against)
    )
    if of is not None and against is not None:
        return of, against
    taken = {side.strip().casefold() for side in (of, against) if isinstance(side, str)}
    spare = [_DefaultName(s) for s in default_sides(ds) or solvers if s.casefold() not in taken]
    if len(spare) < (of is None) + (against is None):
        raise InputError(
            f"there is only one solver, {solvers[0]}, so nothing to compare it with. Add one to "
            "the spec, or give as the other side an expression, labels such as "
            "competition=global, or another archive."
        )
    return spare[0] if of is None else of, spare[-1] if against is None else against
