"""`mc`: step-by-step simulation of the chain, exact in law."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fluctcore._fate import Runs
from fluctcore._formulas import Rule
from fluctcore._mc.tally import MOST_REPLICATES, summarise
from fluctcore._model import Model
from fluctcore._points import Points, Start
from fluctcore._solvers import SOLVERS, Solver

DEFAULT_REPLICATES = 1000
LARGEST_SEED = 2**63 - 1


def _seconds(p: Points) -> Any:
    """For one replicate: its generations, by a rough diffusion formula, and their cost."""
    x, size = np.clip(p.frequency(p.N), 1e-12, 1 - 1e-12), p.N_eff
    a = np.clip(size * p.s_eff, -1e9, 1e9)
    b = abs(a) + 1e-6
    fixes = np.expm1(-b * x) / np.expm1(-b) * np.exp(np.minimum(a, 0) * (1 - x))

    def passage(x: Any) -> Any:
        swept = (np.log1p(b * (1 - x)) + np.log1p(b * (1 - x) / (1 + b * x)) + 1) / b
        return size * np.minimum(-(1 - x) * np.log1p(-x) / x, swept)

    generations = fixes * passage(x) + (1 - fixes) * passage(1 - x)
    duels = (p.N * p.tau + p.turnover_poor * p.M * p._tau_poor) / (p.tau + p._tau_poor)
    per_cycle = 1.1e-7 + 1e-9 * (p.N - p.M) * (p.growth == "gradual")
    return 2e-7 + generations * (3e-10 * duels + per_cycle / (p.tau + p._tau_poor))


SOLVERS["mc"] = Solver(
    "mc",
    version=1,
    predict=None,
    seconds=_seconds,
    memory=lambda p: 60 * p.N,
    limits=(Rule("mc supports N up to 10,000,000", ("N",), lambda p: p.N <= 10_000_000),),
    theory=False,
)


def mc(
    model: Model,
    x: ArrayLike | None = None,
    *,
    mutants: ArrayLike | None = None,
    start: Start = "mixed",
    replicates: int = DEFAULT_REPLICATES,
    seed: int = 0,
) -> Runs:
    """Simulate the chain step by step, `replicates` times from each initial condition.

    Each run has its own random stream, keyed by the seed, the point and the run's number. So a
    point gives the same numbers alone, among others, and in a sweep.

    Raises:
        UnsupportedError: For a population that is too large.
        SolveError: If a run lasts so long that the simulation could never finish.

    >>> import fluctcore as fc
    >>> runs = fc.mc(fc.Model(N=100, r=0.5, tau=1), x=0.3, replicates=10_000, seed=1)
    >>> print(runs.replicates, abs(runs.p_fix - 0.3) < 3 * runs.p_fix_se)
    10000 True
    """
    from fluctcore._mc.simulate import simulate

    points = SOLVERS["mc"].checked(model, x, mutants, start)
    replicates = _whole("replicates", replicates, 1, MOST_REPLICATES)
    flat = points.flat()
    first, stop = np.zeros(flat.shape, np.int64), np.full(flat.shape, replicates)
    tallies = simulate(flat, _whole("seed", seed, 0, LARGEST_SEED), first, stop)
    return Runs(**{name: v.reshape(points.shape)[()] for name, v in summarise(tallies).items()})


def _whole(name: str, value: Any, least: int, most: int) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not least <= value <= most:
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}; got {value!r}")
    return int(value)
