"""From a table's cells to the values of each case."""

import json
import re
from contextlib import nullcontext
from dataclasses import dataclass, field, replace

from sweeps._errors import InputError, located, show
from sweeps._json import Json, JsonTable
from sweeps._spec import limits, numbers
from sweeps._spec.names import AMOUNTS, CASE
from sweeps._spec.tables import exports
from sweeps._spec.tables.comments import without_comments
from sweeps._spec.tables.marks import is_missing
from sweeps._spec.tables.row_names import without_row_names
from sweeps._spec.tables.table import ColumnNames, Row, Table, Unreadable, is_empty
from sweeps._spec.values import single

_TOTALS = "total", "totals", "sum", "grand total"


@dataclass(frozen=True)
class CaseRows:
    """The values that each case gives.

    Attributes:
        places: Where each row stands, for messages.
        recorded: What an export says of names that the spec computes or gives, to be checked.
        axes_of_a_query: The columns, if the rows answer a query and so hold nothing but its axes.
    """

    rows: list[JsonTable]
    places: list[str]
    recorded: dict[str, list[Json]] = field(default_factory=dict)
    axes_of_a_query: list[str] | None = None


def case_rows(table: Table, names: ColumnNames) -> CaseRows:
    table = replace(table, header=[names.standard(cell) for cell in table.header])
    if table.is_file:
        table = _rectangular(without_comments(table, names))
        if not exports.outputs(table.header, names):
            _refuse_totals(table, names)
    table = without_row_names(table, names)
    outputs = exports.outputs(table.header, names)
    unread = outputs | set(filter(names.is_remark, table.header))
    if outputs:
        return _of_an_export(table, unread, names)
    _check_header(table, unread, names)
    return CaseRows(_values(table, unread, names), [table.place(row) for row in table.rows])


def _rectangular(table: Table) -> Table:
    """The table of a file, with as many cells in each row as it has columns."""
    if not table.rows:
        raise InputError("there are no rows under the header.")
    width = max(position for position, name in enumerate(table.header) if name) + 1
    for row in table.rows:
        if row.fault:
            raise InputError(f"{table.place(row)}: {row.fault}")
        if len(row.cells) < width or not all(map(is_empty, row.cells[width:])):
            raise InputError(
                f"{table.place(row)}: {len(row.cells)} cells under {width} columns."
                f"{_why_so_many(table, row, width)}"
            )
    rows = [row._replace(cells=row.cells[:width]) for row in table.rows]
    return replace(table, header=table.header[:width], rows=rows)


def _refuse_totals(table: Table, names: ColumnNames) -> None:
    last = table.rows[-1]
    for position, (name, cell) in enumerate(zip(table.header, last.cells, strict=True)):
        if str(cell).casefold() in _TOTALS and not (position and names.is_remark(name)):
            raise InputError(
                f"{table.place(last)} looks like a row of totals. Remove it, or label it otherwise."
            )


def _why_so_many(table: Table, row: Row, width: int) -> str:
    if len(row.cells) < width:
        return " Give each column a cell. Write NA for a value that should take its default."
    if any(isinstance(cell, str) and "#" in cell for cell in row.cells):
        return " A comment needs a line of its own."
    if table.unit != "line":
        return " Give each column a name."
    return (
        " Are there decimal commas, or thousands separators? If not, give each column a name; "
        "that of R's row names is case."
    )


def _check_header(table: Table, unread: set[str], names: ColumnNames) -> None:
    read = [name for name in table.header if name and name not in unread]
    limits.check(len(read) - (CASE in read), limits.NAMES, "columns")
    with located(f"{table.unit} {table.header_number}") if table.is_file else nullcontext():
        for name in read:
            if read.count(name) > 1:
                raise InputError(f"the column {show(name)} is given twice.")
            if name not in (*names.vocabulary.parameters, CASE):
                try:
                    names.vocabulary.check_own(name, names.used, read)
                except InputError as error:
                    if name in names.used and name not in names.vocabulary.implied:
                        raise
                    raise InputError(f"{error} {_if_no_slip(name, table)}") from None


def _if_no_slip(name: str, table: Table) -> str:
    key = f"remarks = [{json.dumps(name[:80], ensure_ascii=False)}]"
    remark = f"If the column is only a remark, write {key} at the top of the spec."
    return f"{exports.COPY_THE_REST} {remark}" if exports.is_an_answer(table.header) else remark


def _values(table: Table, unread: set[str], names: ColumnNames) -> list[JsonTable]:
    """A file's empty cells are left out, so that a column of them alone does not count."""
    columns = [(at, name) for at, name in enumerate(table.header) if name not in unread]
    numeric = [at for at, name in columns if name != CASE]
    decimal_comma = table.is_file and _has_decimal_commas(table.rows, numeric)
    cases = []
    for row in table.rows:
        case = {}
        for position, name in columns:
            cell = row.cells[position]
            if not name:
                if not is_missing(cell):
                    place = f"{table.place(row)}: column {position + 1}"
                    raise InputError(f"{place} has {show(cell)} but no name.")
            elif not (table.is_file and is_empty(cell)):
                try:
                    value = _value(name, cell, decimal_comma, names)
                except InputError as error:
                    column = f"column {name}" if table.is_file else name
                    raise InputError(f"{table.place(row)}, {column}: {error}") from None
                if value is not None or not table.is_file:
                    case[name] = value
        cases.append(case)
    return cases


def _value(name: str, cell: object, decimal_comma: bool, names: ColumnNames) -> Json:
    """None stands for a value that is left out. A label is taken as it is, even if it is NA."""
    if isinstance(cell, Unreadable):
        raise InputError(cell.reason)
    if name == CASE or cell is None:
        return cell
    parameter = names.vocabulary.parameters.get(name)
    if not is_missing(cell):
        return single(parameter, cell, decimal_comma)
    has_default = parameter and (parameter.default is not None or parameter.follows)
    if has_default or name in (*AMOUNTS, *names.vocabulary.implied):
        return None
    raise InputError(f"{show(cell)} marks a missing value, and {name} has no default.")


def _has_decimal_commas(rows: list[Row], positions: list[int]) -> bool:
    """Whether some number has a comma that cannot be a thousands separator."""
    cells = (row.cells[position] for row in rows for position in positions)
    return any(
        re.fullmatch(r"[-+]?\d*,\d+([eE][-+]?\d+)?", text) and not numbers.looks_grouped(text)
        for cell in cells
        if isinstance(cell, str) and "," in cell and (text := numbers.tidy(cell))
    )


def _of_an_export(table: Table, unread: set[str], names: ColumnNames) -> CaseRows:
    read = [name for name in table.header if name and name not in unread]
    implied = [name for name in read if name in names.vocabulary.implied]
    checked = [name for name in read if name in implied or name in names.elsewhere]
    _check_header(table, unread | set(checked), names)
    table = _without_infinities(table, implied)
    # If the spec replaces s, the old values still tell whether s_poor only followed them.
    leaders = {parameter.follows for parameter in names.vocabulary.parameters.values()}
    replaced = {name for name in unread if name in leaders}
    rows = [
        {name: exports.as_stored(name, value) for name, value in row.items() if value is not None}
        for row in _values(table, unread - replaced, names)
    ]
    for row, values in zip(table.rows, rows, strict=True):
        for name in read:
            if name not in values and name not in (CASE, *AMOUNTS, *implied):
                raise InputError(
                    f"{table.place(row)}: there is no value of {name}, and a row of results does "
                    "not take defaults. Fill it in, or remove the row."
                )
    silent = replaced | exports.at_their_defaults(rows, names)
    positions = exports.distinct(_without(rows, {*implied, *(silent - set(checked))}))
    rows, places = [rows[at] for at in positions], [table.place(table.rows[at]) for at in positions]
    return CaseRows(
        exports.with_own_labels(_without(rows, silent | set(checked))),
        places,
        recorded={name: [row.get(name) for row in rows] for name in checked},
        axes_of_a_query=read if exports.is_an_answer(table.header) else None,
    )


def _without(rows: list[JsonTable], names: set[str]) -> list[JsonTable]:
    return [{name: value for name, value in row.items() if name not in names} for row in rows]


def _without_infinities(table: Table, implied: list[str]) -> Table:
    """An invalid point may have an infinite N_eff, which there is no need to check."""
    positions = {table.header.index(name) for name in implied}

    def finite(position: int, cell: object) -> object:
        return None if position in positions and str(cell).lstrip("-").lower() == "inf" else cell

    rows = [r._replace(cells=[finite(*each) for each in enumerate(r.cells)]) for r in table.rows]
    return replace(table, rows=rows)
