"""Check that the parts of a newly resolved spec fit each other."""

import graphlib
from collections.abc import Collection, Mapping

import numpy as np

from fluctcore._interface import (
    NEWEST_EDITION,
    PARAMETERS,
    RESULTS,
    Column,
    Parameter,
    Result,
    standard_errors,
)
from sweeps._errors import InputError, located, show, unknown
from sweeps._spec.entries import SolverEntry
from sweeps._spec.expressions import Expression
from sweeps._spec.names import CASE
from sweeps._spec.spec import Spec, Values

_NO_MODULES = ". Write a function by its name alone, as in exp(x)."
_INSTEAD = {
    "x": ", because this spec gives mutants instead. The frequency is mutants / N from a rich "
    "start and mutants / M from a poor one, and by default each start has chance 1/2.",
    "mutants": ", because this spec gives x instead. The count is x * N from a rich start and "
    "x * M from a poor one, and by default each start has chance 1/2.",
    **dict.fromkeys(("np", "numpy", "math"), _NO_MODULES),
}


def conditions(where: str | None, solvers: Mapping[str, SolverEntry]) -> dict[str, Expression]:
    """Each `where`, by its place in the spec."""
    sources = {"where": where} | {f"solvers.{n}.where": entry.where for n, entry in solvers.items()}
    found = {}
    for place, source in sources.items():
        if source is not None:
            with located(place):
                found[place] = Expression(source)
    return found


def check_names(spec: Spec, used: Collection[str]) -> None:
    """Each name is given once, and all that a model needs are."""
    sections = {
        "cases": [name for name in spec.cases if name != CASE],
        "parameters": list(spec.parameters),
        "derived": list(spec.derived),
    }
    parameters = spec.vocabulary.parameters
    stored = {name.casefold() for name in (*spec.results, *standard_errors(spec.results.values()))}
    places: dict[str, str] = {}
    for place, section in sections.items():
        for name in section:
            if name not in parameters:
                with located(place):
                    spec.vocabulary.check_own(name, used, places)
            if name in places:
                raise InputError(
                    f"{name} is given twice, in {places[name]} and in {place}. Keep one."
                )
            if name.casefold() in stored:
                raise InputError(f"{place}: {name!r} is also one of the results. Rename yours.")
            places[name] = place
    for name in "N", "r", "tau":
        if name not in places:
            raise InputError(
                f"{name} ({parameters[name].long_name}) is missing. Add it to [parameters]."
            )
    if ("x" in places) == ("mutants" in places):
        raise InputError("give exactly one of x (the initial frequency) and mutants (the count).")


def check_results(spec: Spec) -> None:
    """A result that is over a parameter of the question has that parameter."""
    for result in spec.results.values():
        if not result.over or result.over in spec.question or result.name not in RESULTS:
            continue
        parameter = PARAMETERS[result.over]
        remedy = "Add it to [parameters]"
        if parameter.name in spec.own_names:
            remedy = "Here that is a name of your own. Rename yours, or use it in that meaning"
        if not spec.vocabulary.has(parameter.name):
            remedy += f", and write edition = {NEWEST_EDITION} at the top of the spec"
        raise InputError(
            f"results: {result.name} needs {parameter.name} ({parameter.long_name}). {remedy}."
        )


def check_expressions(spec: Spec) -> None:
    """The derived names and the conditions use known names, and give values of the right kind."""
    derived = {f"derived.{name}": expression for name, expression in spec.derived.items()}
    wheres = conditions(spec.where, spec.solvers)
    for place, expression in (derived | wheres).items():
        with located(place):
            _require_known(expression.names, spec)
    try:
        sorter = graphlib.TopologicalSorter({name: spec.needs(name) for name in spec.names})
        order = list(sorter.static_order())
    except graphlib.CycleError as error:
        cycle = " needs ".join(reversed(error.args[1]))
        raise InputError(f"derived: the definitions form a cycle: {cycle}.") from None
    first = _first_point(spec)
    for name in order:
        with located(f"derived.{name}"):
            value = np.asarray(first(name))
            if name in spec.derived:
                _check_derived(spec.vocabulary.parameters.get(name), spec.derived[name], value)
    for place, expression in wheres.items():
        with located(place):
            expression.condition(first)


def check_solvers(spec: Spec) -> None:
    """The spec has every name that its solvers read, and formulas give numbers."""
    for name, entry in spec.solvers.items():
        if entry.record.origin != "formula":
            if missing := set(entry.record.needs) - set(spec.names):
                raise InputError(f"{name} needs {min(missing)!r}. Add that to [parameters].")
        elif entry.code:
            for result, source in entry.settings.items():
                with located(f"solvers.{name}.{result}"):
                    _require_known(Expression(source).names, spec)
                    Expression(source).unrounded(_first_point(spec))
                    if result not in spec.results:
                        raise InputError(f"to store this result, add it to results = [{result!r}].")
                    _require_its_own_question(Expression(source).names, spec.results[result], spec)


def _require_its_own_question(names: Collection[str], result: Result, spec: Spec) -> None:
    """A cell's result is reused at other values of the parameters that it is not over."""
    for name in spec.question:
        if name in names and name != result.over:
            raise InputError(f"{result.name} cannot depend on {name}, which changes no run.")


def _first_point(spec: Spec) -> Values:
    """Types do not vary over the grid, so one point shows them."""
    return spec.at(dict.fromkeys([*spec.parameters, CASE], np.zeros(1, np.int64)))


def _require_known(names: Collection[str], spec: Spec) -> None:
    if strays := set(names) - set(spec.names):
        name = min(strays)
        if name in _INSTEAD:
            raise InputError(f"unknown name {name!r}{_INSTEAD[name]}")
        raise unknown("name", name, spec.names)


def _check_derived(parameter: Parameter | None, expression: Expression, value: Column) -> None:
    if parameter and parameter.choices:
        if value.dtype.kind != "U" or value.flat[0] not in parameter.choices:
            raise unknown("value", value.flat[0].item(), parameter.choices)
    elif value.dtype.kind == "U":
        raise InputError(f"{show(expression.source)} is text, where a number is needed.")
    elif not expression.names and not np.isfinite(value).all():
        raise InputError(f"{show(expression.source)} is not a finite number.")
