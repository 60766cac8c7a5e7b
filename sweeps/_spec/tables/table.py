"""A table as its source holds it, and what a spec says about its columns."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sweeps._errors import InputError, show
from sweeps._spec import numbers
from sweeps._spec.names import CASE, spelled
from sweeps._spec.vocabulary import Vocabulary

TITLE_ROWS = 50  # the header is looked for among this many rows


@dataclass(frozen=True)
class Unreadable:
    """A cell that is an error if its value is needed, and harmless in a title or a remark."""

    reason: str


class Row(NamedTuple):
    """The cells of one row. An empty cell is None or empty text."""

    number: int
    cells: list[object]
    first_is_quoted: bool = False  # and some other cell is not, so that the quotes mean text
    fault: str = ""  # why it is unclear whether the row is meant to run


@dataclass(frozen=True)
class Table:
    """A header and the rows under it.

    Attributes:
        unit: What a row is called in a message, "line" or "row".
        header_number: Where the header stands in a file. None for rows written in the spec itself.
    """

    header: list[str]
    rows: list[Row]
    unit: str = "row"
    header_number: int | None = None

    @property
    def is_file(self) -> bool:
        return self.header_number is not None

    def place(self, row: Row) -> str:
        return f"{self.unit} {row.number}"


@dataclass(frozen=True)
class ColumnNames:
    """The names that a column may have in one spec.

    Attributes:
        used: The names that an expression or a solver reads.
        elsewhere: The names that `[parameters]` or `[derived]` gives.
        remarks: The columns that are not to be read.
    """

    vocabulary: Vocabulary
    used: Collection[str] = ()
    elsewhere: Collection[str] = ()
    remarks: Collection[str] = ()

    def standard(self, cell: str) -> str:
        """Headers are often capitalised. A lone letter is not folded: S may well stand for N s."""
        name = spelled(cell)
        folded = name.casefold()
        return folded if len(name) > 1 and folded in self.vocabulary.parameters else name

    def is_input(self, name: str) -> bool:
        return name in self.vocabulary.parameters or name in self.used

    def is_remark(self, name: str) -> bool:
        return name in self._remarks

    def count_known(self, cells: Iterable[object]) -> int:
        """How many of these cells could head a column, which shows how like a header they are."""
        return sum(isinstance(c, str) and spelled(c).casefold() in self._known for c in cells)

    def check_remarks(self) -> None:
        """A parameter that became a remark would take its default without a word."""
        for name in sorted(self._remarks):
            if name in self.vocabulary.parameters and name not in self.elsewhere:
                raise InputError(
                    f"{show(name)} is a parameter, so its column cannot be a remark unless "
                    f"[parameters] or [derived] gives {name} instead."
                )

    @cached_property
    def _remarks(self) -> frozenset[str]:
        return frozenset(map(self.standard, self.remarks))

    @cached_property
    def _known(self) -> frozenset[str]:
        return frozenset(n.casefold() for n in (*self.vocabulary.parameters, *self.used, CASE))


def is_empty(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell)


def is_numeric(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(re.fullmatch(r"[-+.,\deE/]+", numbers.tidy(cell)))
    return isinstance(cell, int | float)


def is_row_number(cell: object) -> bool:
    return isinstance(cell, str | int) and bool(re.fullmatch(r"[0-9]+", str(cell)))


def check_title(row: Row, header_number: int, unit: str) -> None:
    """Refuse a row above the header that looks like a case."""
    filled = [cell for cell in row.cells if not is_empty(cell)]
    if len(filled) > 1 and all(map(is_numeric, filled)):
        raise InputError(
            f"{unit} {row.number}: numbers stand above the header, on {unit} {header_number}."
        )
