"""`quenched`: the environment never moves."""

from fluctcore._points import Points
from fluctcore._results import USUAL_RESULTS, Results
from fluctcore._solvers import solver


@solver(version=1, gives=USUAL_RESULTS, seconds=2e-6)
def quenched(points: Points) -> Results:
    """Kimura's formulae in the state where a run starts, with that state's own selection.

    This is the limit of very slow switching.

    >>> import fluctcore as fc
    >>> print(fc.quenched(fc.Model(N=1000, r=0.1, tau=1e6, s=0.01), x=0.2).p_fix.round(4))
    0.5757
    """
    from fluctcore._theories.fixed_size import fixed_size

    N, M = points.N, points.M
    return points.mixed(
        fixed_size(N * points.s, points.frequency(N), N),
        fixed_size(M * points.s_poor, points.frequency(M), M / points.turnover_poor),
    )
