"""The number of survivors of a binomial decline, which is the size of the poor state after it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from fluctcore._exact.on_mesh.mesh import Mesh
from fluctcore._model import Model
from fluctcore._types import Bools, Floats, Ints

_LEAST_SMOOTH = 8  # survivors. Below that, what follows a decline is not smooth in their number
_BULK = 1e-4  # the nodes span the sizes that are this likely, beside the likeliest
_NODES_FOR_A_FACTOR_OF_E = 3.0  # of that span

# A rare goal is far likelier after a tight bottleneck, and no polynomial follows that very far.
_RARE, _WIDEST_IF_RARE = 1e-5, 1.5


class Survivors(NamedTuple):
    """Some sizes, of which M is the first, and their weights from each rich node."""

    sizes: Ints
    weights: Floats

    def condensed(self, nodes: int, least_smooth: float, rarity: float) -> "Survivors":
        """Fewer sizes that stand for all, if what follows is smooth from some size on.

        It is interpolated in the log of the size, through Chebyshev nodes: this many, and more for
        a wide span. A rare goal may hang on rare sizes, so the span reaches further by `rarity`.
        """
        is_smooth = self.sizes >= max(least_smooth, _LEAST_SMOOTH)
        likeliest = self.weights.max(axis=0)
        logs = np.log(self.sizes[is_smooth & (likeliest > _BULK * rarity * likeliest.max())])
        span = np.ptp(logs) if len(logs) else 0.0
        nodes += int(_NODES_FOR_A_FACTOR_OF_E * span)
        if len(logs) <= 2 * nodes + 1 or (rarity < _RARE and span > _WIDEST_IF_RARE):
            return self
        places = (1 + np.cos(math.pi * (np.arange(nodes) + 0.5) / nodes)) / 2
        chosen = np.unique(np.rint(np.exp(logs.min() + span * places)).astype(int))

        weights = np.zeros((len(self.weights), self.sizes.max() + 1))
        weights[:, self.sizes[~is_smooth]] = self.weights[:, ~is_smooth]
        for size in chosen:
            others = chosen[chosen != size]
            factors = np.log(self.sizes[is_smooth, None] / others) / np.log(size / others)
            weights[:, size] = self.weights[:, is_smooth] @ factors.prod(axis=1)
        return _among(weights, abs(weights).max(axis=0) > 0, self.sizes[0])


def survivors(model: Model, rich: Mesh, negligible: float) -> Survivors:
    """Those sizes whose chance is above e**-negligible from some node."""
    if model.decline != "binomial" or model.M == model.N:
        return Survivors(np.array([model.M]), np.ones((len(rich.mutants), 1)))
    r = model._r
    chances = np.array(
        [
            np.convolve(_binomial(mutants, r * (1 + model.s_d)), _binomial(wild, r))
            for mutants, wild in zip(rich.mutants, rich.wild, strict=True)
        ]
    )
    chances[:, 0] = 0  # the draw is repeated if nobody survives
    chances /= chances.sum(axis=1, keepdims=True)
    return _among(chances, chances.max(axis=0) > math.exp(-negligible), model.M)


def _among(weights: Floats, is_kept: Bools, M: int) -> Survivors:
    sizes = np.r_[M, np.setdiff1d(np.flatnonzero(is_kept), [M])]
    return Survivors(sizes, weights[:, sizes] / weights[:, sizes].sum(axis=1, keepdims=True))


def _binomial(trials: float, chance: float) -> Floats:
    k = np.arange(trials + 1)
    ways = gammaln(trials + 1) - gammaln(k + 1) - gammaln(trials - k + 1)
    return np.exp(ways + xlogy(k, chance) + xlog1py(trials - k, -chance))
