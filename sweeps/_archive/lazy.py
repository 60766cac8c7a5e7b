"""A variable for xarray whose values are read a chunk at a time, when they are used."""

import math
from collections.abc import Callable
from itertools import product

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from fluctcore._interface import Column

Corner = tuple[int, ...]  # a chunk's place among the chunks


def read_by_chunk(
    variable: xr.Variable, chunk_shape: Corner, read: Callable[[Corner], Column]
) -> xr.Variable:
    """Like the variable, but with the values that `read` gives for each chunk."""
    array = _ChunkByChunk(variable.shape, variable.dtype, chunk_shape, read)
    lazy = indexing.LazilyIndexedArray(array)
    return xr.Variable(variable.dims, lazy, variable.attrs, variable.encoding)


class _ChunkByChunk(BackendArray):
    """An array for xarray, put together from the chunks that `read` gives."""

    def __init__(
        self, shape: Corner, dtype: np.dtype, chunk_shape: Corner, read: Callable[[Corner], Column]
    ) -> None:
        self.shape, self.dtype = shape, dtype
        self._chunk_shape, self._read = chunk_shape, read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Column:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._select)

    def _select(self, key: tuple[int | slice | Column, ...]) -> Column:
        wanted = [np.arange(length)[part] for length, part in zip(self.shape, key, strict=True)]
        axes = [
            _by_chunk(np.atleast_1d(w), n) for w, n in zip(wanted, self._chunk_shape, strict=True)
        ]
        out = np.empty([np.size(positions) for positions in wanted], self.dtype)
        for parts in product(*axes):
            corner, there, here = zip(*parts, strict=True) if parts else ((), (), ())
            chunk = self._read(corner)
            is_whole = math.prod(map(len, there)) == chunk.size and all(map(_is_in_order, there))
            if is_whole and chunk.size == out.size:
                out = np.asarray(chunk, self.dtype)
            else:
                out[np.ix_(*here)] = chunk[np.ix_(*there)]
        return out.reshape([len(positions) for positions in wanted if positions.ndim])


def _by_chunk(positions: Column, length: int) -> list[tuple[int, Column, Column]]:
    """Along one axis: each chunk that is needed, the positions in it, and those in the answer."""
    numbers, within = np.divmod(positions, length)
    places = {number: np.flatnonzero(numbers == number) for number in np.unique(numbers).tolist()}
    return [(number, within[here], here) for number, here in places.items()]


def _is_in_order(positions: Column) -> bool:
    return bool((positions == np.arange(len(positions))).all())
