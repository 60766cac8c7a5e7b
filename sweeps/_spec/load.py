"""Resolve what the user wrote into a `Spec`."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from fluctcore._interface import RESULTS, USUAL_RESULTS, Column, Result, Solver, with_partners
from sweeps._errors import InputError, located, show, unknown
from sweeps._json import Json
from sweeps._spec import cases, catalogs, consistency, files, limits, numbers, values
from sweeps._spec.amounts import with_one_amount
from sweeps._spec.containers import as_json
from sweeps._spec.entries import SolverEntry
from sweeps._spec.expressions import Expression
from sweeps._spec.misplaced import refuse_expressions
from sweeps._spec.names import CASE, respelled
from sweeps._spec.near_values import with_stored_values
from sweeps._spec.schema import Written, validate
from sweeps._spec.solvers import SolverFinder
from sweeps._spec.spec import Spec
from sweeps._spec.tables.exports import check_complete, check_recorded
from sweeps._spec.tables.objects import table_of
from sweeps._spec.tables.rows import case_rows
from sweeps._spec.tables.sources import NO_SHEETS, read_table
from sweeps._spec.tables.table import ColumnNames
from sweeps._spec.vocabulary import Vocabulary

Source = str | os.PathLike[str] | Mapping[str, object]


@dataclass(frozen=True)
class Context:
    """What a spec may refer to, beside the built-in solvers and results."""

    functions: Sequence[Solver] = ()
    target: Spec | None = None  # that of the archive which the run adds to
    donors: Sequence[Spec] = field(default_factory=tuple)  # those of the archives that it reuses

    @property
    def stored(self) -> list[Spec]:
        """The archives' specs. The target comes last, so that it has the last word."""
        return [*self.donors, *([self.target] if self.target else [])]

    def finder(self) -> SolverFinder:
        stored = {name: entry for spec in self.stored for name, entry in spec.solvers.items()}
        return SolverFinder(self.functions, stored)

    def results(self, asked: Sequence[str]) -> dict[str, Result]:
        """The usual results, those asked for, and the target's that only a later release knows."""
        stored = {name: result for spec in self.stored for name, result in spec.results.items()}
        if strays := set(asked) - RESULTS.keys() - stored.keys():
            raise unknown("result", min(strays), stored | RESULTS)
        known = with_partners(name for name in (*USUAL_RESULTS, *asked) if name in RESULTS)
        others = *asked, *(self.target.results if self.target else ())
        unknowns = {name: stored[name] for name in stored if name in others and name not in RESULTS}
        return {name: RESULTS[name] for name in (*USUAL_RESULTS, *known)} | unknowns

    def absent_solvers(self, listed: Mapping[str, SolverEntry]) -> dict[str, SolverEntry]:
        """The target's solvers that the spec leaves out, and that could not be run here anyway."""
        finder, names = self.finder(), {name.casefold() for name in listed}
        return {
            name: entry
            for name, entry in (self.target.solvers if self.target else {}).items()
            if name.casefold() not in names and entry.code is None and not finder.code(name)
        }


def load(source: Source, context: Context | None = None) -> Spec:
    """A spec from a dict, a file or the name of a catalog."""
    context = context or Context()
    if isinstance(source, Mapping):
        with located("spec"):
            return _resolve(source, Path(), context)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a spec is a catalog's name, a path or a dict; got {show(source)}.")
    path = Path(os.path.expanduser(source))
    if not os.path.isfile(path) and not path.suffix and len(path.parts) <= 1:
        path = catalogs.path_of(str(source))
    with located(source):
        return _resolve(files.read_spec(path), path.parent, context)


def renew(stored: Spec, context: Context) -> Spec:
    """An archive's spec, ready to run: with today's solvers, and the names that it has."""
    with located("solvers"):
        solvers = context.finder().renewed(stored.solvers, stored.vocabulary)
    context = replace(context, donors=[*context.donors, stored])
    spec = replace(stored, solvers=solvers, results=context.results(list(stored.results)))
    consistency.check_solvers(spec)
    return _keeping(spec, context.absent_solvers(solvers), context.target).ready_to_run()


def _resolve(data: object, folder: Path, context: Context) -> Spec:
    written = _written(data)
    limits.check(len(written.parameters) + len(written.derived), limits.NAMES, "names")
    vocabulary = Vocabulary(written.edition)
    refuse_expressions(written.parameters, written.derived, vocabulary)
    with located("solvers"):
        solvers = context.finder().entries(written.solvers, vocabulary)
        absent = context.absent_solvers(solvers)
    with located("results"):
        results = context.results(written.results)
    derived = _derived(written)
    used = _used_names(derived, written.where, solvers | absent)

    parameters = _parameters(written, vocabulary, used)
    # What a default in the cases may follow: a fixed value, or None if it varies otherwise.
    fixed = dict.fromkeys(derived) | {n: None if v.ndim else v[()] for n, v in parameters.items()}
    names = ColumnNames(vocabulary, used, fixed.keys(), written.remarks)
    columns, check_table = _cases(written, folder, names, fixed, context.donors)
    given = *columns, *parameters, *derived
    spec = Spec(
        description=written.description or "",
        where=written.where,
        parameters=parameters,
        cases=columns,
        derived=derived,
        solvers=solvers,
        results=results,
        vocabulary=vocabulary,
        own_names=tuple(name for name in given if name not in (CASE, *vocabulary.parameters)),
    )
    for stored in context.stored:
        spec = with_stored_values(spec, stored)
    consistency.check_names(spec, used)
    consistency.check_results(spec)
    consistency.check_expressions(spec)
    consistency.check_solvers(spec)
    check_table(spec)
    spec = _keeping(spec, absent, context.target)
    limits.check(len(spec.axes), limits.AXES, "axes")
    cells = spec.size * len(spec.solvers)
    limits.check(cells, limits.CELLS, "cells", "Use fewer values, or [sample].")
    return spec.ready_to_run()


def _written(data: object) -> Written:
    """The cases stay as they came, since a table is more than the lists that it could become."""
    if not isinstance(data, Mapping):
        return validate(Written, as_json(data))
    keys = respelled(data.items())
    table = keys.pop("cases", None)
    return validate(Written, as_json(keys) | {"cases": table})


def _keeping(spec: Spec, absent: Mapping[str, SolverEntry], target: Spec | None) -> Spec:
    """The spec with those of the target's absent solvers whose cells have a place in it."""
    kept = {
        name: entry
        for name, entry in absent.items()
        if _used_names({}, None, {name: entry}) <= set(spec.names)
    }
    if not kept or not target:
        return spec
    solvers = spec.solvers | kept
    if solvers.keys() == target.solvers.keys():  # another order would mean building it anew
        solvers = {name: solvers[name] for name in target.solvers}
    return replace(spec, solvers=solvers)


def _derived(written: Written) -> dict[str, Expression]:
    derived = {}
    for name, source in written.derived.items():
        with located(f"derived.{name}"):
            if isinstance(source, list | dict):
                raise InputError("a list or a range is an axis. Move it to [parameters].")
            derived[name] = Expression(
                source if isinstance(source, str) else repr(numbers.parse(source))
            )
    return derived


def _used_names(
    derived: Mapping[str, Expression], where: str | None, solvers: Mapping[str, SolverEntry]
) -> set[str]:
    """The names that an expression or a solver reads."""
    expressions = [*derived.values(), *consistency.conditions(where, solvers).values()]
    needs = (entry.record.needs for entry in solvers.values())
    return set().union(*(expression.names for expression in expressions), *needs)


def _parameters(written: Written, vocabulary: Vocabulary, used: set[str]) -> dict[str, Column]:
    with located("parameters"):
        for name in written.parameters:
            if name not in vocabulary.parameters:
                vocabulary.check_own(name, used, [])
    parameters = {}
    for name, given in written.parameters.items():
        with located(f"parameters.{name}"):
            parameters[name] = values.resolve(vocabulary.parameters.get(name), given)
    return parameters


def _cases(
    written: Written,
    folder: Path,
    names: ColumnNames,
    fixed: dict[str, Json],
    donors: Sequence[Spec],
) -> tuple[dict[str, Column], Callable[[Spec], None]]:
    """The columns of the case axis, and a check of the finished spec against their table."""
    if written.sample and written.cases is not None:
        raise InputError("cases and [sample] both make the case axis. Keep one.")
    with located("remarks"):
        names.check_remarks()
    file = os.fspath(written.cases) if isinstance(written.cases, str | os.PathLike) else None
    if written.sheet is not None and file is None:
        raise InputError(NO_SHEETS)
    if written.sample:
        with located("sample"):
            return cases.from_sample(written.sample, names.vocabulary), lambda spec: None
    if written.cases is None:
        return {}, lambda spec: None
    place = "cases" if file is None else f"cases: {file}"
    with located(place):
        if file is None:
            table = table_of(written.cases)
        else:
            table = read_table(_path(folder, file), written.sheet, names)
        given = case_rows(table, names)
        if given.axes_of_a_query is not None:
            check_complete({*given.axes_of_a_query, *fixed}, donors)
        rows = with_one_amount(given.rows, given.places, fixed)
        columns, order = cases.from_rows(rows, given.places, fixed, names.vocabulary)

    def check(spec: Spec) -> None:
        recorded = {name: [cells[at] for at in order] for name, cells in given.recorded.items()}
        replaced = [name for name in names.elsewhere if names.is_remark(name)]
        with located(place):
            check_recorded(spec, recorded, [given.places[at] for at in order], replaced)

    return columns, check


def _path(folder: Path, file: str) -> Path:
    path = folder / os.path.expanduser(file)
    return path if os.path.exists(path) else folder / file.replace("\\", "/")  # as typed on Windows
