"""`exact`: the Markov chain itself, solved to rounding error."""

import numpy as np

from fluctcore._declarations import Requirement
from fluctcore._exact.every_count.by_count import ByCount
from fluctcore._points import Points
from fluctcore._results import USUAL_RESULTS, Results
from fluctcore._solvers import solver
from fluctcore._types import Column, Floats


def _keeps_its_size(p: Points) -> Column:
    return p.M == p.N


_REQUIREMENTS = (
    Requirement(
        "exact does not support binomial decline; use conditioned, or mc",
        lambda p: p.decline != "binomial",
        ("decline",),
    ),
    Requirement("exact supports N up to 2,000,000", lambda p: p.N <= 2_000_000, ("N",)),
    Requirement(
        "exact supports shifted decline for N up to 100,000",
        lambda p: (p.N <= 100_000) | (p.decline != "shifted") | _keeps_its_size(p),
        ("N",),
    ),
    Requirement(
        "exact supports gradual growth for N up to 20,000",
        lambda p: (p.N <= 20_000) | (p.growth != "gradual") | _keeps_its_size(p),
        ("N",),
    ),
)


def _seconds(p: Points) -> Column:
    """Fitted to timings: a cost for each count, times the passes that strong selection takes."""
    N, M = p.N, p.M
    strength = p.N_eff * (abs(p.s) + abs(p.s_poor) + (abs(p.s_g) + abs(p.s_d)) / p.tau) / 2
    counts = 6e-7 * (N + M) + 3e-8 * M * np.sqrt(N - M) * (p.decline == "shifted")
    slots = 2.5e-8 * (N**2 - M**2) * (p.growth == "gradual")
    duels = _stay_seconds(N, p.tau, p.s) + _stay_seconds(M, p.tau_poor * p.turnover_poor, p.s_poor)
    passes = 1 + np.log1p(strength / 30)
    return passes * (1e-3 + counts + slots) + duels * (p.switching == "periodic")


def _stay_seconds(size: Column, tau: Column, s: Column) -> Column:
    """For a periodic stay. One that outlasts all runs is free, and a long one takes few passes."""
    sweep = 1 / (abs(s) + 2 / size)
    duels = size * tau * (tau < 75 * sweep)
    steps = np.minimum(duels, 256 + 30 * duels * s**2)
    return 2.2e-8 * size * steps / (1 + 0.08 * np.minimum(tau / sweep, 40))


def _memory(p: Points) -> Column:
    per_count = 450 + 800 * (p.switching == "periodic")
    per_count = per_count + 60 * np.sqrt(p.N) * (p.decline == "shifted")
    return per_count * (p.N + p.M) + 8 * (p.N**2 - p.M**2) * (p.growth == "gradual")


@solver(
    version=1,
    gives=USUAL_RESULTS,
    requires=_REQUIREMENTS,
    seconds=_seconds,
    memory=_memory,
    per_model=True,
    theory=False,
)
def exact(points: Points) -> Results:
    """Solve the Markov chain itself, with no approximation and no sampling noise.

    One solve serves every initial condition, so pass them all in one call. The relative accuracy
    holds however small the chance of fixation is; the manual states it under "Accuracy". A time
    beyond the range of a float, which balancing selection can cause, is infinite.

    Args:
        model: The population and the selection that acts in it.
        x: The mutant's initial frequency, or an array of them. Give either this or `mutants`.
        mutants: The initial number of mutants, or an array of them.
        start: The state at time 0: "rich", "poor", or "mixed" for either with chance 1/2.
        results: The names of results to compute besides the usual four.

    Returns:
        A `Fate`, whose results have the shape of `x` or `mutants`.

    Raises:
        UnsupportedError: For `binomial` decline, or a population that is too large.
        SolveError: If the solution fails its own check of the residual.

    >>> import fluctcore as fc
    >>> fate = fc.exact(fc.Model(N=2000, r=0.8, tau=5, s=-1.5), mutants=1)
    >>> print(fate.p_fix, round(fate.log_p_fix, 1))
    0.0 -964.9
    """
    from fluctcore._exact.every_count.solve import solve

    results = {name: np.empty(points.shape) for name in ByCount._fields}
    for model, positions in points.by_model():
        rich, poor = solve(model)
        part = points[positions]
        mixed = part.mixed(_from(rich, part, model.N), _from(poor, part, model.M))
        for name, values in mixed.items():
            results[name][positions] = values
    return results


def _from(by_count: ByCount, points: Points, size: int) -> Results:
    """The results from a state, whose initial count is rounded at random."""

    def at(count: Floats) -> Results:
        index = count.astype(np.int64)
        return {name: values[index] for name, values in by_count._asdict().items()}

    return points.rounded(size, at)
