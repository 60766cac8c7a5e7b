"""The results at the nodes of a pair of meshes, and how far two such solutions differ."""

from typing import NamedTuple

import numpy as np

from fluctcore._exact.on_mesh.mesh import REACH, Meshes, interpolate
from fluctcore._exact.shared import RESULTS
from fluctcore._types import Bools, Floats

# An error in ln u is measured against 1 + SHARE_OF_LOG |ln u|, since no float holds a logarithm of
# many millions to nine places after the point.
SHARE_OF_LOG = 1e-4
_LOG_OF_HUGE = 720  # a longer time is infinite as a float, so its digits do not matter

USUAL, VARIANCES = slice(len(RESULTS)), slice(len(RESULTS), None)  # the rows of a solution


class Solution(NamedTuple):
    """A row for each result, and a column for each rich and then each poor node.

    The rows are ln u, the mean time of all runs, and that of the runs that fix. The variances of
    those two times follow, if they are wanted.
    """

    meshes: Meshes
    values: Floats
    has_log_times: bool = False  # whether it holds the logarithms of the times and variances

    @property
    def has_times(self) -> bool:
        return not np.isnan(self.values[1, 1])

    def at(self, state: int, mutants: Floats) -> Floats:
        """The results from these whole counts of the rich state, which is 0, or of the poor.

        They have standard deviations in the place of variances.
        """
        mesh = self.meshes.poor if state else self.meshes.rich
        found = self._interpolate(state, mutants, mesh.wild[0] - mutants)
        if self.has_log_times:
            found[VARIANCES] /= 2
            found[1:] = np.exp(found[1:])
        elif len(found) > len(RESULTS):
            found[VARIANCES] = np.sqrt(abs(found[VARIANCES]))
        return found

    def on(self, meshes: Meshes) -> "Solution":
        """The same solution at the nodes of other meshes."""
        rich = self._interpolate(0, meshes.rich.mutants, meshes.rich.wild)
        poor = self._interpolate(1, meshes.poor.mutants, meshes.poor.wild)
        return Solution(meshes, np.concatenate([rich, poor], axis=1), self.has_log_times)

    def _interpolate(self, state: int, mutants: Floats, wild: Floats) -> Floats:
        meshes = self.meshes
        mesh, own = (meshes.poor, meshes.in_poor) if state else (meshes.rich, meshes.in_rich)
        return interpolate(mesh, self.values, own.start, mutants, wild)

    def without(self, is_doubtful: Bools) -> "Solution":
        """The same, but NaN for these values and those at the nodes around them, which may agree
        by chance. A doubt about one of the usual results is a doubt about all at that node."""
        if not is_doubtful.any():
            return self
        is_doubtful = is_doubtful | is_doubtful[USUAL].any(axis=0)
        is_near = (
            np.array([np.convolve(row, np.ones(2 * REACH + 1), "same") for row in is_doubtful]) > 0
        )
        is_near[:, self.meshes.lost] = is_near[:, self.meshes.fixed] = False
        return self._replace(values=np.where(is_near, np.nan, self.values))

    def units(self) -> Floats:
        """What an error in each value is measured against."""
        if self.has_log_times:
            units = log_units(self.values)
            huge = np.where(np.arange(1, len(units)) < len(RESULTS), 1, 2)[:, None] * _LOG_OF_HUGE
            units[1:] = np.where(self.values[1:] > huge, self.values[1:], 1)
            return units
        units = abs(self.values) + 1e-300
        units[0] = log_units(self.values[0])
        units[VARIANCES] *= 2  # since a standard deviation has half of their relative error
        return units

    def distances(self, other: "Solution") -> Floats:
        """The relative difference of each value from that of a solution on the same meshes."""
        return abs(self.values - other.values) / self.units()


def log_units(logs: Floats) -> Floats:
    """What an error in a log chance is measured against."""
    return 1 + SHARE_OF_LOG * abs(logs)
