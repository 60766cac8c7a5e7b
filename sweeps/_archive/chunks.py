"""How a grid is cut into chunks, and what the spec alone says about each."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fluctcore._interface import REQUIREMENTS, Bools, Column, Ints, Points, Requirement, first_unmet
from sweeps._archive.status import Status
from sweeps._errors import blaming
from sweeps._spec.entries import SolverEntry
from sweeps._spec.spec import Spec

Region = tuple[slice, ...]

# The points in a chunk: enough that a large archive has few files, and few enough that storing a
# chunk's progress every few seconds is cheap. A simulated cell is far larger than others.
_FEWEST_POINTS, MOST_POINTS, _MOST_SIMULATED_POINTS = 4096, 131_072, 32_768
# Between those bounds, a grid has about this many chunks, so that damage costs only part of it.
_USUAL_CHUNKS = 16


def chunk_shape(shape: Sequence[int], points: int, taken: Collection[int] = ()) -> tuple[int, ...]:
    """Whole trailing axes and part of one more, so that a chunk is a run of the flattened grid.

    A chunk's size avoids those that are `taken`. A reader who opened an archive before it grew
    then gets an error, not the new chunks under the old labels.
    """
    chunk = list(shape)
    axis = 0
    while math.prod(shape[axis + 1 :]) > points:
        chunk[axis], axis = 1, axis + 1
    if chunk:
        pieces = math.ceil(shape[axis] / (points // math.prod(shape[axis + 1 :])))
        chunk[axis] = math.ceil(shape[axis] / pieces)
        while math.prod(chunk) in taken:
            chunk[axis] += 1
    return tuple(chunk)


def corners(shape: Sequence[int], chunk: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Each chunk's place among the chunks."""
    return np.ndindex(*_counts(shape, chunk))


def regions(shape: Sequence[int], chunk: Sequence[int]) -> Iterator[Region]:
    return (region_of(shape, chunk, corner) for corner in corners(shape, chunk))


def region_of(shape: Sequence[int], chunk: Sequence[int], corner: Sequence[int]) -> Region:
    spans = zip(corner, chunk, shape, strict=True)
    return tuple(slice(i * step, min((i + 1) * step, size)) for i, step, size in spans)


def _counts(shape: Sequence[int], chunk: Sequence[int]) -> tuple[int, ...]:
    return tuple(math.ceil(size / step) for size, step in zip(shape, chunk, strict=True))


def mesh(axes: Sequence[str], region: Region) -> dict[str, Ints]:
    """The positions along each axis, shaped to broadcast against each other."""
    return dict(zip(axes, np.ix_(*(np.arange(s.start, s.stop) for s in region)), strict=True))


class Chunks:
    """The chunks of a spec's grid, by number."""

    def __init__(self, spec: Spec, shape: tuple[int, ...]) -> None:
        self.spec, self.shape = spec, shape
        self.counts = _counts(spec.shape, shape)

    @classmethod
    def choose(cls, spec: Spec, taken: Collection[int] = ()) -> "Chunks":
        most = _MOST_SIMULATED_POINTS if spec.simulation else MOST_POINTS
        points = min(max(spec.size // _USUAL_CHUNKS, _FEWEST_POINTS, spec.points_per_model), most)
        return cls(spec, chunk_shape(spec.shape, points, taken))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def __getitem__(self, number: int) -> "Chunk":
        corner = tuple(map(int, np.unravel_index(number, self.counts))) if self.counts else ()
        return Chunk(self.spec, number, corner, region_of(self.spec.shape, self.shape, corner))

    def __iter__(self) -> Iterator["Chunk"]:
        return (self[number] for number in range(len(self)))

    def number_of(self, corner: Sequence[int]) -> int:
        return int(np.ravel_multi_index(tuple(corner), self.counts)) if self.counts else 0

    def holding(self, positions: Ints) -> Ints:
        """The number of the chunk that holds each of these positions in the flattened grid."""
        if not self.counts:
            return np.zeros_like(positions)
        index = np.unravel_index(positions, self.spec.shape)
        places = [i // step for i, step in zip(index, self.shape, strict=True)]
        return np.asarray(np.ravel_multi_index(places, self.counts))


class Chunk:
    """A box of points. Its cells are numbered in the order of the flattened box."""

    def __init__(self, spec: Spec, number: int, corner: tuple[int, ...], region: Region) -> None:
        self.spec, self.number, self.corner, self.region = spec, number, corner, region
        self.shape = tuple(s.stop - s.start for s in region)
        self.size = math.prod(self.shape)
        self.first = (
            int(np.ravel_multi_index([s.start for s in region], spec.shape)) if region else 0
        )
        self.values = spec.at(mesh(list(spec.axes), region))

    @cached_property
    def points(self) -> Points:
        return self.values.points()

    def flat(self, values: ArrayLike) -> Column:
        """One value for each cell, from an array that broadcasts to the box."""
        return np.broadcast_to(values, self.shape).reshape(-1)

    @cached_property
    def wanted(self) -> Bools:
        """Which points meet the spec's `where`."""
        return self.flat(self.values.holds(self.spec.where))

    @cached_property
    def unmet_requirement(self) -> Ints:
        """For each point that is wanted, the model's first requirement that it fails, or -1."""
        return np.where(self.wanted, self.flat(first_unmet(self.points, REQUIREMENTS)), -1)

    def classify(self, solver: SolverEntry) -> tuple[Column, Counter[str]]:
        """Each cell's status before any work, and the reasons for the unsupported ones."""
        asked = self.wanted & self.flat(self.values.holds(solver.where))
        status = np.where(asked, Status.PENDING, Status.SKIPPED).astype(np.int8)
        status[self.unmet_requirement >= 0] = Status.INVALID
        requires = [each for each in solver.requires if not each.results]
        if not requires:
            return status, Counter()
        with blaming(f"a requirement of {solver.name}"):
            unmet = first_unmet(self.values.points(solver.record.needs), requires)
        unmet = np.where(status == Status.PENDING, self.flat(unmet), -1)
        status[unmet >= 0] = Status.UNSUPPORTED
        return status, count_reasons([each.message for each in requires], unmet)

    def beyond_limits(self, solver: SolverEntry) -> list[tuple[Requirement, Bools]]:
        """Each limit on some of the spec's results that cells exceed, and which cells do."""
        found = []
        for limit in solver.requires:
            if self.spec.results.keys() & limit.results:
                with blaming(f"a requirement of {solver.name}"):
                    unmet = first_unmet(self.values.points(solver.record.needs), [limit])
                if (unmet >= 0).any():
                    found.append((limit, self.flat(unmet >= 0)))
        return found

    def invalid(self) -> Counter[str]:
        """The invalid points, by reason."""
        return count_reasons([each.message for each in REQUIREMENTS], self.unmet_requirement)


def count_reasons(messages: Sequence[str], numbers: Column) -> Counter[str]:
    """How often each message's position occurs among the numbers; -1 stands for none."""
    counts = np.bincount(numbers[numbers >= 0], minlength=len(messages))
    return +Counter(dict(zip(messages, counts.tolist(), strict=False)))
