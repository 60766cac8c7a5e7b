"""From the names under `[solvers]` to the solvers that they stand for."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import replace

from fluctcore._interface import BUILT_IN_SOLVERS, QUESTION, RESULTS, Setting, Solver
from sweeps._errors import InputError, located, show, unknown
from sweeps._json import Json, JsonTable
from sweeps._spec import plugins, settings
from sweeps._spec.entries import SolverEntry, SolverRecord
from sweeps._spec.fingerprint import fingerprint
from sweeps._spec.formulas import Formula
from sweeps._spec.vocabulary import Vocabulary

_BY_DEFAULT = "diffusion", "exact"
_HOW_TO_ADD = (
    'For a formula, give it a result, as in p_fix = "2 * s". For a function, install its package, '
    "or pass it to sweeps.run as solvers=[...]."
)


class SolverFinder:
    """Looks a name up among the caller's functions, the built-in solvers and installed packages.

    Failing that, one of the `stored` solvers of an archive serves, without its code.
    """

    def __init__(
        self,
        functions: Iterable[Solver] = (),
        stored: Mapping[str, SolverEntry] | None = None,
    ) -> None:
        self._functions = _by_name(functions)
        self._stored = {name.casefold(): entry for name, entry in (stored or {}).items()}

    def entries(self, written: JsonTable | None, vocabulary: Vocabulary) -> dict[str, SolverEntry]:
        """An entry for each table of a spec, and then one for each function that has no table."""
        if written == {}:
            raise InputError("the table is empty. Name a solver, or leave the table out.")
        entries: dict[str, SolverEntry] = {}
        for key, table in (written or dict.fromkeys(_BY_DEFAULT)).items():
            entry = self._entry(key, table, vocabulary)
            if entry.name.casefold() in map(str.casefold, entries):
                raise InputError(f"{entry.name!r} is given twice. Keep one.")
            entries[entry.name] = entry
        return self._with_functions(entries, vocabulary)

    def renewed(
        self, stored: Mapping[str, SolverEntry], vocabulary: Vocabulary
    ) -> dict[str, SolverEntry]:
        """An archive's solvers, each with today's code if that is to be had."""
        entries = {}
        for name, entry in stored.items():
            code = None if entry.record.origin == "formula" else self.code(name)
            with located(name):
                entries[name] = (
                    _with_code(name, code, entry.to_dict(), vocabulary) if code else entry
                )
        return self._with_functions(entries, vocabulary)

    def code(self, name: str) -> Solver | None:
        folded = name.casefold()
        return self._functions.get(folded) or BUILT_IN_SOLVERS.get(folded) or plugins.find(name)

    def _with_functions(
        self, entries: dict[str, SolverEntry], vocabulary: Vocabulary
    ) -> dict[str, SolverEntry]:
        listed = {name.casefold() for name in entries}
        others = (code.name for folded, code in self._functions.items() if folded not in listed)
        added = (self._entry(name, None, vocabulary) for name in others)
        return entries | {entry.name: entry for entry in added}

    def _entry(self, key: str, table: Json, vocabulary: Vocabulary) -> SolverEntry:
        table, folded = {} if table is None else table, key.casefold()
        stored = self._stored.get(folded)  # whose spelling stays, since it labels the cells
        with located(key):
            if not isinstance(table, dict):
                raise InputError(f"expected a table of keys and values; got {show(table)}.")
            is_taken = folded in self._functions or folded in BUILT_IN_SOLVERS
            if table.keys() & RESULTS.keys():
                if is_taken:
                    raise InputError("a solver has this name already. Give the formula another.")
                return formula_entry(stored.name if stored else key, table, vocabulary)
            if code := self.code(key):
                name = code.name if code.name.casefold() == folded else key
                return _with_code(stored.name if stored else name, code, table, vocabulary)
            if stored and stored.record.origin != "formula":
                return _without_code(stored, table)
            for stray in table:  # it may be a formula whose only result is misspelt
                if near := difflib.get_close_matches(stray, RESULTS, n=1, cutoff=0.8):
                    raise InputError(f"unknown result {show(stray)}. Did you mean {near[0]!r}?")
        known = [*BUILT_IN_SOLVERS, *(code.name for code in self._functions.values())]
        raise InputError(f"{unknown('solver', key, [*known, *plugins.names()])} {_HOW_TO_ADD}")


def formula_entry(name: str, table: JsonTable, vocabulary: Vocabulary) -> SolverEntry:
    where, texts = _split(table)
    formula = Formula(texts)
    try:
        code = formula.as_solver(name, vocabulary)
    except ValueError as error:
        raise InputError(str(error)) from None
    record = replace(SolverRecord.of(code, "formula"), needs=_own(formula.names, vocabulary))
    sources = {result: expression.source for result, expression in formula.expressions.items()}
    return SolverEntry(name, where, sources, record, code)


def _with_code(name: str, code: Solver, table: JsonTable, vocabulary: Vocabulary) -> SolverEntry:
    where, given = _split(table)
    if code in BUILT_IN_SOLVERS.values():
        record = SolverRecord.of(code, "built-in")
    else:
        record = replace(SolverRecord.of(code, "function"), fingerprint=fingerprint(code.function))
    # A function that names a parameter of the question may use it for any of its results.
    needs = {*_own(code.needs, vocabulary), *(QUESTION.keys() & code.needs)}
    record = replace(record, needs=tuple(sorted(needs)))
    return SolverEntry(name, where, settings.resolve(code.settings, given), record, code)


def _without_code(stored: SolverEntry, table: JsonTable) -> SolverEntry:
    """The stored settings stand in for the defaults, which only the code knows."""
    where, given = _split(table)
    declared = {name: Setting(name, value, None) for name, value in stored.settings.items()}
    return replace(stored, where=where, settings=settings.resolve(declared, given), code=None)


def _split(table: JsonTable) -> tuple[str | None, JsonTable]:
    """A table's condition, and the rest of it."""
    where = table.get("where")
    if not isinstance(where, str | None):
        raise InputError(f"where: expected a condition in quotes; got {show(where)}.")
    return where and str(where), {key: value for key, value in table.items() if key != "where"}


def _own(names: Iterable[str], vocabulary: Vocabulary) -> tuple[str, ...]:
    return tuple(sorted(set(names) - vocabulary.parameters.keys() - vocabulary.implied.keys()))


def _by_name(functions: Iterable[Solver]) -> dict[str, Solver]:
    found: dict[str, Solver] = {}
    for code in functions:
        if not isinstance(code, Solver):
            raise InputError(
                f"solvers= takes functions that are decorated with @fluctcore.solver(version=1); "
                f"got {show(code)}."
            )
        folded = code.name.casefold()
        if (found.get(folded) or BUILT_IN_SOLVERS.get(folded) or code) is not code:
            raise InputError(f"two different solvers are called {code.name!r}. Rename yours.")
        found[folded] = code
    return found
