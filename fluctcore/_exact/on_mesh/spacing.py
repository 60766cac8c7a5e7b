"""How far apart the nodes are, as a function of the logit, and how that adapts to a solution."""

import math
from typing import NamedTuple

import numpy as np

from fluctcore._exact.on_mesh.mesh import STENCIL, Mesh, meshes
from fluctcore._jit import kernel
from fluctcore._types import Floats

WIDEST = 0.17
FINER = 0.82  # a check's spacing, as a share of the last. Its error is about twenty times smaller
_GRADE = 0.1  # the most by which a cell is wider than the next, as a share
_MOST_NARROWING = 0.3  # in one round, since the roughness of an unresolved feature says little


class Spacing(NamedTuple):
    """The width of a cell, in the logit, which is linear between these points."""

    logit: Floats
    width: Floats

    def meshes(self, N: int, M: int) -> tuple[Mesh, Mesh]:
        return meshes(N, M, _march(self.logit, self.width, float(N)))

    def finer(self) -> "Spacing":
        return Spacing(self.logit, FINER * self.width)

    def adapted(self, meshes: tuple[Mesh, Mesh], excess: Floats) -> "Spacing":
        """Narrower where the roughness, at the nodes of both meshes, is above 1."""
        logit = np.concatenate([mesh.logit for mesh in meshes])
        order = np.argsort(logit)[2:-2]  # without the ends
        logit, excess = logit[order], np.maximum(excess[order], 1)
        narrowing = np.maximum(excess ** (-1 / (STENCIL - 1)), _MOST_NARROWING)
        return graded(logit, np.interp(logit, self.logit, self.width) * narrowing)


def graded(logit: Floats, width: Floats) -> Spacing:
    """The widest spacing, up to these widths, that changes gently enough for a polynomial."""
    slope = _GRADE * logit
    from_below = np.minimum.accumulate(width - slope) + slope
    from_above = np.minimum.accumulate((width + slope)[::-1])[::-1] - slope
    return Spacing(logit, np.minimum(from_below, from_above))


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
