"""Check what the user wrote, and resolve it into a `Spec`."""

import graphlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fluctcore._parameters import IMPLIED, PARAMETERS
from fluctcore._solvers import SOLVERS
from sweeps._errors import InputError, located, show, unknown
from sweeps._spec import cases, catalogs, files, limits, names, numbers, values
from sweeps._spec.containers import plain
from sweeps._spec.expressions import Expression
from sweeps._spec.schema import Settings, Written, settings_of, validate
from sweeps._spec.spec import Spec
from sweeps._spec.tables import parse_table

Source = str | os.PathLike[str] | Mapping[str, Any]


def load(source: Source) -> Spec:
    """A spec from a dict, a file or the name of a catalog."""
    if isinstance(source, Mapping):
        with located("spec"):
            return _resolve(source, Path())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a spec is a catalog's name, a path or a dict; got {show(source)}.")
    path = Path(os.path.expanduser(source))
    if not os.path.isfile(path) and not path.suffix and len(path.parts) <= 1:
        path = catalogs.path_of(str(source))
    with located(source):
        return _resolve(files.read_spec(path), path.parent)


def _resolve(data: Any, folder: Path) -> Spec:
    written = validate(Written, plain(data))
    limits.check(len(written.parameters) + len(written.derived), limits.NAMES, "names")
    with located("solvers"):
        solvers = _solvers(written.solvers)
    derived, conditions = _expressions(written, solvers)
    used = set().union(*(e.names for e in (*derived.values(), *conditions.values())))

    for name in written.parameters:
        _check_name("parameters", name, used, [])
    parameters = {}
    for name, given in written.parameters.items():
        with located(f"parameters.{name}"):
            parameters[name] = values.resolve(name, given)
    # What a default in the cases may follow: a fixed value, or None if it varies otherwise.
    fixed = dict.fromkeys(derived) | {n: None if v.ndim else v[()] for n, v in parameters.items()}
    columns = _cases(written, folder, used, fixed)

    spec = Spec(written.description or "", written.where, parameters, columns, derived, solvers)
    _check_names(spec, used)
    _check_expressions(spec, conditions)
    limits.check(len(spec.axes), limits.AXES, "axes")
    limits.check(spec.size * len(solvers), limits.CELLS, "cells", "Use fewer values, or [sample].")
    return spec


def _solvers(written: dict[str, Any] | None) -> dict[str, Settings]:
    if written == {}:
        raise InputError("the table is empty. Name a solver, or leave the table out.")
    solvers = {}
    for key, settings in (written or {"diffusion": None, "exact": None}).items():
        name = key.casefold()
        if name not in SOLVERS:
            raise unknown("solver", key, SOLVERS)
        if name in solvers:
            raise InputError(f"{name!r} is given twice. Keep one.")
        with located(name):
            solvers[name] = validate(settings_of(name), settings)
    return solvers


def _expressions(
    written: Written, solvers: dict[str, Settings]
) -> tuple[dict[str, Expression], dict[str, Expression]]:
    """The derived names' expressions by name, and the conditions by their place in the spec."""
    derived, conditions = {}, {}
    for name, source in written.derived.items():
        with located(f"derived.{name}"):
            derived[name] = Expression(
                source if isinstance(source, str) else repr(numbers.parse(source))
            )
    wheres = {f"solvers.{name}.where": settings.where for name, settings in solvers.items()}
    for place, source in ({"where": written.where} | wheres).items():
        if source is not None:
            with located(place):
                conditions[place] = Expression(source)
    return derived, conditions


def _cases(written: Written, folder: Path, used: set[str], fixed: dict[str, Any]) -> cases.Columns:
    if written.sample and written.cases is not None:
        raise InputError("cases and [sample] both make the case axis. Keep one.")
    if written.sample:
        with located("sample"):
            return cases.from_sample(written.sample)
    if written.cases is None:
        return {}
    rows, place = written.cases, "cases"
    if isinstance(rows, str):
        place, path = f"cases: {rows}", folder / os.path.expanduser(rows)
        if not os.path.exists(path):
            path = folder / rows.replace("\\", "/")  # as typed on Windows
        with located(place):
            rows = parse_table(files.read_text(path, limits.TABLE_BYTES), used)
    with located(place):
        return cases.from_rows(rows, fixed)


def _check_name(place: str, name: str, used: set[str], others: list[str]) -> None:
    if name not in PARAMETERS:
        with located(place):
            names.check_own(name, used, others)


def _check_names(spec: Spec, used: set[str]) -> None:
    sections = {
        "cases": [name for name in spec.cases if name != names.CASE],
        "parameters": list(spec.parameters),
        "derived": list(spec.derived),
    }
    places: dict[str, str] = {}
    for place, section in sections.items():
        for name in section:
            _check_name(place, name, used, list(places))
            if name in places:
                raise InputError(
                    f"{name} is given twice, in {places[name]} and in {place}. Keep one."
                )
            places[name] = place
    for name in "N", "r", "tau":
        if name not in places:
            raise InputError(
                f"{name} ({PARAMETERS[name].long_name}) is missing. Add it to [parameters]."
            )
    if ("x" in places) == ("mutants" in places):
        raise InputError("give exactly one of x (the initial frequency) and mutants (the count).")


def _check_expressions(spec: Spec, conditions: dict[str, Expression]) -> None:
    derived = {f"derived.{name}": expression for name, expression in spec.derived.items()}
    for place, expression in (derived | conditions).items():
        for name in sorted(expression.names - set(spec.names)):
            raise InputError(f"{place}: {unknown('name', name, spec.names)}")
    try:
        order = list(
            graphlib.TopologicalSorter({n: spec.needs(n) for n in spec.names}).static_order()
        )
    except graphlib.CycleError as error:
        cycle = " needs ".join(reversed(error.args[1]))
        raise InputError(f"derived: the definitions form a cycle: {cycle}.") from None
    # Types do not vary over the grid, so one point shows them.
    first = spec.at(dict.fromkeys([*spec.parameters, names.CASE], np.zeros(1, int)))
    for name in order:
        with located(f"derived.{name}"):
            value = np.asarray(first(name))
            if name in spec.derived and name not in IMPLIED:
                _check_derived(name, spec.derived[name], value)
    for place, expression in conditions.items():
        with located(place):
            expression.condition(first)


def _check_derived(name: str, expression: Expression, value: np.ndarray) -> None:
    if values.is_choice(name):
        choices = PARAMETERS[name].choices
        if value.dtype.kind != "U" or value.flat[0] not in choices:
            raise unknown("value", value.flat[0].item(), choices)
    elif value.dtype.kind == "U":
        raise InputError(f"{show(expression.source)} is text, where a number is needed.")
    elif not expression.names and not np.isfinite(value).all():
        raise InputError(f"{show(expression.source)} is not a finite number.")
