"""Tables that arrive as Python objects: data frames, arrays with fields, and dicts of columns."""

import dataclasses
from collections.abc import Iterable, Mapping
from itertools import islice
from os import PathLike

import numpy as np
import pandas as pd

from fluctcore._interface import PARAMETERS
from sweeps._errors import InputError, show
from sweeps._json import Json, JsonTable
from sweeps._spec import limits
from sweeps._spec.containers import as_json
from sweeps._spec.names import CASE, respelled
from sweeps._spec.schema import Range
from sweeps._spec.tables.table import Row, Table


def table_of(cases: object) -> Table:
    rows = as_json(_rows(cases))
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError(
            "expected a list of tables, a table whose columns have names, or the path of a file; "
            f"got {show(rows)}."
        )
    if not rows:
        raise InputError("there are no rows. Give at least one case.")
    limits.check(len(rows), limits.CASES, "cases")
    keys = list(dict.fromkeys(key for row in rows for key in row))
    limits.check(len(keys) - (CASE in keys), limits.NAMES, "columns")
    limits.check(len(rows) * len(keys), limits.VALUES, "values in the cases")
    return Table(keys, [Row(i, [row.get(key) for key in keys]) for i, row in enumerate(rows, 1)])


def _rows(cases: object) -> object:
    """A list with a mapping for each row, if the object is any kind of table."""
    if isinstance(cases, pd.DataFrame):
        return _of_frame(cases)
    if isinstance(cases, pd.Series) and not any(isinstance(item, Mapping) for item in cases):
        return [_one_row(cases)]
    if isinstance(cases, np.ndarray | np.void) and cases.dtype.names:
        limits.check(cases.size, limits.CASES, "cases")
        return _of_columns({name: np.ravel(cases[name]) for name in cases.dtype.names})
    if hasattr(cases, "__arrow_c_stream__") and hasattr(cases, "schema"):  # pyarrow's or polars'
        return _of_frame(_frame_of_arrow(cases))
    if hasattr(cases, "data_vars"):
        raise InputError("a dataset is not a table. Pick rows from ds.sweep.table() instead.")
    if isinstance(cases, Mapping):
        return _of_mapping(cases)
    if isinstance(cases, Iterable) and not isinstance(cases, str | bytes | PathLike | np.generic):
        if isinstance(cases, np.ndarray) and cases.dtype != object:
            raise InputError(
                "the columns of this array have no names. Give them some, as in "
                "pandas.DataFrame(array, columns=['N', 'r', 'tau'])."
            )
        rows = list(islice(cases, limits.CASES + 1))
        limits.check(len(rows), limits.CASES, "or more cases")
        return [_one_row(row) for row in rows]
    return cases


def _one_row(row: object) -> object:
    if isinstance(row, pd.Series):
        return respelled(row.items())
    if isinstance(row, tuple) and hasattr(row, "_asdict"):
        return row._asdict()
    if isinstance(row, np.void) and row.dtype.names:
        return {name: row[name] for name in row.dtype.names}
    if dataclasses.is_dataclass(row):
        return {field.name: getattr(row, field.name) for field in dataclasses.fields(row)}
    return row


def _of_frame(frame: pd.DataFrame) -> list[JsonTable]:
    """An index counts if it has a name, or if it is more than the numbers of the rows."""
    limits.check(len(frame), limits.CASES, "cases")
    limits.check(frame.size, limits.VALUES, "values in the cases")
    columns: list[tuple[object, pd.Series | pd.Index]] = []
    for level, name in enumerate(frame.index.names):
        labels = frame.index.get_level_values(level)
        if name and name in frame.columns and labels.equals(pd.Index(frame[name])):
            continue
        if name or frame.index.nlevels > 1:
            columns.append((name or f"level_{level}", labels))
        elif labels.dtype.kind not in "iu":
            columns.append(("index" if CASE in frame.columns else CASE, labels))
    columns += frame.items()
    named = respelled(columns)
    cells = (values.astype(object).where(values.notna(), None) for values in named.values())
    rows = zip(*cells, strict=True) if named else [()] * len(frame)
    return [dict(zip(named, row, strict=True)) for row in rows]


def _frame_of_arrow(data: object) -> pd.DataFrame:
    import pyarrow as pa

    frame = pa.table(data).to_pandas()
    narrow = frame.select_dtypes([np.float32, np.float16])  # take the decimals that they stand for
    return frame.assign(**{name: as_json(values.to_numpy()) for name, values in narrow.items()})


def _of_mapping(cases: Mapping[object, object]) -> object:
    """Columns by their names, or rows by their labels."""
    inner = [value for value in cases.values() if isinstance(value, Mapping | pd.Series)]
    if not inner or len(inner) < len(cases):
        return _of_columns(cases)
    if all(isinstance(value, Mapping) for value in inner) and not cases.keys() & PARAMETERS.keys():
        return [{CASE: label, **row} for label, row in zip(cases, inner, strict=True)]
    labels = list(inner[0].keys())
    if "stop" in labels and set(labels) <= Range.model_fields.keys():
        raise InputError("a range belongs under [parameters] or [sample.parameters].")
    if any(list(column.keys()) != labels for column in inner):
        raise InputError("the columns have different row labels. Give each the same rows.")
    return _of_frame(pd.DataFrame(dict(cases)))


def _of_columns(columns: Mapping[object, object]) -> Json:
    """A single value among the columns holds for every row."""
    named = as_json(columns)
    lengths = {name: len(values) for name, values in named.items() if isinstance(values, list)}
    if not lengths:
        return named
    shortest, longest = min(lengths, key=lengths.__getitem__), max(lengths, key=lengths.__getitem__)
    if lengths[shortest] != lengths[longest]:
        raise InputError(
            f"the columns differ in length: {longest} has {lengths[longest]:,} values and "
            f"{shortest} has {lengths[shortest]:,}. For every combination, use [parameters]."
        )
    limits.check(lengths[longest], limits.CASES, "cases")
    limits.check(lengths[longest] * len(named), limits.VALUES, "values in the cases")
    return [
        {name: values[row] if name in lengths else values for name, values in named.items()}
        for row in range(lengths[longest])
    ]
