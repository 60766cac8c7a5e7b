"""`diffusion`: the theory of Meyer and Shnerb."""

from fluctcore._points import Points
from fluctcore._results import Results
from fluctcore._solvers import solver
from fluctcore._theories.scope import CONSIDERED, KIMURA_RESULTS, kimura_seconds


@solver(version=1, gives=KIMURA_RESULTS, supports=CONSIDERED, seconds=kimura_seconds)
def diffusion(points: Points) -> Results:
    """Kimura's formulae for a fixed population, with the model's `N_eff` and `s_eff`.

    With a = N_eff s_eff, the chance of fixation is (1 - exp(-a x)) / (1 - exp(-a)). This is the
    theory of Meyer and Shnerb, arXiv:1912.06386. It assumes weak selection, and that the size
    switches many times before the mutant's fate is settled. So it is blind to `phase`. It gives
    every result but `p_fix_by` and `p_loss_by`.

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
    >>> fate = fc.diffusion(fc.Model(N=1000, r=1, tau=1, s=0.002), x=0.3)
    >>> print(fate.p_fix.round(4), fate.t_abs.round(2), fate.t_fix.round(2))
    0.5218 636.93 782.25
    """
    from fluctcore._theories.fixed_size import fixed_size

    size = points.N_eff
    a = size * points.s_eff
    rich = fixed_size(points, points.N, a, size)
    if points.x is not None:
        return rich
    return points.mixed(rich, fixed_size(points, points.M, a, size))
