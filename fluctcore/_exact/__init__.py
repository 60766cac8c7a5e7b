"""`exact`: the Markov chain itself, solved to rounding error."""

from typing import Any

import numpy as np

from fluctcore._fate import Outcome
from fluctcore._formulas import Rule
from fluctcore._points import Points
from fluctcore._solvers import solver
from fluctcore._types import Floats


def _unjumping(p: Points) -> Any:
    return p.M == p.N


_LIMITS = (
    Rule(
        "exact does not support binomial decline; use conditioned, or mc",
        ("decline",),
        lambda p: p.decline != "binomial",
    ),
    Rule("exact supports N up to 2,000,000", ("N",), lambda p: p.N <= 2_000_000),
    Rule(
        "exact supports shifted decline for N up to 100,000",
        ("N",),
        lambda p: (p.N <= 100_000) | (p.decline != "shifted") | _unjumping(p),
    ),
    Rule(
        "exact supports gradual growth for N up to 20,000",
        ("N",),
        lambda p: (p.N <= 20_000) | (p.growth != "gradual") | _unjumping(p),
    ),
)


def _seconds(p: Points) -> Any:
    """Fitted to timings: a cost for each count, times the passes that strong selection takes."""
    N, M = p.N, p.M
    strength = p.N_eff * (abs(p.s) + abs(p._s_poor) + (abs(p.s_g) + abs(p.s_d)) / p.tau) / 2
    counts = 6e-7 * (N + M) + 3e-8 * M * np.sqrt(N - M) * (p.decline == "shifted")
    slots = 2.5e-8 * (N**2 - M**2) * (p.growth == "gradual")
    duels = _stay_seconds(N, p.tau, p.s) + _stay_seconds(
        M, p._tau_poor * p.turnover_poor, p._s_poor
    )
    passes = 1 + np.log1p(strength / 30)
    return passes * (1e-3 + counts + slots) + duels * (p.switching == "periodic")


def _stay_seconds(size: Any, tau: Any, s: Any) -> Any:
    """For a periodic stay. One that outlasts all runs is free, and a long one takes few passes."""
    sweep = 1 / (abs(s) + 2 / size)
    duels = size * tau * (tau < 75 * sweep)
    steps = np.minimum(duels, 256 + 30 * duels * s**2)
    return 2.2e-8 * size * steps / (1 + 0.08 * np.minimum(tau / sweep, 40))


def _memory(p: Points) -> Any:
    per_count = 450 + 800 * (p.switching == "periodic")
    per_count = per_count + 60 * np.sqrt(p.N) * (p.decline == "shifted")
    return per_count * (p.N + p.M) + 8 * (p.N**2 - p.M**2) * (p.growth == "gradual")


@solver(version=1, seconds=_seconds, memory=_memory, per_model=True, limits=_LIMITS, theory=False)
def exact(points: Points) -> Outcome:
    """Solve the Markov chain itself. One call serves any number of initial conditions.

    Results are good to about 1e-9, relative, however small the chance of fixation. A time beyond
    the range of a float, which balancing selection can cause, is infinite.

    Raises:
        UnsupportedError: For `binomial` decline, or a population that is too large.
        SolveError: If the solution fails its own check of the residual.

    >>> import fluctcore as fc
    >>> fate = fc.exact(fc.Model(N=2000, r=0.8, tau=5, s=-1.5), mutants=1)
    >>> print(fate.p_fix, round(fate.log_p_fix, 1))
    0.0 -964.9
    """
    from fluctcore._exact.solve import solve

    results = np.empty((3, *points.shape))
    for model, positions in points.by_model():
        rich, poor = solve(model)
        own = points[positions]
        results[:, positions] = own.mixed(_from(rich, own, model.N), _from(poor, own, model.M))
    return results[0], results[1], results[2]


def _from(by_count: Outcome, points: Points, size: int) -> Outcome:
    """The outcome from a state, whose initial count is rounded at random."""

    def at(count: Floats) -> Outcome:
        index = count.astype(np.int64)
        return by_count[0][index], by_count[1][index], by_count[2][index]

    return points.rounded(size, at)
