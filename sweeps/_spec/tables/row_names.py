"""The columns without a name that pandas and R put in front of a table."""

import re
from collections.abc import Iterable
from dataclasses import replace

from sweeps._errors import InputError, show
from sweeps._spec.names import CASE
from sweeps._spec.tables.table import ColumnNames, Table, is_empty, is_numeric, is_row_number

# What pandas and readr call a column that had no name, once they have read it back.
_HAD_NO_NAME = re.compile(r"Unnamed: \d+(\.\d+)?|\.\.\.\d+")
_HAD_BEEN_FIRST = re.compile(r"Unnamed: 0(\.\d+)?")
# What pandas calls an index without a name, in `reset_index` and `itertuples`.
_FORMER_INDEX = re.compile(r"[Ii]ndex|level_\d+")


def without_row_names(table: Table, names: ColumnNames) -> Table:
    """Row numbers are dropped, as a DataFrame's are. Other row names become the labels."""
    header = ["" if _is_stand_in(name, names) else name for name in table.header]
    positions = [
        position
        for position in _positions(table.header, names)
        if not all(is_empty(row.cells[position]) for row in table.rows)
    ]
    columns = [[row.cells[position] for row in table.rows] for position in positions]
    texts = {
        position: cells
        for position, cells in zip(positions, columns, strict=True)
        if not all(map(is_row_number, cells))
    }
    for position, cells in texts.items():
        _check_labels(table, position, cells, names)
    kept = [position for position in range(len(header)) if position not in positions]
    rows = [row._replace(cells=[row.cells[position] for position in kept]) for row in table.rows]
    header = [header[position] for position in kept]
    if texts and CASE not in header:
        labels = _joined(texts.values())
        if len(set(labels)) < len(labels):  # as in the two levels that pd.concat makes
            labels = _joined(columns)
        rows = [r._replace(cells=[*r.cells, label]) for r, label in zip(rows, labels, strict=True)]
        header.append(CASE)
    return replace(table, header=header, rows=rows)


def _joined(columns: Iterable[list[object]]) -> list[str]:
    return ["-".join(map(str, parts)) for parts in zip(*columns, strict=True)]


def _is_stand_in(name: str, names: ColumnNames) -> bool:
    return bool(_HAD_NO_NAME.fullmatch(name)) and not names.is_remark(name)


def _positions(header: list[str], names: ColumnNames) -> list[int]:
    positions, is_in_front = [], True
    for position, name in enumerate(header):
        is_free = not names.is_input(name) and not names.is_remark(name)
        is_index = is_free and bool(_FORMER_INDEX.fullmatch(name))
        is_in_front &= not name or is_index or _is_stand_in(name, names)
        if is_in_front or (is_free and _HAD_BEEN_FIRST.fullmatch(name)):
            positions.append(position)
    return positions


def _check_labels(table: Table, position: int, cells: list[object], names: ColumnNames) -> None:
    """Refuse what may be the values of a parameter whose name was left out."""
    choices = {choice for p in names.vocabulary.parameters.values() for choice in p.choices}
    filled = [cell for cell in cells if not is_empty(cell)]
    are_labels = (
        len(filled) == len(cells)
        and all(isinstance(cell, str) for cell in cells)
        and not all(is_numeric(cell) and re.search(r"\d", str(cell)) for cell in cells)
        and not all(str(cell).casefold() in choices for cell in cells)
    )
    if CASE in table.header:
        are_labels = cells == [row.cells[table.header.index(CASE)] for row in table.rows]
    if not are_labels:
        cell = next((cell for cell in filled if not is_row_number(cell)), filled[0])
        raise InputError(
            f"{table.place(table.rows[cells.index(cell)])}: column {position + 1} has {show(cell)} "
            "but no name. Name it after its parameter, or case if it holds labels. To leave row "
            "names out, save with index=False in pandas or row.names = FALSE in R."
        )
