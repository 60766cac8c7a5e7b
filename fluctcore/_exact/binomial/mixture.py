"""A sum over the number of survivors, given a goal."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from fluctcore._exact.every_count.stage import Conditioned, Moments, either
from fluctcore._exact.shared import NEVER
from fluctcore._types import Floats

Values = TypeVar("Values")
Carry = Callable[[Conditioned, Values], Values]  # from after a part to before it
Pair = tuple[Floats, Floats]


class Branch(NamedTuple):
    """The runs in which one number survives."""

    growth: Conditioned
    is_gradual: bool  # if so, that growth leads only to the size of the branch before this one
    stay: Conditioned
    decline: Conditioned  # from `counts`, and from one more on each side
    counts: slice  # of the rich state. From the others, this branch is negligible
    logs: Floats  # its term of the sum, from each of `counts`


class Mixture:
    """Branches from the largest size to the smallest, each with its share of the runs.

    `log_norm` is the log of the sum for all runs. Without it, these branches are those of all runs.
    """

    def __init__(self, branches: Iterable[Branch], after: Floats, log_norm: Floats | None) -> None:
        self.branches, self.after = branches, after
        terms = [(branch.counts, branch.logs) for branch in branches]
        top, total = np.full(len(after), NEVER), np.full(len(after), 1e-300)
        for counts, logs in terms:
            top[counts] = np.maximum(top[counts], logs)
        for counts, logs in terms:
            total[counts] += np.exp(logs - top[counts])
        self.shares = [np.exp(logs - top[counts]) / total[counts] for counts, logs in terms]
        self.log_total, self.before = top + np.log(total), after.copy()
        if log_norm is not None:
            self.before[1:-1] = (self.log_total - log_norm)[1:-1]

    def mean(self, v: Floats) -> Floats:
        out = _at_ends(v)
        for counts, share, mean in self._each(v, _mean, _mean):
            out[counts] += share * mean[1:-1]
        return out

    def timed(self, y: Floats, q: Floats) -> Pair:
        out = _at_ends(y), _at_ends(q)
        for counts, share, pair in self._each((y, q), _timeless, _timed):
            for row, mean in zip(out, pair, strict=True):
                row[counts] += share * mean[1:-1]
        return out

    def spread(self, after: Moments) -> Moments:
        ways = np.zeros((3, len(self.shares), len(self.before)))
        ways[0, 0] = _at_ends(after.chance)
        for way, (counts, share, moments) in enumerate(self._each(after, _spread, _spread)):
            ways[:, way, counts] = [row[1:-1] for row in moments]
            ways[0, way, counts] *= share
        return either(Moments(*ways))

    def _each(
        self, after: Values, through_jump: Carry[Values], through_stay: Carry[Values]
    ) -> Iterator[tuple[slice, Floats, Values]]:
        carried = _carried(self.branches, after, through_jump, through_stay)
        for share, (branch, values) in zip(self.shares, carried, strict=True):
            yield branch.counts, share, values


def summed(branches: Iterable[Branch], later: Floats) -> Pair:
    """The log of the sum, and the mean time, if `later` is the time still to come after growth.

    Unlike a `Mixture`, this keeps no branch in memory.
    """
    log_total, time = np.full(len(later), NEVER), np.zeros(len(later))
    for branch, (_, own) in _carried(branches, (np.ones(len(later)), later), _timeless, _timed):
        counts = branch.counts
        share = 1 / (1 + np.exp(log_total[counts] - branch.logs))
        time[counts] += share * (own[1:-1] - time[counts])
        log_total[counts] = np.logaddexp(log_total[counts], branch.logs)
    return log_total, time


def _carried(
    branches: Iterable[Branch],
    after: Values,
    through_jump: Carry[Values],
    through_stay: Carry[Values],
) -> Iterator[tuple[Branch, Values]]:
    """Carry some values back through each branch."""
    grown = after
    for branch in branches:
        grown = through_jump(branch.growth, grown if branch.is_gradual else after)
        yield branch, through_jump(branch.decline, through_stay(branch.stay, grown))


def _at_ends(v: Floats) -> Floats:
    """v where a run has ended, and 0 elsewhere."""
    out = np.zeros(len(v))
    out[0], out[-1] = v[0], v[-1]
    return out


def _mean(part: Conditioned, v: Floats) -> Floats:
    return part.mean(v)


def _timed(part: Conditioned, pair: Pair) -> Pair:
    return part.timed(*pair)


def _timeless(jump: Conditioned, pair: Pair) -> Pair:
    """`timed` without the jump's own audit. That of the whole sum takes its place."""
    return jump.mean(pair[0]), jump.mean(pair[1])


def _spread(part: Conditioned, after: Moments) -> Moments:
    return part.spread(after)
