"""Names for plain data, as specs and records hold it."""

from typing import Any, TypeAlias

# None, a boolean, a number, text, or lists and tables of these. Code checks it as it reads it.
Json: TypeAlias = Any
JsonTable: TypeAlias = dict[str, Json]
