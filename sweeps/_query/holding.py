"""Keep verdicts in memory that several answers need, since reading them is what takes the time."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from sweeps._query.selection import pieces

_KINDS = {"agreement": np.float16, "worst": np.float64}  # the first is 0, 1 or NaN
_MOST_HELD = 60_000_000  # verdicts, which take 600 MB


def held(judged: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """The verdicts and deviations of several questions on the same cells, read in one pass.

    If they are too many, they stay lazy.
    """
    parts = [each[list(_KINDS)] for each in judged]
    first = parts[0]["agreement"]
    if not first.chunks or len(parts) * first.size > _MOST_HELD:
        return parts
    lazy = {(i, name): part[name].variable for i, part in enumerate(parts) for name in _KINDS}
    values = {(i, name): np.empty(first.shape, _KINDS[name]) for i, name in lazy}
    for region, piece in pieces(xr.Dataset(lazy), list(map(str, first.dims))):
        for key, array in values.items():
            array[region] = piece[key].values
    return [
        part.copy(data={name: values[i, name] for name in _KINDS}) for i, part in enumerate(parts)
    ]
