"""A table on a sheet of an .xlsx workbook.

A sheet can show something other than it holds. Whatever might be misread becomes an `Unreadable`
cell or a row with a fault, which is an error only if it turns out to belong to a case.
"""

import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from itertools import chain

import openpyxl
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.utils import get_column_letter
from openpyxl.worksheet._read_only import ReadOnlyWorksheet
from openpyxl.worksheet.worksheet import Worksheet

from sweeps._errors import InputError, listing, show, unknown
from sweeps._spec import limits
from sweeps._spec.tables.marks import after_comment_mark
from sweeps._spec.tables.table import (
    TITLE_ROWS,
    ColumnNames,
    Row,
    Table,
    Unreadable,
    check_title,
    is_empty,
    is_numeric,
)

_INDEX_OF_SHEETS = "xl/workbook.xml"
_DATES = datetime.date, datetime.time, datetime.timedelta
_TOTAL = re.compile(r"=(?:SUM\(|AVERAGE\(|SUBTOTAL\(\d+,)(?:([A-Z]+)\d+:\1\d+|\w*\[\w+\])\)")
_NO_HEADER = (
    "found no header. One of the first rows must name the columns, such as N, r, tau, "
    "each in a cell of its own."
)
_NOT_COMPUTED = (
    "its formula has no stored value. Open the workbook in a spreadsheet, recalculate, and save it."
)


def parse_workbook(data: bytes, sheet: str | None, names: ColumnNames) -> Table:
    """The table on the named sheet, or else on the only visible sheet that could hold one."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of features that openpyxl cannot save
            sheets = _read_sheets(data, sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(
            f"cannot read this workbook ({show(str(error))}). Save it again, as .xlsx or CSV."
        ) from None
    tables = [each for each in sheets if _may_hold_cases(each.rows, names)]
    if len(tables) > 1:
        raise InputError(
            f"the sheets {listing([repr(each.title) for each in tables])} each hold values. "
            f'Say which has the cases, with sheet = "{tables[0].title}" at the top of the spec.'
        )
    if not tables:
        raise InputError(_NO_HEADER)
    return _under_header(tables[0], names)


def _read_sheets(data: bytes, wanted: str | None) -> list["_Sheet"]:
    with zipfile.ZipFile(io.BytesIO(data)) as parts:
        if _INDEX_OF_SHEETS not in parts.namelist():
            raise InputError(
                "this is an .ods or .xlsb workbook, or another zipped file, which cannot be read. "
                "Save the sheet as .xlsx or CSV."
            )
        size = sum(part.file_size for part in parts.infolist())
        limits.check(size, limits.UNPACKED_BYTES, "bytes in the unpacked workbook", "Save as CSV.")
        # Programs that compute nothing store 0 for a formula, and ask to have it computed later.
        is_computed = not re.search(rb'fullCalcOnLoad="(1|true)"', parts.read(_INDEX_OF_SHEETS))
    # openpyxl gives either the formulas or their values, so it takes two readings to see both.
    layouts = {each.title: each for each in openpyxl.load_workbook(io.BytesIO(data)).worksheets}
    values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    if wanted is not None and wanted not in layouts:
        raise unknown("sheet", wanted, layouts)
    visible = [title for title, layout in layouts.items() if layout.sheet_state == "visible"]
    titles = visible if wanted is None else [wanted]
    return [_Sheet(layouts[title], values[title], is_computed) for title in titles]


def _may_hold_cases(rows: list[Row], names: ColumnNames) -> bool:
    """Whether a sheet has more than prose."""
    return any(names.count_known(row.cells) or any(map(is_numeric, row.cells)) for row in rows)


def _under_header(sheet: "_Sheet", names: ColumnNames) -> Table:
    rows = sheet.rows
    titles = [row for row in rows[:TITLE_ROWS] if not after_comment_mark(row.cells[0])]
    header = max(titles, key=lambda row: names.count_known(row.cells), default=None)
    if header is None or not names.count_known(header.cells):
        raise InputError(_NO_HEADER)
    position = rows.index(header)
    for row in rows[:position]:
        check_title(row, header.number, "row")
    for cell in header.cells:
        if isinstance(cell, Unreadable):
            raise InputError(f"row {header.number}, the header: {cell.reason}")
    cells = ["" if cell in (None, "#") else str(cell) for cell in header.cells]
    for column, name in enumerate(map(names.standard, cells), start=1):
        if sheet.hides_column(column) and names.is_input(name) and not names.is_remark(name):
            raise InputError(
                f"column {get_column_letter(column)}, which holds {name}, is hidden, so it is "
                "unclear whether it should count. Show it, or delete it."
            )
    body = [
        row._replace(cells=row.cells + [None] * (len(cells) - len(row.cells)))
        for row in rows[position + 1 :]
    ]
    return Table(cells, body, "row", header.number)


class _Sheet:
    """Reads the values of a sheet in the light of its layout and its formulas."""

    def __init__(self, layout: Worksheet, values: ReadOnlyWorksheet, is_computed: bool) -> None:
        self._layout, self._is_computed = layout, is_computed
        self._merged = {cell: area for area in layout.merged_cells.ranges for cell in area.cells}
        self.title: str = layout.title
        self.rows = list(self._read(values))

    def hides_column(self, column: int) -> bool:
        groups = self._layout.column_dimensions.values()
        return any(group.hidden and group.min <= column <= group.max for group in groups)

    def _read(self, values: ReadOnlyWorksheet) -> Iterator[Row]:
        """The rows that are not empty."""
        values.reset_dimensions()  # some programs record the size of a sheet wrongly
        read: dict[int, dict[int, object]] = {}
        for cell in chain.from_iterable(values.iter_rows()):
            if isinstance(cell, ReadOnlyCell) and not is_empty(value := self._value(cell)):
                read.setdefault(cell.row, {})[cell.column] = value
        limits.check(len(read), limits.CASES + TITLE_ROWS, "rows")
        self._spread_merged_cells(read)
        limits.check(sum(map(max, read.values())), limits.VALUES, "cells on the sheet")
        for number, filled in read.items():
            cells = [filled.get(column + 1) for column in range(max(filled))]
            yield Row(number, cells, fault=self._fault(number, filled))

    def _value(self, cell: ReadOnlyCell) -> object:
        value, name = cell.value, f"cell {cell.coordinate}"
        if self._layout.cell(cell.row, cell.column).data_type == "f":
            gave_empty_text = cell.data_type == "str"
            if (value is None and not gave_empty_text) or (value == 0 and not self._is_computed):
                return Unreadable(f"{name}: {_NOT_COMPUTED}")
        if value is None or isinstance(value, str):
            if cell.data_type == "e":
                return Unreadable(f"{name} shows the error {value}. Mend it, or empty the cell.")
            return value and unicodedata.normalize("NFC", value.strip())
        if isinstance(value, _DATES):
            return Unreadable(
                f"{name} holds a date or a time, which a spreadsheet makes of entries such as 1/2 "
                "or 1.5. Format the cell as a number or as text, and type it again."
            )
        if re.search(r'"\s*%"|\\%', cell.number_format):
            return Unreadable(
                f"{name} holds {show(value)} but shows it with a % sign. Write the plain number."
            )
        return value

    def _spread_merged_cells(self, read: dict[int, dict[int, object]]) -> None:
        """A value that spans rows belongs to each of them. pandas writes a MultiIndex so."""
        for (row, column), area in self._merged.items():
            value = read.get(area.min_row, {}).get(area.min_col)
            if row in read and value is not None:
                across = Unreadable(f"the cells {area.coord} are merged. Give each its own value.")
                read[row][column] = value if column == area.min_col else across

    def _fault(self, number: int, filled: dict[int, object]) -> str:
        shape = self._layout.row_dimensions.get(number)
        if shape is not None and (shape.hidden or shape.height == 0):
            return (
                "it is hidden or filtered out, so it is unclear whether it should run. Show all "
                "rows and delete those that should not, or copy the visible rows to a new sheet."
            )
        cells = [self._layout.cell(number, column) for column in filled]
        if any(_TOTAL.fullmatch(str(cell.value)) for cell in cells if cell.data_type == "f"):
            return "it looks like a row of totals. Remove it."
        if any(cell.font.strike for cell in cells):
            return (
                "it has a cell that is struck through, so it is unclear whether it should run. "
                "Delete the row, or remove the line through it."
            )
        return ""
