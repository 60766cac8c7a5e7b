"""Leave out the rows of a file that are comments, and never run one."""

import re
from dataclasses import replace

from sweeps._errors import InputError, show
from sweeps._spec.names import CASE
from sweeps._spec.tables.marks import after_comment_mark
from sweeps._spec.tables.table import ColumnNames, Row, Table, is_empty, is_numeric, is_row_number

_TOO_WIDE = re.compile("#{4,}")  # what a spreadsheet shows for a number that does not fit
_NEEDS_QUOTES = re.compile(r'[,;|\t"]')


def without_comments(table: Table, names: ColumnNames) -> Table:
    """A row that starts with # is a comment, unless its first cell could as well be a label."""
    first = next(position for position, name in enumerate(table.header) if name)
    marked = {row.number: at for row in table.rows if (at := _mark(row, first)) is not None}
    plain = [row for row in table.rows if row.number not in marked]
    text_columns = {at for at in set(marked.values()) if _holds_text(table, at, plain, names)}
    unclear = [
        row
        for row in table.rows
        if marked.get(row.number) in text_columns
        and _may_be_a_case(row, marked[row.number], table.header)
    ]
    # Nobody comments out every row, so #1, #2 and so on are labels if there are no others.
    are_numbered = not plain and all(
        re.fullmatch(r"#\d+", str(row.cells[marked[row.number]])) for row in unclear
    )
    for row in unclear:
        cell = str(row.cells[marked[row.number]])
        is_quoted_by_choice = row.first_is_quoted and not _NEEDS_QUOTES.search(cell)
        if not is_quoted_by_choice and not are_numbered:
            raise _either(table, row, cell)
    return replace(table, rows=sorted([*plain, *unclear], key=lambda row: row.number))


def _mark(row: Row, first_named: int) -> int | None:
    """The position of the cell that starts a comment. Only empty margins may stand before it."""
    for position, cell in enumerate(row.cells[: first_named + 1]):
        if not is_empty(cell):
            is_too_wide = _TOO_WIDE.fullmatch(str(cell)) and any(map(is_numeric, row.cells))
            return None if after_comment_mark(cell) is None or is_too_wide else position
    return None


def _holds_text(table: Table, position: int, plain: list[Row], names: ColumnNames) -> bool:
    name = table.header[position]
    if name == CASE or not name:
        cells = [cell for row in plain for cell in row.cells[position : position + 1]]
        return not cells or not all(is_row_number(cell) or is_empty(cell) for cell in cells)
    return names.is_remark(name)


def _may_be_a_case(row: Row, position: int, header: list[str]) -> bool:
    rest = after_comment_mark(row.cells[position])
    width = max(i for i, name in enumerate(header) if name) + 1
    has_values = width == position + 1 or not all(map(is_empty, row.cells[position + 1 :]))
    is_set_apart = not rest or rest.startswith(" ")
    return len(row.cells) >= width and has_values and not is_set_apart


def _either(table: Table, row: Row, cell: str) -> InputError:
    rest = after_comment_mark(cell)
    quotes_would_help = table.unit == "line" and not _NEEDS_QUOTES.search(cell)
    in_quotes = ", or put that cell alone in double quotes" if quotes_would_help else ""
    return InputError(
        f"{table.place(row)}: {show(cell)} may start a comment or be a label. To leave the row "
        f"out, write {show(f'# {rest}')}, with a space. To run it, write {show(rest)}{in_quotes}."
    )
