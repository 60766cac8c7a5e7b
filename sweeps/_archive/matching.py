"""Find the same point in another grid, whatever its shape."""

from collections.abc import Iterable

import numpy as np

from fluctcore._parameters import PARAMETERS
from fluctcore._points import Points
from fluctcore._types import Ints, Words
from sweeps._archive.block import digest
from sweeps._archive.chunks import Chunk
from sweeps._spec.spec import Spec


class PointIndex:
    """Some points of a grid, in eight bytes each: a hash of the point, then its position.

    A hash only proposes a match. The parameters themselves confirm it.
    """

    def __init__(self, spec: Spec, members: Iterable[tuple[Chunk, Ints]]) -> None:
        self.spec = spec
        self._mask = np.uint64(2 ** spec.size.bit_length() - 1)
        entries, count = np.empty(spec.size, np.uint64), 0
        for chunk, cells in members:
            positions = (chunk.first + cells).astype(np.uint64)
            entries[count : count + len(cells)] = self._hashes(chunk, cells) | positions
            count += len(cells)
        self._entries = entries[:count]
        self._entries.sort()

    def find(self, chunk: Chunk, cells: Ints) -> Ints:
        """For these cells of any grid's chunk, the position here of the same point, or -1."""
        found = np.full(len(cells), -1)
        hashes = self._hashes(chunk, cells)
        left = np.argsort(hashes)  # in order, the search is kind to the cache
        at = np.searchsorted(self._entries, hashes[left])
        while True:
            left, at = left[at < len(self._entries)], at[at < len(self._entries)]
            proposed = self._entries[at] & ~self._mask == hashes[left]
            left, at = left[proposed], at[proposed]
            if not len(left):
                return found
            positions = (self._entries[at] & self._mask).astype(np.int64)
            theirs = chunk.points.take(chunk.shape, cells[left])
            same = _same(self.spec.at_positions(positions).points(), theirs) & (left >= 0)
            found[left[same]] = positions[same]
            left, at = left[~same], at[~same] + 1

    def _hashes(self, chunk: Chunk, cells: Ints) -> Words:
        columns = sorted(enumerate(_numbers(chunk.points)), key=lambda column: column[1].size)
        total = sum(digest([np.int64(which), values]) for which, values in columns)
        return np.broadcast_to(total, chunk.shape or (1,)).reshape(-1)[cells] & ~self._mask


def _numbers(points: Points) -> list[np.ndarray]:
    """Each parameter as floats. The one of x and mutants that is not given is -1."""
    columns = []
    for name, parameter in PARAMETERS.items():
        values = points.values[name]
        if parameter.choices:
            values = sum(i * (values == choice) for i, choice in enumerate(parameter.choices))
        columns.append(np.asarray(-1 if values is None else values, np.float64))
    return columns


def _same(one: Points, other: Points) -> np.ndarray:
    same = np.array(True)
    for a, b in zip(_numbers(one), _numbers(other), strict=True):
        same = same & (a == b)
    return same
