"""Tables as CSV and JSON, with every digit."""

import json
import math
from collections.abc import Iterable
from typing import TextIO

import numpy as np
import pandas as pd

from sweeps._json import Json, JsonTable
from sweeps._output.page import harmless
from sweeps._spec.labels import label_text
from sweeps._spec.numbers import canonical


def _inert(value: object) -> object:
    """A spreadsheet would run text that starts like a formula. An apostrophe keeps it text."""
    runs = isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@＝＋－＠")
    return f"'{value}" if runs else value


def write_csv(tables: Iterable[pd.DataFrame], file: TextIO) -> None:
    """As pandas would write it, in a fifth of the time, since most columns repeat a few values."""
    for position, table in enumerate(tables):
        if not position:
            file.write(",".join(_quoted(str(name)) for name in table.columns) + "\n")
        rows = zip(*(_fields(column) for _, column in table.items()), strict=True)
        file.writelines(",".join(row) + "\n" for row in rows)


def _fields(column: pd.Series) -> list[str]:
    places, distinct = pd.factorize(column)  # the place of a missing value is -1
    if column.dtype.kind in "fiub":
        texts = list(map(str, distinct.tolist()))
    else:
        texts = [_quoted(str(_inert(value))) for value in distinct]
    return np.array([*texts, ""], object)[places].tolist()


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text


def records(table: pd.DataFrame) -> list[JsonTable]:
    """JSON has no NaN or infinity: the first becomes null, the second the text "inf" or "-inf"."""

    def as_json(value: object) -> Json:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return value

    return [
        {str(key): as_json(value) for key, value in row.items()} for row in table.to_dict("records")
    ]


def write_json(tables: Iterable[pd.DataFrame], file: TextIO) -> None:
    """One list of objects, written a piece at a time."""
    separator = "["
    for table in tables:
        for row in records(table):
            file.write(f"{separator}\n  {json.dumps(row)}")
            separator = ","
    file.write("[]\n" if separator == "[" else "\n]\n")


def readable(value: object) -> str:
    """A value for a person to read. A label has all its digits, so that it can be typed back.

    Labels are canonical, and a computed value hardly ever is.
    """
    if not isinstance(value, float):
        return harmless(str(value))
    if math.isnan(value):
        return ""
    return label_text(value) if abs(value) < 1e15 and canonical(value) == value else f"{value:.6g}"
