"""Turn whatever containers Python offers into dicts with standard keys, lists and scalars."""

import array
from collections.abc import Iterable, Mapping
from itertools import islice
from os import PathLike, fspath
from typing import Any

import numpy as np
import pandas as pd

from sweeps._errors import located
from sweeps._json import Json
from sweeps._spec import limits, names


def as_json(data: object) -> Json:
    return _Walk().convert(data, depth=0)


class _Walk:
    """Converts nested containers, and stops at the limits on their depth and size."""

    def __init__(self) -> None:
        self.values = 0  # a list that is shared counts each time that it is met

    def convert(self, data: object, depth: int) -> Json:
        if isinstance(data, str | float | int | np.float32 | np.float16 | None):
            return data
        limits.check(depth, limits.DEPTH, "levels of nesting")
        data = _built_in(data)
        if not isinstance(data, list | dict):
            return data
        self.values += len(data)
        limits.check(self.values, limits.VALUES, "or more values")
        if isinstance(data, list):
            return [self.convert(item, depth + 1) for item in data]
        for key in data:
            if not isinstance(data[key], str | float | int):
                with located(key):
                    data[key] = self.convert(data[key], depth + 1)
        return data


def _built_in(data: Any) -> Json:
    """The outermost container as one of Python's own. Others are known by what they can do."""
    if isinstance(data, PathLike):
        return fspath(data)
    if isinstance(data, Mapping):
        return names.respelled(data.items())
    if isinstance(data, pd.DataFrame):
        limits.check(data.size, limits.VALUES, "values in a table")
        return data.to_dict("records")
    if data is pd.NA or data is pd.NaT:
        return None
    if hasattr(data, "__array__") or isinstance(data, array.array):
        limits.check(np.size(data), limits.AXIS_LENGTH, "values in a list")
        values = data if np.ma.isMaskedArray(data) else np.asarray(data)  # masked ones become None
        narrow = values.dtype in (np.float32, np.float16)  # take the decimals that they stand for
        return (values.astype(str).astype(float) if narrow else values).tolist()
    if isinstance(data, set | frozenset):
        return sorted(data, key=str)
    if isinstance(data, Iterable) and not isinstance(data, bytes | bytearray):
        items = list(islice(data, limits.AXIS_LENGTH + 1))
        limits.check(len(items), limits.AXIS_LENGTH, "or more values")
        return items
    return data
