"""`quenched`: the environment never moves."""

from fluctcore._points import Points
from fluctcore._results import Results
from fluctcore._solvers import solver
from fluctcore._theories.scope import CONSIDERED, KIMURA_RESULTS, kimura_seconds


def _seconds(points: Points) -> float:
    return 2 * kimura_seconds(points)


@solver(version=1, gives=KIMURA_RESULTS, supports=CONSIDERED, seconds=_seconds)
def quenched(points: Points) -> Results:
    """Kimura's formulae in the state where a run starts, with that state's own size and selection.

    This is the limit of switching so slow that the mutant's fate is settled before the first jump.
    So it is blind to `phase`. It gives every result but `p_fix_by` and `p_loss_by`.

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

    >>> import fluctcore as fc
    >>> print(fc.quenched(fc.Model(N=1000, r=0.1, tau=1e6, s=0.01), x=0.2).p_fix.round(4))
    0.5757
    """
    from fluctcore._theories.fixed_size import fixed_size

    N, M = points.N, points.M
    return points.mixed(
        fixed_size(points, N, N * points.s, N),
        fixed_size(points, M, M * points.s_poor, M / points.turnover_poor),
    )
