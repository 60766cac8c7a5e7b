"""The models with binomial decline that `exact` takes, and what they cost."""

import numpy as np

from fluctcore._declarations import Requirement
from fluctcore._exact.shared import OF_LOSS, SPREADS
from fluctcore._formulas import Formulas
from fluctcore._points import Points
from fluctcore._types import Column

REQUIREMENTS = (
    Requirement(
        "exact supports binomial decline for N up to 20,000; use conditioned, or mc",
        lambda p: (p.N <= 20_000) | (p.decline != "binomial") | (p.M == p.N),
        ("N",),
    ),
)


def seconds(p: Points) -> Column:
    """The time for one model. All constants are fitted to timings."""
    wanted, total = set(p.results), _seconds_for_an_end(p, 1)
    if wanted.intersection(OF_LOSS):
        total = total + _seconds_for_an_end(p, -1) / 2
    if wanted.intersection(SPREADS):
        total = 1.4 * total
    if "t_below" in wanted:
        total = 2 * total + 0.7 * np.unique(p.level).size * _seconds_for(p, _sizes(p, -1))
    return total


def memory(p: Points) -> Column:
    """The bytes for one model. Branches beyond about 2 GB are not kept."""
    branches = _branches(p, 1)
    if set(p.results).intersection([*OF_LOSS, "t_below"]):
        branches = np.maximum(branches, _branches(p, -1))
    slots = 8 * p.N**2 * (p.growth == "gradual")
    return 2e7 + np.minimum(700 * branches * (p.N + p.M), 2.5e9) + slots


def _against(p: Formulas, sign: int) -> Column:
    """The strength of selection against fixation, or against loss if the sign is -1."""
    return np.maximum(-sign * p.N_eff * p.s_eff, 0)


def _deviation(p: Formulas) -> Column:
    """Of the number of survivors."""
    return np.sqrt(p.M * (1 - p.M / p.N))


def _sizes(p: Formulas, sign: int) -> Column:
    """How many numbers of survivors matter. Strong selection adds the small ones."""
    small = np.minimum(0.37 * _against(p, sign) / p.M, 1) ** 2
    return np.minimum(1 + 17 * _deviation(p) + (abs(p.s_d) + small) * p.M, p.N)


def _branches(p: Formulas, sign: int) -> Column:
    """How many of those are kept."""
    is_periodic = p.switching == "periodic"
    steep = np.minimum(abs(p.s_poor) + abs(p.s_g) + abs(p.s_d), 1) ** 2
    narrower = np.where(is_periodic, 1.4 + 2.1 * steep, 1 + 0.5 * steep)
    return _sizes(p, sign) / (1 + 0.5 * _deviation(p) / narrower)


def _seconds_for_an_end(p: Formulas, sign: int) -> Column:
    return (1 + 0.25 * np.log1p(_against(p, sign) / 30)) * _seconds_for(p, _branches(p, sign))


def _seconds_for(p: Formulas, branches: Column) -> Column:
    """A solve with this many branches, under weak selection."""
    jumps = branches * (2.8e-3 + 1.2e-6 * (p.N + p.M))
    poor = 1.6e-3 + _stay_seconds(p.M, p.tau_poor * p.turnover_poor, p.s_poor)
    stays = branches * poor + _stay_seconds(p.N, p.tau, p.s)
    return jumps + 1.3e-7 * p.N**2 * (p.growth == "gradual") + stays * (p.switching == "periodic")


def _stay_seconds(size: Column, tau: Column, s: Column) -> Column:
    """For a periodic stay. One that outlasts all runs is free."""
    duels = size * tau * (tau * (abs(s) + 2 / size) < 75)
    return 2.2e-8 * size * np.minimum(duels, 300 + 20 * duels * s**2)
