"""From points to the whole counts that their runs start at, and from those back to results."""

import numpy as np

from fluctcore._exact.methods import solve, time_below
from fluctcore._exact.shared import NEVER, OF_LOSS, RESULTS
from fluctcore._points import Points
from fluctcore._results import Results, mix
from fluctcore._types import Floats

# The times that are among the runs which reach each end.
_GIVEN = {"log_p_fix": ("t_fix", "t_fix_sd"), "log_p_loss": ("t_loss", "t_loss_sd")}


def results_of(points: Points) -> Results:
    """A count that is not whole is rounded at random, so both of those beside it are solved for."""
    counts = np.empty((2, *points.shape))
    for state, (size, other) in enumerate([(points.N, "poor"), (points.M, "rich")]):
        # A state that no run starts in is asked for none of its own counts.
        counts[state] = points.count(size) * (points.start != other)
    whole = np.empty((2, 2, *points.shape))  # by state, and then the higher and the lower
    whole[:, 0], whole[:, 1] = np.ceil(counts), np.floor(counts)

    names = _rows(points.results)
    found = _solve(points, whole, names)
    for chance, times in _GIVEN.items():
        if chance in found:
            is_impossible = found[chance] < NEVER / 2
            found[chance] = np.where(is_impossible, -np.inf, np.minimum(found[chance], 0))
            for name in found.keys() & times:
                found[name][is_impossible] = np.nan

    higher, lower = ({name: values[:, side] for name, values in found.items()} for side in (0, 1))
    excess = counts - whole[:, 1]
    rounded = mix(excess, higher, lower) if excess.any() else lower
    rich, poor = ({name: values[state] for name, values in rounded.items()} for state in (0, 1))
    return _with_sharp_loss(points.mixed(rich, poor))


def _rows(wanted: tuple[str, ...]) -> tuple[str, ...]:
    """The results to solve for. A spread is mixed with the help of its mean and its chance."""
    rows = RESULTS + tuple(name for name in ("t_abs_sd", "t_fix_sd") if name in wanted)
    if "t_loss_sd" in wanted:
        return rows + OF_LOSS
    return rows + OF_LOSS[:2] if {"log_p_loss", "t_loss"}.intersection(wanted) else rows


def _solve(points: Points, whole: Floats, names: tuple[str, ...]) -> Results:
    """Each result, in the shape of `whole`."""
    found = np.empty((2, len(names), *whole.shape[1:]))
    phases = np.zeros(whole.shape[1:]) + points.phase * (points.switching == "periodic")
    has_phases = phases.any()
    further: Results = {}
    if "t_below" in points.results:
        further["t_below"], levels = np.empty(whole.shape), points.level + np.zeros(phases.shape)
    for model, positions in points.by_model():
        counts = whole[..., positions].reshape(2, -1)
        solved = solve(model, counts, names, phases[:, positions].ravel() if has_phases else None)
        found[..., positions] = solved.reshape(2, len(names), 2, -1)
        if "t_below" in further:
            asked = phases[:, positions].ravel(), levels[:, positions].ravel()
            times = time_below(model, counts, *asked, t_abs=solved[:, names.index("t_abs")])
            further["t_below"][..., positions] = times.reshape(2, 2, -1)
    return {name: found[:, row] for row, name in enumerate(names)} | further


def _with_sharp_loss(results: Results) -> Results:
    """Where loss is the likelier end, the chance of fixation has more digits of its logarithm."""
    if "log_p_loss" in results:
        p_fix = np.exp(results["log_p_fix"])
        results["log_p_loss"] = np.where(p_fix < 0.5, np.log1p(-p_fix) + 0.0, results["log_p_loss"])
    return results
