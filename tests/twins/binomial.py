"""The plain twin of `exact` under binomial decline. It keeps every size from 1 to N.

Its dense matrices of 80-bit floats are eliminated without subtraction, as in the other twins of
`exact`, so it is right however small a chance is. It suits populations up to about a hundred.
"""

from types import SimpleNamespace

import numpy as np

from tests.twins.exact import F, binomial, decimal, duel, growth
from tests.twins.results import Part, by_name, stay, step, until_the_end


def survivors(model):
    """The chance that K survive, m of them mutants, out of n mutants, indexed by [n, K, m]."""
    N, r = model.N, F(model.M) / model.N
    p, chances = r * (1 + F(model.s_d)), np.zeros((N + 1, N + 1, N + 1), F)
    for n in range(N + 1):
        others = binomial(N - n, r, 1 - r)
        for m, chance in enumerate(binomial(n, p, 1 - p)):
            chances[n, m : m + N - n + 1, m] = chance * others
    chances[:, 0] = 0  # the draw is repeated
    return chances / chances.sum(axis=(1, 2), keepdims=True)


def solve(model, phase=0.0, levels=()):
    """The results by name from each count of the rich state, and of a poor state of size M < N."""
    N, turnover = model.N, model.turnover_poor
    s_poor = model.s if model.s_poor is None else model.s_poor
    tau_poor = model.tau if model.tau_poor is None else model.tau_poor
    left = 1 - decimal(phase) if model.switching == "periodic" else 1

    def rich(share):
        duels = step(duel(N, model.s, model.competition), 1, levels)
        jump = step(np.eye(N + 1, dtype=F), 1, levels)
        return stay(model.switching, duels, jump, share * N * decimal(model.tau))

    def poor(size, share):
        duels = step(duel(size, s_poor, model.competition), turnover, levels)
        up = growth(SimpleNamespace(N=N, M=size, s_g=model.s_g, growth=model.growth))
        steps = share * size * decimal(turnover) * decimal(tau_poor)
        return stay(model.switching, duels, step(up, turnover, levels), steps)

    chances = survivors(model)
    branches = [
        [chances[:, size, : size + 1] @ matrix for matrix in poor(size, 1)]
        for size in range(1, N + 1)
    ]
    bottleneck = Part(*map(sum, zip(*branches, strict=True)))
    runs = until_the_end(rich(1).then(bottleneck))
    return [
        by_name(rich(left).then(bottleneck).then(runs)),
        by_name(poor(model.M, left).then(runs)),
    ]
