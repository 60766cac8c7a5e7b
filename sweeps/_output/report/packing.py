"""Numbers and code as text that a page can hold. `scripts/unpack.js` reads it."""

import base64
import json
import zlib

import numpy as np

from sweeps._json import Json, JsonTable

_TYPES = {"f": "<f8", "i": "<u4", "u": "<u4", "b": "u1"}  # whole numbers are never negative here


def squeezed(data: bytes) -> str:
    """Compressed, and in letters that mean nothing to HTML."""
    return base64.b64encode(zlib.compress(data)).decode()


def packed(data: JsonTable) -> str:
    """JSON, then a zero byte, then the numpy arrays in it. A float keeps all its bits."""
    arrays = bytearray()

    def reference(array: np.ndarray) -> Json:
        values = np.ascontiguousarray(array.ravel(), _TYPES[array.dtype.kind])
        start = len(arrays)
        # The first bytes of all the values, then the second, and so on. That compresses better.
        arrays.extend(values.view(np.uint8).reshape(-1, values.itemsize).T.tobytes())
        return {"bytesEach": values.itemsize, "start": start, "length": len(values)}

    text = json.dumps(data, default=reference, allow_nan=False, separators=(",", ":"))
    return squeezed(text.encode() + b"\0" + arrays)
