"""A table from whatever a spec gives as its cases. A file is known by its content."""

import io
from pathlib import Path

from sweeps._errors import InputError, show
from sweeps._spec import files, limits
from sweeps._spec.tables.objects import table_of
from sweeps._spec.tables.table import ColumnNames, Table
from sweeps._spec.tables.text import parse_text

_PARQUET = b"PAR1"
NO_SHEETS = "sheet names a sheet of an .xlsx workbook, and the cases are not in one. Remove it."


def read_table(path: Path, sheet: str | None, names: ColumnNames) -> Table:
    data = files.read_bytes(path, limits.TABLE_BYTES, "Use fewer rows.")
    if data.startswith(files.ZIP):
        from sweeps._spec.tables.workbook import parse_workbook

        return parse_workbook(data, sheet, names)
    if data.startswith(files.OLD_WORKBOOK):
        raise InputError(
            "this is an .xls workbook, or one with a password, which cannot be read. "
            "Save the sheet as .xlsx without a password, or as CSV."
        )
    if sheet is not None:
        raise InputError(NO_SHEETS)
    if data.startswith(_PARQUET) and (data.endswith(_PARQUET) or b"\0" in data):
        return _parse_parquet(data)
    return parse_text(files.decode(data), names)


def _parse_parquet(data: bytes) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        size = file.metadata
        limits.check(size.num_rows, limits.CASES, "cases", "Pick fewer rows.")
        limits.check(size.num_rows * size.num_columns, limits.VALUES, "values in the cases")
        return table_of(file.read())
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"cannot read it as Parquet: {show(str(error))}.") from None
