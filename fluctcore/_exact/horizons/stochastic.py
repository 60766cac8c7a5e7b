"""Stochastic switching: the Laplace transform of the time to reach a goal.

Let f be the mean of e**(-z T) over the runs that reach the goal, times their chance. If a step from
node i takes the time dt, and leads to node j with chance a[i, j], then

    (e**(z dt) - 1) f[i] = sum over j of a[i, j] (f[j] - f[i]).

So f is the chance of the goal in a chain that leaks away at a complex rate.
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fluctcore._exact.horizons.chain import Chain, Stay
from fluctcore._exact.horizons.elimination import Complexes, Elimination
from fluctcore._exact.horizons.inversion import Inverse, Windows
from fluctcore._types import Floats, Ints

_NEGLIGIBLE = 1e-19  # a share of a node's moves, both among all runs and among those that succeed
_SLIGHT_LEAK = 1e-13  # of a node's moves, which keeps the equations of a well from being singular
_LARGEST_EXPONENT = 100.0  # a step that is discounted by more may as well never end


class Stochastic:
    """The transform from every node. `goal` is 0 for loss and -1 for fixation.

    It is accurate relative to the chance of the goal wherever that is above `least`. A series for a
    law may err by the share `allowed` of that chance. After a binomial decline, about `sizes`
    numbers of survivors stand for all, unless that is 0.
    """

    def __init__(
        self, chain: Chain, goal: int, least: float = 0.0, allowed: float = 0.0, sizes: int = 0
    ) -> None:
        self._goal, self._allowed = goal, allowed
        survivors, poor = chain.survivors, chain.winter.stay.state
        if sizes:  # a stay is lengthened to one step below some size
            survivors = survivors.condensed(sizes, poor.size / poor.steps, math.sqrt(least))
        self.is_condensed = survivors is not chain.survivors
        winters = list(chain.winters(survivors))
        self._stays = stays = [chain.rich, *(winter.stay for winter in winters)]
        blocks: list[list[Floats | None]] = [[None] * len(stays) for _ in stays]
        for i, stay in enumerate(stays):
            moves = stay.duel - np.diag(stay.duel.diagonal())
            blocks[i][i] = (1 - _jump_chance(stay)) * moves
        for i, winter in enumerate(winters, 1):
            blocks[0][i] = _jump_chance(chain.rich) * winter.decline
            blocks[i][0] = _jump_chance(winter.stay) * winter.growth

        self._firsts = np.cumsum([0, *(len(stay.duel) for stay in stays)])
        self._order = self._order_of_elimination()
        self._kinds = np.searchsorted(self._firsts, self._order, side="right") - 1
        self._rates, self._least = self._among_inner_nodes(blocks), least
        self._windows = Windows(self._transform, stays[0].state.step, stays[1].state.step)

    def law(self, state: int, count: float, phase: float, chance: float) -> Inverse:
        """The law of the time from a start, in units of `chance`. A stay has no memory of phase."""
        weights = np.zeros(self._firsts[2])
        weights[self._own(state)] = self._stays[state].start_from(count) / chance
        return Inverse(self._windows, weights, self._allowed)

    def chances(self, discount: float) -> list[Floats]:
        """For each state, each node's chance of the goal if time is discounted at this rate."""
        steps = np.array([stay.state.step for stay in self._stays])
        found = self._on_all_nodes(self._real_solve(discount * steps[self._kinds])[None])
        return [found[:, self._own(state)].real for state in range(2)]

    def _own(self, state: int) -> slice:
        return slice(self._firsts[state], self._firsts[state + 1])

    def _transform(self, z: Complexes) -> Complexes:
        """For each z, a row with the rich nodes and then those of the poor state of size M."""
        exponents = np.outer(z, [stay.state.step for stay in self._stays])
        leaks = np.expm1(np.minimum(exponents.real, _LARGEST_EXPONENT) + 1j * exponents.imag)
        return self._on_all_nodes(self._system.solve(leaks, self._kinds))

    def _real_solve(self, leaks: Floats) -> Complexes:
        """For one real rate at each node, a library's elimination is quicker, and good enough."""
        nodes = len(leaks)
        matrix = sparse.diags_array(leaks + self._rates.sum(axis=1)) - self._rates[:, :nodes]
        factors = splu(matrix.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0)
        return factors.solve(self._rates[:, [nodes]].toarray().ravel()).astype(complex)

    def _on_all_nodes(self, inner: Complexes) -> Complexes:
        found = np.zeros((len(inner), self._firsts[-1]), complex)
        found[:, self._order] = inner
        found[:, self._firsts[1:] - 1 if self._goal else self._firsts[:-1]] = 1
        return found[:, : self._firsts[2]].copy()

    def _order_of_elimination(self) -> Ints:
        """By frequency, which keeps two states in a band. Many poor ones go first, one by one."""
        inner = np.setdiff1d(np.arange(self._firsts[-1]), [self._firsts[:-1], self._firsts[1:] - 1])
        if len(self._stays) > 2:
            return inner[::-1].copy()
        logit = np.concatenate([stay.mesh.logit for stay in self._stays])
        return inner[logit[inner].argsort(kind="stable")]

    def _among_inner_nodes(self, blocks: list[list[Floats | None]]) -> sparse.csr_array:
        """The rates in that order, with a column for the goal and then one for the other end."""
        rows = [[None if b is None else sparse.coo_array(b) for b in row] for row in blocks]
        rates = sparse.block_array(rows, format="csr")[self._order]
        nodes, columns = len(self._order), np.empty(self._firsts[-1], np.int64)
        columns[self._order] = np.arange(nodes)
        columns[self._firsts[:-1]] = nodes + (self._goal != 0)
        columns[self._firsts[1:] - 1] = nodes + (self._goal == 0)
        return sparse.csr_array(
            (rates.data, columns[rates.indices], rates.indptr), (nodes, nodes + 2)
        )

    @cached_property
    def _system(self) -> Elimination:
        """Without the far tails of jumps, but for those that lead the way to the goal."""
        rates = self._rates
        chances = self._real_solve(_SLIGHT_LEAK * abs(rates.sum(axis=1)))
        chances = abs(np.r_[chances, 1, 0]) + self._least
        rows, sizes = rates.tocoo().row, abs(rates.data)
        is_kept = np.zeros(len(sizes), bool)
        for weights in sizes, sizes * chances[rates.indices]:
            is_kept |= weights > _NEGLIGIBLE * np.bincount(rows, weights)[rows]
        pruned = rates.copy()
        pruned.data[~is_kept] = 0
        pruned.eliminate_zeros()
        return Elimination(pruned)


def _jump_chance(stay: Stay) -> float:
    return 1 / max(stay.state.steps, 1.0)
