"""The results at the nodes of a pair of meshes, and how far two such solutions differ."""

from typing import NamedTuple

import numpy as np

from fluctcore._exact.on_mesh.mesh import Mesh, interpolate
from fluctcore._types import Floats

# An error in ln u is measured against 1 + SHARE_OF_LOG |ln u|, since no float holds a logarithm of
# many millions to nine places after the point.
SHARE_OF_LOG = 1e-4


class Solution(NamedTuple):
    """A row for each result, and a column for each rich and then each poor node."""

    meshes: tuple[Mesh, Mesh]
    values: Floats

    def at(self, state: int, mutants: Floats) -> Floats:
        """The results from these whole counts of the rich state, which is 0, or of the poor."""
        return self._interpolate(state, mutants, self.meshes[state].wild[0] - mutants)

    def on(self, meshes: tuple[Mesh, Mesh]) -> "Solution":
        """The same solution at the nodes of other meshes."""
        parts = [self._interpolate(state, m.mutants, m.wild) for state, m in enumerate(meshes)]
        return Solution(meshes, np.concatenate(parts, axis=1))

    def _interpolate(self, state: int, mutants: Floats, wild: Floats) -> Floats:
        first = state * len(self.meshes[0].logit)
        return interpolate(self.meshes[state], self.values, first, mutants, wild)

    def units(self) -> Floats:
        """What an error in each value is measured against."""
        units = abs(self.values) + 1e-300
        units[0] = log_units(self.values[0])
        return units

    def distance(self, other: "Solution") -> float:
        """The largest relative difference from a solution on the same meshes."""
        return float((abs(self.values - other.values) / self.units()).max())


def log_units(logs: Floats) -> Floats:
    """What an error in a log chance is measured against."""
    return 1 + SHARE_OF_LOG * abs(logs)
