"""`exact`: the Markov chain itself, solved with no approximation."""

import numpy as np

from fluctcore._exact import limits
from fluctcore._exact.shared import NEVER, RESULTS
from fluctcore._points import Points
from fluctcore._results import USUAL_RESULTS, Results, mix
from fluctcore._solvers import solver
from fluctcore._types import Floats


@solver(
    version=1,
    gives=USUAL_RESULTS,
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
        UnsupportedError: For `binomial` decline; or for `shifted` decline or gradual growth in a
            population that is too large.
        SolveError: If the solution fails its own check.

    >>> import fluctcore as fc
    >>> fate = fc.exact(fc.Model(N=2000, r=0.8, tau=5, s=-1.5), mutants=1)
    >>> print(fate.p_fix, round(fate.log_p_fix, 1))
    0.0 -964.9
    """
    from fluctcore._exact.methods import solve

    # A count that is not whole is rounded at random, so both of those beside it are needed. A state
    # that no run starts in is asked for none of its own.
    counts = [
        np.where(points.start == other, 0.0, points.count(size)) + np.zeros(points.shape)
        for size, other in ((points.N, "poor"), (points.M, "rich"))
    ]
    whole = np.array([[np.ceil(count), np.floor(count)] for count in counts])
    found = np.empty((2, len(RESULTS), 2, *points.shape))
    with np.errstate(all="ignore"):
        for model, positions in points.by_model():
            solved = solve(model, whole[:, :, positions].reshape(2, -1))
            found[..., positions] = solved.reshape(2, len(RESULTS), 2, -1)
    rich, poor = (_rounded(found[state], counts[state] - whole[state][1]) for state in range(2))
    return points.mixed(rich, poor)


def _rounded(found: Floats, chance_of_higher: Floats) -> Results:
    """The results from a count between two whole ones, from those of the higher and the lower."""
    logs, _, t_fix = found
    is_impossible = logs < NEVER / 2
    np.minimum(logs, 0, out=logs)
    logs[is_impossible], t_fix[is_impossible] = -np.inf, np.nan
    higher, lower = (dict(zip(RESULTS, found[:, side], strict=True)) for side in range(2))
    return mix(chance_of_higher, higher, lower) if chance_of_higher.any() else lower
