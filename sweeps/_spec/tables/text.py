"""A table in a text file, as spreadsheets, pandas, R, numpy and people write one."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from sweeps._errors import InputError
from sweeps._spec import limits
from sweeps._spec.names import CASE
from sweeps._spec.tables.marks import after_comment_mark
from sweeps._spec.tables.table import (
    TITLE_ROWS,
    ColumnNames,
    Row,
    Table,
    check_title,
    is_numeric,
    is_row_number,
)

_SPACES = " "
_DELIMITERS = ";", "\t", ",", "|", _SPACES  # a table of one column is read with the first
_TITLE_ROWS_WITH_COMMENTS = 1000


class _Header(NamedTuple):
    """A line that may be the header, split by one of the delimiters."""

    number: int
    cells: list[str]
    delimiter: str
    is_comment: bool  # as numpy writes it
    known: int  # how many of its cells are known names

    def rank(self) -> tuple[int, ...]:
        """Spaces also separate the words of a title, and comments also hold prose, so a line that
        needs either comes second, and counts for more if most of its words are known names."""
        if self.delimiter != _SPACES and not self.is_comment and not any(map(_number, self.cells)):
            return 2, self.known, -self.number
        is_mostly_known = 2 * self.known > len(self.cells)
        return is_mostly_known, not self.is_comment, self.known, -self.number, -len(self.cells)


def parse_text(text: str, names: ColumnNames) -> Table:
    """The rows under the header, which is the row that holds the most known names."""
    header = max(_possible_headers(text, names), key=_Header.rank, default=None)
    if header is None:
        raise InputError(
            "found no header. One of the first rows must name the columns, such as N, r, tau, "
            'separated by commas, semicolons, tabs or spaces. In numpy, pass header="N r tau".'
        )
    delimiter, rows = _delimiter_of_rows(text, header), []
    for row in _rows(text, delimiter, strict=True):
        if row.number > header.number:
            rows.append(row)
            limits.check(len(rows), limits.CASES, "or more cases")
        elif row.number < header.number:
            check_title(row, header.number, "line")
    cells = header.cells
    if header.is_comment:
        _refuse_a_rival(header, text, names)
        rows = _with_whole_labels(rows, [names.standard(cell) for cell in cells])
    if _has_row_names(cells, rows, delimiter, names):
        cells = ["", *cells]
    return Table(cells, rows, "line", header.number)


def _rows(text: str, delimiter: str, strict: bool = False) -> Iterator[Row]:
    """The rows that are not empty. A comment ends with its line, whatever quotes it holds."""
    lines = enumerate(io.StringIO(text), start=1)
    for number, line in lines:
        if delimiter == _SPACES:
            line = line.replace("\t", " ").strip()
        further = () if after_comment_mark(line) is not None else (more for _, more in lines)
        reader = csv.reader(chain([line], further), delimiter=delimiter, skipinitialspace=True)
        try:
            cells = [cell.strip() for cell in next(reader)]
            if strict and reader.line_num > 1 and _has_swallowed_a_row(cells, delimiter):
                raise csv.Error("a quotation mark is not closed")
        except csv.Error as error:
            if strict:
                raise InputError(f"line {number}: {error}.") from None
            return
        if any(cells):
            is_quoted = line.lstrip(" ").startswith('"') and line.count('"') < 2 * len(cells)
            yield Row(number, [*cells], is_quoted)


def _has_swallowed_a_row(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds one with as many delimiters as a row has."""
    lines = (line for cell in cells if "\n" in cell for line in cell.split("\n"))
    return any(line.count(delimiter) >= max(len(cells) - 1, 1) for line in lines)


def _number(cell: str) -> bool:
    return is_numeric(cell) and any(map(str.isdigit, cell))


def _is_comment(row: Row) -> bool:
    return after_comment_mark(row.cells[0]) is not None


def _possible_headers(text: str, names: ColumnNames) -> Iterator[_Header]:
    for delimiter in _DELIMITERS:
        titles = 0
        for row in islice(_rows(text, delimiter), _TITLE_ROWS_WITH_COMMENTS):
            cells = [str(cell) for cell in row.cells]
            if (rest := after_comment_mark(cells[0])) is None:
                titles += 1
            elif rest or delimiter != _SPACES:
                cells[0] = rest.strip().strip('"')
            else:
                del cells[0]
            if titles > TITLE_ROWS:
                break
            if known := names.count_known(cells):
                yield _Header(row.number, cells, delimiter, rest is not None, known)


def _delimiter_of_rows(text: str, header: _Header) -> str:
    """numpy writes the header as it was typed, whatever it puts between the numbers."""

    def width(delimiter: str) -> int:
        rows = (row for row in _rows(text, delimiter) if row.number > header.number)
        return next((len(row.cells) for row in rows if not _is_comment(row)), 0)

    columns = len(header.cells)
    if columns == 1 or width(header.delimiter) > 1:
        return header.delimiter
    return next((each for each in _DELIMITERS if width(each) == columns), header.delimiter)


def _refuse_a_rival(header: _Header, text: str, names: ColumnNames) -> None:
    """If two comments name the columns differently, nothing says which of them is the header."""

    def words(line: str) -> list[str]:
        return re.findall(r"[^\s,;|\"]+", line)

    ours = words(" ".join(header.cells))
    for number, line in enumerate(io.StringIO(text), start=1):
        theirs = words(after_comment_mark(line) or "")
        if len(theirs) == len(ours) < 2 * names.count_known(theirs) and theirs != ours:
            first, second = sorted([header.number, number])
            raise InputError(f"lines {first} and {second} both look like the header. Keep one.")


def _with_whole_labels(rows: list[Row], header: list[str]) -> list[Row]:
    """numpy writes the label 7 as 7.000000000000000000e+00."""

    def plain(name: str, cell: object) -> object:
        is_numpy_s = name == CASE and re.fullmatch(r"-?\d\.\d{18}e[+-]\d\d", str(cell))
        return f"{float(str(cell)):.15g}" if is_numpy_s else cell

    if CASE not in header:
        return rows
    return [r._replace(cells=[*map(plain, header, r.cells), *r.cells[len(header) :]]) for r in rows]


def _has_row_names(header: list[str], rows: list[Row], delimiter: str, names: ColumnNames) -> bool:
    """Whether each row starts with a name that has no cell in the header, as R writes it.

    A decimal comma or a forgotten header also gives a row one cell too many. So the extra cell
    counts as a name only if it cannot be the value of the first column.
    """
    rows = [row for row in rows if not _is_comment(row)]
    if not rows or any(len(row.cells) != len(header) + 1 for row in rows):
        return False
    first, starts = names.standard(header[0]), [row.cells[0] for row in rows]
    if all(row.first_is_quoted for row in rows):
        has_last_column = any(row.cells[-1] for row in rows)  # and not just a trailing delimiter
        is_r_s = all(map(is_row_number, starts)) or names.is_input(first)
        return has_last_column and is_r_s
    counts_from_one = starts == [str(number + 1) for number in range(len(rows))]
    has_last_column = all(row.cells[-1] for row in rows)
    return counts_from_one and has_last_column and first == "N" and delimiter != ","  # N is never 1
