"""How a grid is cut into chunks, and what the spec alone says about each."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fluctcore._points import RULES, Points
from fluctcore._solvers import SOLVERS
from fluctcore._types import Ints
from sweeps._archive.status import Status
from sweeps._spec.spec import Spec

_FEWEST_POINTS = 4096
MOST_POINTS = 131_072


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


def regions(shape: Sequence[int], chunk: Sequence[int]) -> Iterator[tuple[slice, ...]]:
    for corner in np.ndindex(*_counts(shape, chunk)):
        yield _region(shape, chunk, corner)


def _counts(shape: Sequence[int], chunk: Sequence[int]) -> tuple[int, ...]:
    return tuple(math.ceil(size / step) for size, step in zip(shape, chunk, strict=True))


def _region(shape: Sequence[int], chunk: Sequence[int], corner: Sequence[Any]) -> tuple[slice, ...]:
    spans = zip(corner, chunk, shape, strict=True)
    return tuple(slice(int(i) * step, min((int(i) + 1) * step, size)) for i, step, size in spans)


def mesh(axes: Sequence[str], region: Sequence[slice]) -> dict[str, np.ndarray]:
    return dict(zip(axes, np.ix_(*(np.arange(s.start, s.stop) for s in region)), strict=True))


class Chunks:
    """The chunks of a spec's grid, by number."""

    def __init__(self, spec: Spec, shape: tuple[int, ...]) -> None:
        self.spec, self.shape = spec, shape
        self.counts = _counts(spec.shape, shape)

    @classmethod
    def choose(cls, spec: Spec, taken: Collection[int] = ()) -> "Chunks":
        most = MOST_POINTS // 4 if "mc" in spec.solvers else MOST_POINTS  # tallies are large
        points = min(max(spec.size // 16, _FEWEST_POINTS, spec.points_per_model), most)
        return cls(spec, chunk_shape(spec.shape, points, taken))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def __getitem__(self, number: int) -> "Chunk":
        corner = np.unravel_index(number, self.counts) if self.counts else ()
        return Chunk(self.spec, number, corner, _region(self.spec.shape, self.shape, corner))

    def __iter__(self) -> Iterator["Chunk"]:
        return (self[number] for number in range(len(self)))

    def holding(self, positions: Ints) -> Ints:
        """The number of the chunk that holds each of these positions in the flattened grid."""
        if not self.counts:
            return 0 * positions
        index = np.unravel_index(positions, self.spec.shape)
        corners = [i // step for i, step in zip(index, self.shape, strict=True)]
        return np.asarray(np.ravel_multi_index(corners, self.counts))


class Chunk:
    """A box of points. Its cells are numbered in the order of the flattened box."""

    def __init__(
        self, spec: Spec, number: int, corner: Sequence[Any], region: tuple[slice, ...]
    ) -> None:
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

    def flat(self, values: Any) -> np.ndarray:
        """One value for each cell, from an array that broadcasts to the box."""
        return np.broadcast_to(values, self.shape).reshape(-1)

    @cached_property
    def wanted(self) -> np.ndarray:
        return self.flat(self.values.holds(self.spec.where))

    @cached_property
    def broken_rule(self) -> Ints:
        """For each point that is wanted, the first rule of the model that it breaks, or -1."""
        return np.where(self.wanted, self.flat(self.points.first_broken(RULES)), -1)

    def classify(self, solver: str) -> tuple[np.ndarray, Counter[str]]:
        """Each cell's status before any work, and the reasons for the unsupported ones."""
        asked = self.wanted & self.flat(self.values.holds(self.spec.solvers[solver].where))
        status = np.where(asked, Status.PENDING, Status.SKIPPED).astype(np.int8)
        status[self.broken_rule >= 0] = Status.INVALID
        limits, reasons = SOLVERS[solver].limits, Counter[str]()
        if limits:
            limit = np.where(
                status == Status.PENDING, self.flat(self.points.first_broken(limits)), -1
            )
            status[limit >= 0] = Status.UNSUPPORTED
            reasons = count_reasons([rule.message for rule in limits], limit)
        return status, reasons

    def invalid(self) -> Counter[str]:
        """The invalid points, by reason."""
        return count_reasons([rule.message for rule in RULES], self.broken_rule)


def count_reasons(messages: Sequence[str], numbers: np.ndarray) -> Counter[str]:
    """How often each message's position occurs among the numbers; -1 stands for none."""
    counts = np.bincount(numbers[numbers >= 0], minlength=len(messages))
    return +Counter(dict(zip(messages, counts.tolist(), strict=False)))
