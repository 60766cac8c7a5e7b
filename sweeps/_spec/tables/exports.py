"""Rows that were picked from an export or from the answer to a query, as cases again.

Such a table says more than a case does. Its results are left out, and a point that has a row for
each solver becomes one case. What it says of a quantity that the new spec computes or fixes is
kept to be checked, so that the cases are the very points of the rows.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from fluctcore._interface import COUNTS, FIRST_PARAMETERS, RESULTS, Column, standard_errors
from sweeps._errors import InputError, listing, show
from sweeps._json import Json, JsonTable
from sweeps._spec import numbers
from sweeps._spec.names import AMOUNTS, CASE
from sweeps._spec.spec import Spec
from sweeps._spec.tables.table import ColumnNames

_STATUS = "status"
_OF_AN_EXPORT = "solver", _STATUS, *RESULTS, *standard_errors(RESULTS.values()), *COUNTS
_OF_A_QUERY = "result", "of", "against", "deviation", "agreement"

COPY_THE_REST = (
    "The rows of a query hold only the axes. Copy the fixed parameters and [derived] from the "
    "spec of the archive that was asked."
)

_GUARDED_LABEL = re.compile(r"'\s*[-=+@＝＋－＠]")  # as a CSV keeps it from running as a formula
# A spreadsheet may save as few as six digits. A value that was edited differs by more.
_RELATIVE_LEEWAY, _LEEWAY_AT_ZERO = 1e-5, 1e-13


def outputs(header: list[str], names: ColumnNames) -> set[str]:
    """The columns that only describe an earlier run; none if the table is not from one.

    One such name alone is no proof: a column `solver` may be a wish that cannot be granted.
    """
    free = {name for name in header if not names.is_input(name)}
    signs = "solver" in free, _STATUS in free, bool(free & RESULTS.keys())
    if sum(signs) >= 2:
        return free.intersection(_OF_AN_EXPORT) | _spent_own_names(header, names)
    return free.intersection(_OF_A_QUERY) if is_an_answer(free) else set()


def is_an_answer(header: Collection[str]) -> bool:
    """Whether the rows come from a query. They then have the axes, but no other parameters."""
    return "deviation" in header and ("result" in header or "agreement" in header)


def check_complete(given: Collection[str], donors: Sequence[Spec]) -> None:
    """Refuse a query's rows if a parameter that they had would be missing, or at its default."""
    forgotten = [
        [name for name in _set_by(donor) if name not in given and name not in AMOUNTS]
        for donor in donors
    ]
    missing = forgotten[0] if forgotten and all(forgotten) else []
    missing = missing or [name for name in ("N", "r", "tau") if name not in given]
    if missing:
        raise InputError(f"the spec lacks {listing(missing)}. {COPY_THE_REST}")


def _set_by(spec: Spec) -> Iterator[str]:
    """The parameters that a spec gives, other than those that it fixes at their defaults."""
    for name, parameter in spec.vocabulary.parameters.items():
        is_default = name in spec.parameters and spec.parameters[name].tolist() == parameter.default
        if name in spec.given and not is_default:
            yield name


def _spent_own_names(header: list[str], names: ColumnNames) -> set[str]:
    """The earlier spec's own names, such as Ns, which have done their work in the parameters.

    They stand before `status`, in a table that has all the first parameters. Any other strange name
    was typed later, and may be a slip.
    """
    parameters = names.vocabulary.parameters
    if _STATUS not in header or set(FIRST_PARAMETERS) - {*header, *AMOUNTS, *names.elsewhere}:
        return set()

    def letters(name: str) -> str:
        return name.replace("_", "").casefold()

    known = {letters(name) for name in (*parameters, *names.vocabulary.implied, CASE)}
    return {
        name
        for name in header[: header.index(_STATUS)]
        if name.isidentifier() and letters(name) not in known and not names.is_input(name)
    }


def as_stored(name: str, value: Json) -> Json:
    """A label or a number as the archive had it, before it went through other programs."""
    if name == CASE:
        return value[1:] if isinstance(value, str) and _GUARDED_LABEL.match(value) else value
    return _as_fraction(value) if isinstance(value, float) else value


def _as_fraction(value: float) -> float:
    """R and spreadsheets keep 15 digits, which is too few for 1/6 to be known as a fraction."""
    rounded = float(f"{value:.{numbers.DIGITS}g}")
    if rounded == value:
        return value
    exact = Fraction(value)
    fraction = exact.limit_denominator(max(int((numbers.SIMPLE / abs(exact)) ** 0.5), 1) + 1)
    return float(fraction) if abs(fraction - exact) < abs(rounded - value) else rounded


def distinct(rows: list[JsonTable]) -> list[int]:
    """The position of the first row of each point."""
    first: dict[frozenset[tuple[str, str]], int] = {}
    for position, row in enumerate(rows):
        first.setdefault(frozenset((name, str(value)) for name, value in row.items()), position)
    return list(first.values())


def with_own_labels(rows: list[JsonTable]) -> list[JsonTable]:
    """A label that several points share, since it was crossed with other axes, is numbered."""
    times, seen = Counter(str(row[CASE]) for row in rows if CASE in row), Counter[str]()
    taken, labelled = set(times), []
    for row in rows:
        if CASE in row and times[shared := str(row[CASE])] > 1:
            label = shared
            while label in taken:
                seen[shared] += 1
                label = f"{shared}-{seen[shared]}"
            taken.add(label)
            row = row | {CASE: label}
        labelled.append(row)
    return labelled


def at_their_defaults(rows: list[JsonTable], names: ColumnNames) -> set[str]:
    """The parameters that say nothing. Without them, s_poor goes on following s."""
    return {
        name
        for name, parameter in names.vocabulary.parameters.items()
        if name in rows[0]
        and all(
            row.get(name) == row.get(parameter.follows or "", parameter.default) for row in rows
        )
    }


def check_recorded(
    spec: Spec, recorded: Mapping[str, list[Json]], places: list[str], replaced: Collection[str]
) -> None:
    """Refuse rows that say otherwise than the spec, as they do after one column was edited.

    Args:
        recorded: For each name, what the table says for each case, or None.
        replaced: Parameters whose columns were set aside, so that what follows from them changes.
    """
    values = spec.at({CASE: np.arange(len(places))})
    # The implied quantities come last, since a parameter that differs is the cause if they do.
    for name in sorted(recorded, key=spec.vocabulary.implied.__contains__):
        cells = recorded[name]
        if _rests_on(spec, name, replaced):
            continue
        if spec.depends(name) - {CASE}:
            raise InputError(
                f"{name} is given twice: the table has a value for each row, and the spec varies "
                f"it along an axis. {_remedy(spec, name)}"
            )
        computed = np.broadcast_to(values(name), len(places))
        for position in np.flatnonzero(_differ(cells, computed))[:1]:
            found = f"{name} is {show(cells[position])} in the table"
            raise InputError(
                f"{places[position]}: {found}, but {_origin(spec, name)} "
                f"{show(computed[position].item())}. {_remedy(spec, name)}"
            )


def _rests_on(spec: Spec, name: str, others: Collection[str]) -> bool:
    return any(need in others or _rests_on(spec, need, others) for need in spec.needs(name))


def _differ(cells: list[Json], computed: Column) -> Column:
    is_given = np.array([cell is not None for cell in cells])
    if computed.dtype.kind == "U":
        return is_given & (np.array(cells, object) != computed)
    given = np.array(cells, float)
    return is_given & ~np.isclose(given, computed, _RELATIVE_LEEWAY, _LEEWAY_AT_ZERO)


def _origin(spec: Spec, name: str) -> str:
    return "the parameters give" if name in spec.vocabulary.implied else "the spec gives"


def _remedy(spec: Spec, name: str) -> str:
    if name in spec.vocabulary.implied:
        implied = ", ".join(f'"{each}"' for each in spec.vocabulary.implied)
        return (
            f"{name} cannot be set. If you changed a parameter on purpose, see that s_poor and "
            f"tau_poor are as you mean them, and write remarks = [{implied}]."
        )
    return (
        f'Remove it from the spec to run the rows as they are, or write remarks = ["{name}"] to '
        "take the spec's value."
    )
