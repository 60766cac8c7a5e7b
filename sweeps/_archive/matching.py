"""Find the same point in another grid, whatever its shape."""

import hashlib
from collections.abc import Collection, Iterable, Sequence
from itertools import combinations

import numpy as np

from fluctcore._interface import PARAMETERS, Column, Ints, Words
from sweeps._archive.checksums import mix64
from sweeps._archive.chunks import Chunk
from sweeps._spec.spec import Spec, Values

_NOT_GIVEN = np.float64(-1)  # for a parameter without a default, such as one of x and mutants


def ways_to_differ(one: Spec, other: Spec) -> list[frozenset[str]]:
    """The sets of parameters of the question in which their points may differ, the smallest first.

    Such points still share the results that are over none of those parameters.
    """
    always = frozenset(one.question) ^ frozenset(other.question)
    shared = [name for name in one.question if name in other.question]
    return [always.union(some) for n in range(len(shared) + 1) for some in combinations(shared, n)]


class PointIndex:
    """Some points of a grid, in eight bytes each: a hash of the point, then its position.

    Two points are the same to a solver if they agree in every parameter but those that are
    `ignored`, and in those of the user's names that it `needs`. A hash only proposes a match. The
    values themselves confirm it.
    """

    def __init__(
        self,
        spec: Spec,
        needs: Sequence[str],
        members: Iterable[tuple[Chunk, Ints]],
        ignored: Collection[str],
    ) -> None:
        self._spec, self._needs = spec, sorted(needs)
        self._names = [name for name in PARAMETERS if name not in ignored]
        self._position_bits = np.uint64(2 ** spec.size.bit_length() - 1)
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
        sought = np.argsort(hashes)  # in order, the search is kind to the processor's cache
        entry = np.searchsorted(self._entries, hashes[sought])
        while True:  # each round tries the next entry, for the points whose hashes collide
            sought, entry = sought[entry < len(self._entries)], entry[entry < len(self._entries)]
            proposed = self._entries[entry] & ~self._position_bits == hashes[sought]
            sought, entry = sought[proposed], entry[proposed]
            if not len(sought):
                return found
            positions = (self._entries[entry] & self._position_bits).astype(np.int64)
            same = self._are_same(positions, chunk, cells[sought])
            found[sought[same]] = positions[same]
            sought, entry = sought[~same], entry[~same] + 1

    def _identity(self, values: Values) -> list[Column]:
        points = values.points()
        columns = [*(getattr(points, name) for name in self._names), *map(values, self._needs)]
        return [_as_words(_NOT_GIVEN if column is None else column) for column in columns]

    def _hashes(self, chunk: Chunk, cells: Ints) -> Words:
        parts = [mix64([np.int64(i), c]) for i, c in enumerate(self._identity(chunk.values))]
        total = sum(sorted(parts, key=np.size))  # small arrays first, before the sum is large
        return np.broadcast_to(total, chunk.shape or (1,)).reshape(-1)[cells] & ~self._position_bits

    def _are_same(self, positions: Ints, chunk: Chunk, cells: Ints) -> Column:
        same = np.ones(len(cells), bool)
        ours, theirs = (
            self._identity(self._spec.at_positions(positions)),
            self._identity(chunk.values),
        )
        for one, other in zip(ours, theirs, strict=True):
            same &= one == (chunk.flat(other)[cells] if other.ndim else other)
        return same


def _as_words(column: object) -> Words:
    """The bits of numbers, or a hash of text."""
    values = np.asarray(column)
    if values.dtype.kind != "U":
        numbers = values.astype(np.float64)
        return np.where(np.isnan(numbers), np.nan, numbers + 0.0).view(np.uint64)
    texts, codes = np.unique(values, return_inverse=True)
    digests = b"".join(hashlib.blake2b(text.encode(), digest_size=8).digest() for text in texts)
    return np.frombuffer(digests, np.uint64)[codes].reshape(values.shape)
