"""`mc`: step-by-step simulation of the chain, exact in law."""

from typing import Annotated

import numpy as np

from fluctcore._declarations import Requirement
from fluctcore._mc.tally import (
    GIVEN,
    LONG_TALLY_LENGTH,
    MOST_REPLICATES,
    NEED_A_LONG_TALLY,
    TALLY_LENGTH,
    summarise,
)
from fluctcore._points import Points
from fluctcore._results import Results
from fluctcore._solvers import FIRST_PARAMETERS, solver, tallied
from fluctcore._tallies import Tallies
from fluctcore._types import Column, Ints

_NOT_TOO_LARGE = Requirement("mc supports N up to 10,000,000", lambda p: p.N <= 10_000_000, ("N",))


def _seconds(p: Points) -> Column:
    """For one replicate: its generations, by a rough diffusion formula, and their cost."""
    x, size = np.clip(p.frequency(p.N), 1e-12, 1 - 1e-12), p.N_eff
    a = np.clip(size * p.s_eff, -1e9, 1e9)
    b = abs(a) + 1e-6
    fixes = np.expm1(-b * x) / np.expm1(-b) * np.exp(np.minimum(a, 0) * (1 - x))

    def passage(x: Column) -> Column:
        swept = (np.log1p(b * (1 - x)) + np.log1p(b * (1 - x) / (1 + b * x)) + 1) / b
        return size * np.minimum(-(1 - x) * np.log1p(-x) / x, swept)

    generations = fixes * passage(x) + (1 - fixes) * passage(1 - x)
    duels = (p.N * p.tau + p.turnover_poor * p.M * p.tau_poor) / (p.tau + p.tau_poor)
    per_cycle = 1.1e-7 + 1e-9 * (p.N - p.M) * (p.growth == "gradual")
    return 2e-7 + generations * (3e-10 * duels + per_cycle / (p.tau + p.tau_poor))


def _simulate(points: Points, first: Ints, stop: Ints, *, seed: int) -> Ints:
    from fluctcore._mc.simulate import simulate

    return simulate(points, seed, first, stop)


@tallied(Tallies(TALLY_LENGTH, LONG_TALLY_LENGTH, NEED_A_LONG_TALLY, _simulate, summarise))
@solver(
    version=1,
    gives=GIVEN,
    supports=(*FIRST_PARAMETERS, "phase"),
    requires=[_NOT_TOO_LARGE],
    seconds=_seconds,
    memory=lambda points: 60 * points.N,
    theory=False,
)
def mc(
    points: Points,
    *,
    replicates: Annotated[int, range(1, MOST_REPLICATES + 1)] = 1000,
    seed: Annotated[int, range(2**63)] = 0,
) -> Results:
    """Simulate the chain step by step, `replicates` times from each initial condition.

    Each run has its own random stream, keyed by the seed, the point and the run's number. So a
    point gives the same numbers alone, among others, and in a sweep. All results come from the
    same runs, and points that differ only in `horizon` share theirs. It does not give `t_below`.

    Args:
        model: The population and the selection that acts in it.
        x: The mutant's initial frequency, or an array of them. Give either this or `mutants`.
        mutants: The initial number of mutants, or an array of them.
        start: The state at time 0: "rich", "poor", or "mixed" for either with chance 1/2.
        results: The names of results to compute besides the usual four.
        phase: The share of the first periodic stay that has gone by at time 0.
        horizon: The time, in generations, for `p_fix_by` and `p_loss_by`.
        level: The frequency for `t_below`.
        replicates: The number of runs from each initial condition, up to 500,000,000.
        seed: A whole number, 0 or more. Another seed gives independent runs.

    Returns:
        `Runs`, which has the results and their standard errors, shaped like `x` or `mutants`.

    Raises:
        UnsupportedError: For a population that is too large.
        SolveError: If a run lasts so long that the simulation could never finish.

    >>> import fluctcore as fc
    >>> runs = fc.mc(fc.Model(N=100, r=0.5, tau=1), x=0.3, replicates=10_000, seed=1)
    >>> print(runs.replicates, abs(runs.p_fix - 0.3) < 3 * runs.p_fix_se)
    10000 True
    """
    first, stop = np.zeros(points.shape, np.int64), np.full(points.shape, replicates)
    return summarise(_simulate(points, first, stop, seed=seed), points.results)
