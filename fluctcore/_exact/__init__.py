"""`exact`: the Markov chain itself, solved with no approximation."""

import numpy as np

from fluctcore._exact import limits
from fluctcore._points import Points
from fluctcore._results import RESULTS, Results
from fluctcore._solvers import FIRST_PARAMETERS, solver


@solver(
    version=1,
    gives=RESULTS,
    supports=[*FIRST_PARAMETERS, "phase"],
    requires=limits.REQUIREMENTS,
    seconds=limits.seconds,
    memory=limits.memory,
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
        phase: The share of the first periodic stay that has gone by at time 0.
        horizon: The time, in generations, for `p_fix_by` and `p_loss_by`.
        level: The frequency for `t_below`.

    Returns:
        A `Fate`, whose results have the shape of `x` or `mutants`.

    Raises:
        UnsupportedError: If the population is too large for its law of decline, for gradual
            growth, or for a result over `horizon` or `level`.
        SolveError: If the solution fails its own check.

    >>> import fluctcore as fc
    >>> fate = fc.exact(fc.Model(N=2000, r=0.8, tau=5, s=-1.5), mutants=1)
    >>> print(fate.p_fix, round(fate.log_p_fix, 1))
    0.0 -964.9
    """
    from fluctcore._exact.starts import results_of

    with np.errstate(all="ignore"):
        return results_of(points)
