"""The arrays that label an archive's cells."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from fluctcore._interface import Column
from sweeps._archive.chunks import MOST_POINTS, Region, chunk_shape, mesh, regions
from sweeps._spec.spec import Spec

SOLVER = "solver"

# Another platform may round a computed value otherwise, even to or from 0.
_RELATIVE_LEEWAY, _LEEWAY_OF_COMPUTED = 1e-10, 1e-13


class Coordinate:
    """A name's values over just the axes that it depends on."""

    def __init__(self, spec: Spec, name: str) -> None:
        self.spec, self.name = spec, name
        if name == SOLVER:
            lengths = {SOLVER: len(spec.solvers)}
        else:
            lengths = {axis: len(v) for axis, v in spec.axes.items() if axis in spec.depends(name)}
        self.dims, self.shape = list(lengths), tuple(lengths.values())
        self.chunk_shape = chunk_shape(self.shape, MOST_POINTS)

    def values(self, region: Region) -> Column:
        """As the spec gives them."""
        if self.name == SOLVER:
            return np.array(list(self.spec.solvers))[region]
        values = self.spec.at(mesh(self.dims, region))(self.name)
        return np.broadcast_to(values, [span.stop - span.start for span in region])

    def pieces(self) -> Iterator[tuple[Region, Column]]:
        return ((region, self.values(region)) for region in regions(self.shape, self.chunk_shape))

    def dtype(self) -> DTypeLike:
        """Counts are integers, unless an invalid point has one that is not."""
        kind = next(self.pieces())[1].dtype
        parameter = self.spec.vocabulary.parameters.get(self.name)
        if kind.kind == "f" and ((parameter and parameter.is_count) or self.name == "M"):
            whole = ((abs(v) < 2**53).all() and (v % 1 == 0).all() for _, v in self.pieces())
            return np.int64 if all(whole) else kind
        return str if kind.kind == "U" else kind

    def agrees(self, region: Region, stored: Column) -> bool:
        """Whether stored values are those that the spec gives."""
        is_computed = self.name not in (SOLVER, *self.spec.parameters, *self.spec.cases)
        if is_computed and self.spec.unknown_parameters:  # which may enter into it
            return True
        expected = self.values(region)
        if expected.dtype.kind == "U":
            return bool(np.asarray(stored).tolist() == expected.tolist())
        leeway = _LEEWAY_OF_COMPUTED if is_computed else 0
        return bool(np.allclose(stored, expected, _RELATIVE_LEEWAY, leeway, equal_nan=True))


def coordinates(spec: Spec) -> list[Coordinate]:
    return [Coordinate(spec, name) for name in (SOLVER, *spec.names)]
