"""The spec of an archive, from its records.

What was valid when the archive was written stays so. Nothing here applies today's checks, looks for
a package, or asks today's code which names are the user's.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fluctcore._interface import BUILT_IN_SOLVERS, RESULTS, Column, Result
from sweeps._errors import InputError, show
from sweeps._json import Json, JsonTable
from sweeps._spec import limits
from sweeps._spec.entries import SolverEntry, SolverRecord
from sweeps._spec.expressions import Expression
from sweeps._spec.names import CASE
from sweeps._spec.solvers import formula_entry
from sweeps._spec.spec import Spec
from sweeps._spec.vocabulary import Vocabulary

_RECORDED_OF_A_RESULT = "long_name", "units", "kind", "among"
_RECORDED_IF_SET = "over", "tends_to", "complement", "is_spread"


def records_of(spec: Spec) -> JsonTable:
    """All that `restore` needs."""
    return {
        "spec": spec.to_dict(),
        "own_names": list(spec.own_names),
        "solvers": {name: entry.record.to_json() for name, entry in spec.solvers.items()},
        "results": {name: _record_of(result) for name, result in spec.results.items()},
    }


def _record_of(result: Result) -> JsonTable:
    keys = *_RECORDED_OF_A_RESULT, *(key for key in _RECORDED_IF_SET if getattr(result, key))
    return {key: getattr(result, key) for key in keys}


def restore(records: Mapping[str, Json]) -> Spec:
    data, own_names = records["spec"], tuple(records["own_names"])
    vocabulary = Vocabulary(data.get("edition", 1), frozenset(own_names))
    rows = data.get("cases", [])
    columns = list(rows[0]) if rows else []
    spec = Spec(
        description=data.get("description", ""),
        where=data.get("where"),
        parameters={name: _column(values) for name, values in data.get("parameters", {}).items()},
        cases={name: _column([row[name] for row in rows], name) for name in columns},
        derived={name: Expression(source) for name, source in data.get("derived", {}).items()},
        solvers={
            name: _entry(name, table, SolverRecord.from_json(records["solvers"][name]), vocabulary)
            for name, table in data["solvers"].items()
        },
        results=results_from(records["results"]),
        vocabulary=vocabulary,
        own_names=own_names,
    )
    for name in (*spec.given, *spec.results):
        if not name.isidentifier():  # each is the name of a folder
            raise InputError(f"{show(name)} is not a name.")
    limits.check(spec.size * len(spec.solvers), limits.CELLS, "cells")
    if spec.unknown_parameters:  # then no solver here knows what its cells would be
        return replace(spec, solvers={n: replace(e, code=None) for n, e in spec.solvers.items()})
    return spec


def results_from(record: JsonTable) -> dict[str, Result]:
    return {
        name: Result(
            name,
            symbol=RESULTS[name].symbol if name in RESULTS else name,
            mixing=None,
            **{key: about[key] for key in _RECORDED_OF_A_RESULT},
            **{key: about[key] for key in _RECORDED_IF_SET if key in about},
        )
        for name, about in record.items()
    }


def _column(values: Json, name: str = "") -> Column:
    array = np.array(values)
    return array if array.dtype.kind == "U" or name == CASE else array.astype(np.float64)


def _entry(name: str, table: JsonTable, record: SolverRecord, words: Vocabulary) -> SolverEntry:
    """It has code only if that is our own, and the same that made its cells."""
    settings = {key: value for key, value in table.items() if key != "where"}
    code = None
    if record.origin == "built-in":
        code = BUILT_IN_SOLVERS.get(name)
    elif record.origin == "formula":
        try:
            code = formula_entry(name, table, words).code
        except InputError:  # it gives a result that only a later release knows
            code = None
    if code and (code.version != record.version or not code.settings.keys() <= settings.keys()):
        code = None
    return SolverEntry(name, table.get("where"), settings, record, code)
