"""`branching`: the limit of an infinite population with a finite number of mutants."""

from collections.abc import Callable

import numpy as np

from fluctcore._declarations import Requirement
from fluctcore._points import Points
from fluctcore._results import Results
from fluctcore._solvers import solver
from fluctcore._types import Floats

_NOT_SHIFTED = Requirement(
    "branching does not support shifted decline", lambda p: p.decline != "shifted", ("decline",)
)


def _seconds(points: Points) -> Floats:
    """Measured. Stochastic switching needs a grid, which is larger after a deep decline."""
    return np.where(points.switching == "periodic", 5e-4, np.where(points.r < 0.135, 6e-2, 8e-3))


@solver(version=1, gives=["p_fix"], requires=[_NOT_SHIFTED], seconds=_seconds, per_model=True)
def branching(points: Points) -> Results:
    """The chance that the mutants, as independent lineages, never die out.

    This is Haldane's branching process, the limit of a large population with a few mutants in it.
    The chance is 0 unless their long-run growth rate is positive.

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

    log_p_fix = np.empty(points.shape)
    for model, positions in points.by_model():
        part = points[positions]
        from_rich, from_poor = Lineage(model).survival()
        mixed = part.mixed(_from(from_rich, part, model.N), _from(from_poor, part, model.M))
        log_p_fix[positions] = mixed["log_p_fix"]
    return {"log_p_fix": log_p_fix}


def _from(log_survival: Callable[[Floats], Floats], points: Points, size: int) -> Results:
    """The results from a state, whose initial count is rounded at random."""
    return points.rounded(size, lambda count: {"log_p_fix": log_survival(count)})
