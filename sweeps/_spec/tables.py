"""Cases from a CSV or TSV file, as spreadsheets and people write them."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import islice

from sweeps._errors import InputError, located, show
from sweeps._json import JsonTable
from sweeps._spec import limits, numbers
from sweeps._spec.names import CASE, spelled
from sweeps._spec.values import single
from sweeps._spec.vocabulary import Vocabulary

_DELIMITERS = ";\t,|"  # a table of one column has none, and is read with the first
_TITLE_ROWS = 50

Row = tuple[int, list[str]]  # a line number and its cells


def parse_table(text: str, own_names: Collection[str], vocabulary: Vocabulary) -> list[JsonTable]:
    """The rows under the header, which is the row that holds the most known names."""
    known = {name.casefold() for name in (*vocabulary.parameters, *own_names, CASE)}
    candidates = [
        (sum(spelled(cell).casefold() in known for cell in cells), -line, -order, delimiter)
        for order, delimiter in enumerate(_DELIMITERS)
        for line, cells in islice(_rows(text, delimiter, strict=False), _TITLE_ROWS)
    ]
    if not candidates or not max(candidates)[0]:
        raise InputError(
            "found no header. One of the first rows must name the columns, such as N, r, tau, "
            "separated by commas, semicolons or tabs."
        )
    _, header_line, _, delimiter = max(candidates)
    header, body = [], []
    for line, cells in _rows(text, delimiter, strict=True):
        if line == -header_line:
            header = [_column_name(cell, vocabulary) for cell in cells]
        elif header:
            body.append((line, cells))
            limits.check(len(body), limits.CASES, "or more cases")
        elif len(list(filter(None, cells))) > 1 and all(map(_is_numeric, filter(None, cells))):
            raise InputError(
                f"line {line}: numbers stand above the header, on line {-header_line}."
            )
    if not body:
        raise InputError("there are no rows under the header.")
    named = [name for name in header if name]
    limits.check(len(named), limits.NAMES, "columns")
    for name in named:
        if named.count(name) > 1:
            raise InputError(f"line {-header_line}: the column {show(name)} is given twice.")
        if name not in (*vocabulary.parameters, CASE):
            with located(f"line {-header_line}"):
                vocabulary.check_own(name, own_names, named)
    line, last = body[-1]
    if any(cell.casefold() in ("total", "totals", "sum", "grand total") for cell in last):
        raise InputError(
            f"line {line} looks like a row of totals. Remove it, or label it otherwise."
        )
    return _cases(header, body, vocabulary)


def _column_name(cell: str, vocabulary: Vocabulary) -> str:
    """Headers are often capitalised. A lone letter is not folded: S may well stand for N s."""
    name = spelled(cell)
    return name.casefold() if len(name) > 1 and name.casefold() in vocabulary.parameters else name


def _rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    """The rows that are not empty."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(stripped := [cell.strip() for cell in cells]):
                if strict and any(cell.count("\n") and delimiter in cell for cell in stripped):
                    raise csv.Error("a quotation mark is not closed")
                yield reader.line_num, stripped
    except csv.Error as error:
        if strict:
            raise InputError(f"line {reader.line_num}: {error}.") from None


def _is_numeric(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+.,\deE/]+", numbers.tidy(cell)))


def _has_decimal_commas(header: list[str], body: list[Row]) -> bool:
    """Whether some number has a comma that cannot be a thousands separator."""
    return any(
        re.fullmatch(r"[-+]?\d*,\d+([eE][-+]?\d+)?", text) and not numbers.looks_grouped(text)
        for _, cells in body
        for name, cell in zip(header, cells, strict=False)
        if name != CASE and "," in cell and (text := numbers.tidy(cell))
    )


def _cases(header: list[str], body: list[Row], vocabulary: Vocabulary) -> list[JsonTable]:
    decimal_comma = _has_decimal_commas(header, body)
    width = max(i for i, name in enumerate(header) if name) + 1
    cases = []
    for line, cells in body:
        if len(cells) < width or any(cells[width:]):
            hint = " Are there decimal commas, or thousands separators?" * (len(cells) > width)
            raise InputError(f"line {line}: {len(cells)} cells under {width} columns.{hint}")
        case = {}
        for position, (name, cell) in enumerate(zip(header[:width], cells, strict=False), start=1):
            if cell and not name:
                raise InputError(f"line {line}: column {position} has {show(cell)} but no name.")
            if cell:
                with located(f"line {line}, column {name}"):
                    parameter = vocabulary.parameters.get(name)
                    case[name] = cell if name == CASE else single(parameter, cell, decimal_comma)
        cases.append(case)
    return cases
