"""`branching`: the limit of an infinite population with a finite number of mutants."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fluctcore._declarations import Requirement
from fluctcore._model import Model
from fluctcore._points import Points
from fluctcore._results import Results
from fluctcore._solvers import solver
from fluctcore._theories.scope import CONSIDERED
from fluctcore._types import Floats

_NOT_SHIFTED = Requirement(
    "branching does not support shifted decline", lambda p: p.decline != "shifted", ("decline",)
)
# Under stochastic switching a chance is off by up to about 1e-8, which leaves this one four digits.
_LEAST_LOSS = 1e-4

OfCount = Callable[[Floats], Floats]  # a result, from the initial count


def _seconds(points: Points) -> Floats:
    """Measured. Stochastic switching needs a grid, which is larger after a deep decline."""
    return np.where(points.switching == "periodic", 5e-4, np.where(points.r < 0.135, 6e-2, 8e-3))


@solver(
    version=1,
    gives=["p_fix", "p_loss"],
    supports=CONSIDERED,
    requires=[_NOT_SHIFTED],
    seconds=_seconds,
    per_model=True,
)
def branching(points: Points) -> Results:
    """The chance that the mutants, as independent lineages, never die out.

    This is Haldane's branching process, the limit of a large population with a few mutants in it.
    The chance is 0 unless their long-run growth rate is positive.

    It also gives `p_loss`. Under stochastic switching that is only 1 - `p_fix`, and so it is NaN
    below 1e-4, where its digits run out.

    Args:
        model: The population and the selection that acts in it.
        x: The mutant's initial frequency, or an array of them. Give either this or `mutants`.
        mutants: The initial number of mutants, or an array of them.
        start: The state at time 0: "rich", "poor", or "mixed" for either with chance 1/2.
        results: The names of results to compute besides the usual four.
        phase: The share of the first periodic stay that has gone by at time 0.
        horizon: The time, in generations, for `p_fix_by` and `p_loss_by`.
        level: The frequency for `t_below`.

    Returns:
        A `Fate`, whose results have the shape of `x` or `mutants`. Its times are NaN.

    Raises:
        UnsupportedError: For `shifted` decline.

    >>> import fluctcore as fc
    >>> model = fc.Model(N=800, r=0.4, tau=0.5, s=0.2, s_g=0.1, s_d=0.05, switching="periodic")
    >>> print(fc.branching(model, mutants=1, start="rich").p_fix.round(10))
    0.1046925803
    """
    from fluctcore._theories.lineages import Lineage

    results = {"log_p_fix": np.empty(points.shape)}
    if "p_loss" in points.results:
        results["log_p_loss"] = np.empty(points.shape)
    for model, positions in points.by_model():
        part, lineage = points[positions], Lineage(model)
        log_p_fix = _over_starts(part, "log_p_fix", *lineage.survival(part.phase))
        results["log_p_fix"][positions] = log_p_fix
        if "log_p_loss" not in results:
            continue
        if _has_random_stays(model):
            results["log_p_loss"][positions] = _log_complement(log_p_fix)
        else:
            rich, poor = (partial(_all_die, odds) for odds in lineage.log_odds_of_loss(part.phase))
            results["log_p_loss"][positions] = _over_starts(part, "log_p_loss", rich, poor)
    return results


def _over_starts(points: Points, name: str, rich: OfCount, poor: OfCount) -> Floats:
    """A result for each point's own start, whose initial count is rounded at random."""
    return points.mixed(
        points.rounded(points.N, lambda count: {name: rich(count)}),
        points.rounded(points.M, lambda count: {name: poor(count)}),
    )[name]


def _has_random_stays(model: Model) -> bool:
    return model.switching == "stochastic" and (model.M < model.N or model._states_differ)


def _all_die(log_odds: Floats, count: Floats) -> Floats:
    """ln of the chance that this many lineages die out, if each has these log odds to."""
    return np.asarray(-count * np.logaddexp(0, -log_odds))


def _log_complement(log_p_fix: Floats) -> Floats:
    p_fix = np.exp(log_p_fix)
    return np.log1p(-np.where(1 - p_fix < _LEAST_LOSS, np.nan, p_fix))
