"""One table of cases from those of several archives."""

import numpy as np

from fluctcore._interface import Column
from sweeps._errors import InputError, listing, show
from sweeps._merge.specs import WAY_ON, Specs, values_in
from sweeps._spec import limits
from sweeps._spec.consistency import conditions
from sweeps._spec.names import CASE
from sweeps._spec.spec import Spec

Rows = dict[int | str, tuple[float | str, ...]]  # by label


def joined_cases(specs: Specs) -> dict[str, Column]:
    """A case that is in several archives is kept once, under its first label.

    Numbers that are taken already go on from the last. Names are never changed.
    """
    if not any(spec.cases for spec in specs.values()):
        return {}
    columns = list(dict.fromkeys(n for spec in specs.values() for n in spec.cases if n != CASE))
    labels_matter = any(map(_uses_labels, specs.values()))
    rows: Rows = {}
    for archive, spec in specs.items():
        theirs, seen = _rows(archive, spec, columns), set(rows.values())
        for label, row in theirs.items():
            if rows.get(label, row) != row and (labels_matter or isinstance(label, str)):
                raise InputError(
                    f"the case {show(label)} of {archive} has other values than the case with that "
                    f"label in an archive before it. {WAY_ON}"
                )
        new = {label: row for label, row in theirs.items() if labels_matter or row not in seen}
        if not labels_matter and new.keys() & rows.keys():
            start = 1 + max(label for label in rows if isinstance(label, int))
            new = dict(enumerate(new.values(), start))
        rows |= new
    limits.check(len(rows), limits.CASES, "cases", WAY_ON)
    is_numbered = all(isinstance(label, int) for label in rows)
    order = sorted(rows, key=int) if is_numbered else list(rows)
    table = {CASE: np.array(order if is_numbered else list(map(str, order)))}
    return table | {name: np.array([rows[k][i] for k in order]) for i, name in enumerate(columns)}


def _rows(archive: str, spec: Spec, columns: list[str]) -> Rows:
    """An archive without cases counts as one case, if it has one value for each column."""
    labels = spec.cases[CASE].tolist() if spec.cases else [0]
    table = []
    for name in columns:
        values = values_in(spec, name)
        if values is None:
            raise InputError(f"{name} is a column of the cases, but {archive} lacks it. {WAY_ON}")
        if axes := [axis for axis in spec.depends(name) - {CASE} if len(spec.axes[axis]) > 1]:
            raise InputError(
                f"{name} is a column of the cases, but {archive} varies it along "
                f"{listing(sorted(axes))}. {WAY_ON}"
            )
        table.append(np.broadcast_to(values.ravel(), len(labels)).tolist())
    return {label: tuple(column[i] for column in table) for i, label in enumerate(labels)}


def _uses_labels(spec: Spec) -> bool:
    expressions = [*spec.derived.values(), *conditions(spec.where, spec.solvers).values()]
    read = [*(e.names for e in expressions), *(e.record.needs for e in spec.solvers.values())]
    return any(CASE in names for names in read)
