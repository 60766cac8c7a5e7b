"""Answers on standard output, and warnings on standard error."""

import json
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice

import pandas as pd

from sweeps._errors import unknown
from sweeps._json import Json
from sweeps._output import text
from sweeps._output.page import Table, harmless

FORMATS = "table", "csv", "json"
_TABLE_ROWS = 1000


def as_json(data: Json) -> None:
    print(json.dumps(data, indent=2))


def warn(notes: Iterable[object]) -> None:
    for note in notes:
        print(f"warning: {harmless(str(note))}", file=sys.stderr)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print a function's warnings without the line of Python that they point at."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    warn(warning.message for warning in caught)


def check_format(format: str) -> None:
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)


def tables(pieces: Iterable[pd.DataFrame], format: str) -> None:
    """One table, which comes a piece at a time."""
    if format != "table":
        (text.write_csv if format == "csv" else text.write_json)(pieces, sys.stdout)
        return
    rest = iter(pieces)
    first = next(rest, pd.DataFrame())
    rows = chain.from_iterable(table.itertuples(index=False) for table in chain([first], rest))
    shown = [[text.readable(v) for v in row] for row in islice(rows, _TABLE_ROWS + 1)]
    print(Table(list(map(str, first.columns)), shown[:_TABLE_ROWS], left=0).text())
    if not shown:
        print("(no rows)")
    elif shown[_TABLE_ROWS:]:
        print(f"These are the first {_TABLE_ROWS:,} rows. --format csv prints all.")
