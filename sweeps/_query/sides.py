"""The two sides of a comparison: as they are given, and as they are printed."""

import os
import re
from collections.abc import Mapping

import xarray as xr

from sweeps._errors import InputError, listing, located, show, unknown
from sweeps._open import open_for_queries
from sweeps._query.description import name_of, solver_named, solvers_in
from sweeps._query.expressions import names_in, numbers_of
from sweeps._query.other_archive import OtherArchive, matched
from sweeps._spec.expressions import Expression
from sweeps._spec.labels import label_text
from sweeps._spec.names import spelled

GivenSide = str | os.PathLike[str] | Mapping[str, object] | xr.DataArray | xr.Dataset
# A solver's name, labels such as {"solver": "exact", "competition": "global"}, a prediction as an
# array or an expression, or another archive.
Side = str | Mapping[str, object] | xr.DataArray | Expression | OtherArchive

_LABELS = re.compile(r"\s*(\w+\s*,\s*)?\w+\s*=(?!=).*", re.DOTALL)  # as in mc,switching=periodic
_IN_AN_ARCHIVE = re.compile(r"\s*(\w+)\s*@(.+)")  # as in exact@other.zarr
_AN_ARCHIVE = re.compile(r"\w+://.*|.*\.(zarr|zip|nc4?)/?", re.IGNORECASE)


def resolve(ds: xr.Dataset, side: GivenSide, partner: GivenSide | None = None) -> Side:
    """`partner` is the other side, if the user gave one. It can settle another archive's solver."""
    if isinstance(side, xr.Dataset):
        return _in_archive(ds, side, None, partner)
    if isinstance(side, os.PathLike):
        return _in_archive(ds, open_for_queries(side), None, partner)
    if isinstance(side, xr.DataArray):
        return side if _has_a_name_of_its_own(ds, side) else side.rename(None)
    if isinstance(side, Mapping):
        return {spelled(name): label for name, label in side.items()}
    if not isinstance(side, str):
        raise InputError(
            "expected a solver's name, an expression, a dict of labels, a DataArray or a dataset; "
            f"got {show(side)}."
        )
    text = side.strip()
    if text.casefold() in map(str.casefold, solvers_in(ds)):
        return solver_named(ds, text)
    if found := _IN_AN_ARCHIVE.fullmatch(text):
        return _in_archive(ds, open_for_queries(found[2].strip()), found[1], partner)
    if _LABELS.fullmatch(text):
        return _labels(text)
    if _AN_ARCHIVE.fullmatch(text):
        return _in_archive(ds, open_for_queries(text), None, partner)
    if re.fullmatch(r"[^\W\d]\w*", text) and spelled(text) not in names_in(ds):
        raise unknown("solver", text, solvers_in(ds))
    with located(show(text)):
        expression = Expression(text)
        numbers_of(expression, names_in(ds))  # which shows any fault
    return expression


def _labels(text: str) -> dict[str, object]:
    parts = (part.partition("=") for part in text.split(","))
    return {
        spelled(name) if equals else "solver": (value if equals else name).strip()
        for name, equals, value in parts
    }


def _has_a_name_of_its_own(ds: xr.Dataset, prediction: xr.DataArray) -> bool:
    """xarray's arithmetic keeps names, so `2 * ds.x` is still called x."""
    if prediction.name not in ds.variables:
        return True
    return prediction.name in ds.indexes and prediction.variable.equals(
        ds[prediction.name].variable
    )


def _in_archive(
    ds: xr.Dataset, other: xr.Dataset, solver: str | None, partner: GivenSide | None
) -> OtherArchive:
    """Unless it is told, the solver is the archive's only one, or the one on the other side."""
    name = name_of(other) or "the other dataset"
    with located(name):
        solvers = solvers_in(other)
        if solver is None and len(solvers) == 1:
            solver = solvers[0]
        elif solver is None and isinstance(partner, str):
            solver = next((s for s in solvers if s.casefold() == partner.casefold()), None)
        if solver is None:
            example = "exact" if "exact" in solvers else solvers[0]
            raise InputError(
                f"a side is one solver, and this whole dataset has {listing(solvers)}. Choose one, "
                f"as in {example}@{name}, or with .sel(solver={example!r}) in Python."
            )
        solver = solver_named(other, solver)
    return matched(ds, other, solver, name)


def describe(side: Side) -> str:
    """As it may be typed again, unless it is an array."""
    match side:
        case xr.DataArray():
            return "the prediction" if side.name is None else str(side.name)
        case Expression():
            return side.source
        case OtherArchive():
            return side.text
        case Mapping():
            solver = [str(side["solver"])] if "solver" in side else []
            others = (f"{name}={label_text(v)}" for name, v in side.items() if name != "solver")
            return ",".join([*solver, *others])
    return side


def solver_of(side: Side) -> str | None:
    """Which of our solvers it reads. Labels refer to `exact` unless they name another."""
    if isinstance(side, Mapping):
        return str(side.get("solver", "exact"))
    return side if isinstance(side, str) else None


def is_prediction(side: Side) -> bool:
    """Whether it is one set of values, which can stand for only one result."""
    return isinstance(side, xr.DataArray | Expression)
