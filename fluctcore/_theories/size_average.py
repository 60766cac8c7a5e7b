"""`size_average`: the approach of Wienand, Frey and Mobilia."""

from collections.abc import Callable

import numpy as np

from fluctcore._declarations import Requirement
from fluctcore._formulas import states_differ
from fluctcore._points import Points
from fluctcore._results import Results
from fluctcore._solvers import solver
from fluctcore._theories.scope import CONSIDERED
from fluctcore._types import Floats, Ints, SolveError

_UNEXTENDED = Requirement(
    "size_average does not support s_poor, tau_poor, turnover_poor or gradual growth",
    lambda p: np.logical_not(states_differ(p)) & (p.growth == "instant"),
    ("s_poor", "tau_poor", "turnover_poor", "growth"),
)
_NO_PHASE = Requirement(
    "size_average does not support phase under periodic switching",
    lambda p: (p.phase == 0) | (p.switching == "stochastic") | (p.M == p.N),
    ("phase", "switching"),
)
_BATCH = 256

# The log of an integrand: of a column of t for each of the points at these positions.
LogIntegrand = Callable[[Floats, Ints], Floats]


@solver(
    version=1, gives=["p_fix"], supports=CONSIDERED, requires=[_UNEXTENDED, _NO_PHASE], seconds=1e-4
)
def size_average(points: Points) -> Results:
    """Kimura's chance of fixation, averaged over the sizes K of a population that lags behind.

    1/K is Beta(nu, nu) on [1/N, 1/M], with nu = 1/(abs(s) tau). This follows Wienand, Frey and
    Mobilia, Physical Review Letters 119, 158301 (2017), as Meyer and Shnerb outline their approach.
    The theory ignores `s_g` and `s_d`.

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
        UnsupportedError: For gradual growth, states that differ in more than their size, or a
            `phase` under periodic switching.
        SolveError: If the average does not converge.

    >>> import fluctcore as fc
    >>> print(fc.size_average(fc.Model(N=1000, r=0.1, tau=50, s=0.01), x=0.2).p_fix.round(4))
    0.3946
    """
    rich = _averaged(points, points.frequency(points.N))
    if points.x is not None:
        return rich
    return points.mixed(rich, _averaged(points, points.frequency(points.M)))


def _averaged(points: Points, x: Floats) -> Results:
    columns = np.array(np.broadcast_arrays(points.N, points.M, points.s, points.tau, x), float)
    columns = columns.reshape(5, -1)
    with np.errstate(divide="ignore"):
        log_p_fix = np.log(columns[4])  # right for a neutral mutant, and at the ends
    selected = np.flatnonzero((columns[2] != 0) & (columns[4] % 1 != 0))
    for start in range(0, len(selected), _BATCH):
        batch = selected[start : start + _BATCH]
        log_p_fix[batch] = _log_mean(*columns[:, batch])
    return {"log_p_fix": log_p_fix}


def _log_mean(N: Floats, M: Floats, s: Floats, tau: Floats, x: Floats) -> Floats:
    """ln of the mean of Π, as an integral over t, the logit of the Beta variable."""
    from scipy.special import expit, exprel

    nu = 1 / np.clip(abs(s) * tau, 1e-30, 1e30)

    def density(t: Floats, i: Ints) -> Floats:
        half = abs(t) / 2
        small = np.log1p(2 * np.sinh(np.minimum(half, 20) / 2) ** 2)
        return np.asarray(-2 * nu[i] * np.where(half < 20, small, half - np.log(2)))  # ln cosh

    def weighted(t: Floats, i: Ints) -> Floats:
        a = s[i] / (expit(-t) / N[i] + expit(t) / M[i])
        share = exprel(-abs(a) * x[i]) / exprel(-abs(a))
        return np.asarray(density(t, i) + np.log(x[i] * share) + np.minimum(a, 0) * (1 - x[i]))

    width = np.minimum(np.sqrt(2 / nu), 1)
    tail = 100 + 80 / nu
    log_mean = _log_integral(weighted, width, tail) - _log_integral(density, width, tail)
    return np.minimum(log_mean, 0)


def _log_integral(integrand: LogIntegrand, width: Floats, tail: Floats) -> Floats:
    """The trapezoid rule in u, where t = peak + width sinh(u), halving until it settles."""
    left = np.arange(len(width))
    peak, span = np.zeros(len(width)), 64.0
    offsets = np.array([0, -1, 1, -0.5, 0.5])[:, None]
    while span > 1e-9:
        candidates = peak + span * offsets
        peak, span = candidates[np.argmax(integrand(candidates, left), axis=0), left], span / 2
    top, reach = integrand(peak, left), np.arcsinh(tail / width)

    def total(fractions: Floats) -> Floats:
        u = fractions[:, None] * reach[left]
        terms = np.exp(integrand(peak[left] + width[left] * np.sinh(u), left) - top[left])
        return np.asarray(np.ascontiguousarray((terms * np.cosh(u)).T).mean(axis=1))

    nodes = 64
    mean = total(np.arange(-nodes, nodes) / nodes)
    while len(left):
        if nodes > 2**16:
            raise SolveError("the average over sizes did not converge")
        between = total((np.arange(-nodes, nodes) + 0.5) / nodes)
        unsettled = abs(between / mean[left] - 1) > 1e-10 + 1e-15 * abs(top[left])
        mean[left] = (mean[left] + between) / 2
        left, nodes = left[unsettled], 2 * nodes
    return np.asarray(top + np.log(2 * mean * reach * width))
