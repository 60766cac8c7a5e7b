"""Kimura's diffusion for a population of fixed size, on which several theories build.

The loss of the mutant is the fixation of the wild type, which has the strength -a and the frequency
1 - x. So each result about loss comes from the formula for fixation.
"""

import numpy as np
from numpy.typing import ArrayLike

from fluctcore._points import Points
from fluctcore._results import USUAL_RESULTS, Results
from fluctcore._theories.means import chances_and_means
from fluctcore._theories.sojourn import times_below
from fluctcore._theories.spread import fixation_spreads
from fluctcore._types import Floats


def fixed_size(points: Points, size: ArrayLike, a: ArrayLike, time_scale: ArrayLike) -> Results:
    """The wanted results, and those that are needed to mix them.

    Args:
        points: They give the initial condition and the question.
        size: That of the state in which the runs start, which makes a count a frequency.
        a: The strength of selection, N s.
        time_scale: The generations in a unit of the diffusion's time, which is N.
    """

    def column(values: ArrayLike) -> Floats:
        return np.array(np.broadcast_to(values, points.shape), np.float64)

    wanted = set(points.results)
    a, x = column(a), column(points.frequency(size))
    log_p_fix, t_abs, t_fix = chances_and_means(a, x, 1 - x)
    logs, times = {"log_p_fix": log_p_fix}, {"t_abs": t_abs, "t_fix": t_fix}
    if wanted.difference(USUAL_RESULTS):
        # From the count, 1 - x keeps its digits even for one wild type among 1e12.
        rest = column((size - points.count(size)) / size) if points.x is None else 1 - x
        if wanted & {"p_loss", "t_loss", "t_loss_sd", "t_abs_sd"}:
            logs["log_p_loss"], _, times["t_loss"] = chances_and_means(-a, rest, x)
        if wanted & {"t_fix_sd", "t_abs_sd"}:
            times["t_fix_sd"] = fixation_spreads(a, x, rest)
        if wanted & {"t_loss_sd", "t_abs_sd"}:
            times["t_loss_sd"] = fixation_spreads(-a, rest, x)
        if "t_abs_sd" in wanted:
            times["t_abs_sd"] = np.where((x == 0) | (rest == 0), 0.0, _overall_spread(logs | times))
        if "t_below" in wanted:
            times["t_below"] = times_below(a, x, rest, column(points.level))
    return logs | {name: time * time_scale for name, time in times.items()}


def _overall_spread(given: Results) -> Floats:
    """The variance is the mean of those within the two fates, plus that between their means."""
    fix, loss = np.exp(given["log_p_fix"] / 2), np.exp(given["log_p_loss"] / 2)
    within = np.hypot(fix * given["t_fix_sd"], loss * given["t_loss_sd"])
    return np.asarray(np.hypot(within, fix * loss * (given["t_fix"] - given["t_loss"])))
