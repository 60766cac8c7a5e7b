"""How far apart the nodes are, as a function of the logit, and how that adapts to a solution."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fluctcore._exact.on_mesh.mesh import STENCIL, Meshes, meshes_near
from fluctcore._exact.on_mesh.reuse import KEPT, MOST_SHARED_NODES
from fluctcore._jit import kernel
from fluctcore._types import Floats

WIDEST = 0.17
_FINER = 0.82  # a check's spacing, as a share of the last. Its error is about twenty times smaller
_ROUGHNESS = 3e-10  # that a mesh aims at
_MOST_NARROWING = 0.05  # in one round, since the roughness of an unresolved feature says little


class Spacing(NamedTuple):
    """The width of a cell, in the logit, which is linear between these points."""

    logit: Floats
    width: Floats
    grade: float  # the most by which a cell is wider than the next, as a share
    gain: float = 0.0  # by which the poor nodes are paired with the rich ones; see `meshes_near`

    def meshes(self, N: int, M: int) -> Meshes:
        logits = _march(self.logit, self.width, float(N))
        is_shared = 2 * len(logits) <= MOST_SHARED_NODES and not self.gain
        return (
            _shared_meshes(N, M, logits.tobytes())
            if is_shared
            else meshes_near(N, M, logits, self.gain)
        )

    def finer(self, share: float = _FINER) -> "Spacing":
        return self._replace(width=share * self.width)

    def adapted(self, meshes: Meshes, narrowing: Floats) -> "Spacing":
        """Narrower by a factor at each rich and then each poor node."""
        order = meshes.order[2:-2]  # without the ends
        logit, narrowing = meshes.logit[order], np.clip(narrowing[order], _MOST_NARROWING, 1)
        width = narrowing * np.interp(logit, self.logit, self.width)
        return self._replace(logit=logit, width=width).graded()

    def graded(self) -> "Spacing":
        """The widest spacing, up to this one, that changes gently enough."""
        slope = self.grade * self.logit
        from_below = np.minimum.accumulate(self.width - slope) + slope
        from_above = np.minimum.accumulate((self.width + slope)[::-1])[::-1] - slope
        return self._replace(width=np.minimum(from_below, from_above))


EVEN = Spacing(np.linspace(-7, 7, 15), np.full(15, WIDEST), grade=0.1)
# A kink is told from a smooth bend by its width in cells, and is felt for some dozens of cells.
FOR_KINKS = Spacing(EVEN.logit, np.full(15, 0.09), grade=0.03)


@lru_cache(KEPT)
def _shared_meshes(N: int, M: int, logits: bytes) -> Meshes:
    return meshes_near(N, M, np.frombuffer(logits).copy())


@lru_cache(KEPT)
def whole_meshes(N: int, M: int) -> Meshes:
    """Meshes on which every count is a node."""
    counts = np.arange(1, N)
    return meshes_near(N, M, np.log(counts / counts[::-1]))


def narrowing_for(roughness: Floats) -> Floats:
    """The factor for the widths of cells that would bring a relative roughness down to the aim."""
    return np.maximum(roughness / _ROUGHNESS, 1) ** (-1 / (STENCIL - 1))


@kernel
def _march(logit: Floats, width: Floats, N: float) -> Floats:
    """Logits from one mutant to one wild type, at the spacing, but at least half a count apart."""
    found, y, k = [], -math.log(N), 0
    while y < math.log(N):
        found.append(y)
        while k < len(logit) - 2 and logit[k + 1] < y:
            k += 1
        share = min(max((y - logit[k]) / (logit[k + 1] - logit[k] + 1e-300), 0.0), 1.0)
        y += max(width[k] + share * (width[k + 1] - width[k]), min((1 + math.cosh(y)) / N, WIDEST))
    return np.array(found)
