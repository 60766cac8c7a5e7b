"""From points to the whole counts that their runs start at, and from those back to results."""

from typing import Literal, NamedTuple

import numpy as np

from fluctcore._exact import methods
from fluctcore._exact.shared import NEVER, OF_LOSS, RESULTS
from fluctcore._formulas import states_differ
from fluctcore._model import Model
from fluctcore._points import Points
from fluctcore._results import Results, mix
from fluctcore._types import Floats


class _End(NamedTuple):
    """One way for a run to end, and the names of the results about it."""

    goal: Literal["fixation", "loss"]
    chance: str
    log_chance: str
    time: str
    spread: str
    by_horizon: str


_ENDS = (
    _End("fixation", "p_fix", "log_p_fix", "t_fix", "t_fix_sd", "p_fix_by"),
    _End("loss", "p_loss", "log_p_loss", "t_loss", "t_loss_sd", "p_loss_by"),
)
_ASKED_AT = {"p_fix_by": "horizon", "p_loss_by": "horizon", "t_below": "level"}


def results_of(points: Points) -> Results:
    """A count that is not whole is rounded at random, so both of those beside it are solved for."""
    counts = np.empty((2, *points.shape))
    for state, (size, other) in enumerate([(points.N, "poor"), (points.M, "rich")]):
        # A state that no run starts in is asked for none of its own counts.
        counts[state] = points.count(size) * (points.start != other)
    whole = np.empty((2, 2, *points.shape))  # by state, and then the higher and the lower
    whole[:, 0], whole[:, 1] = np.ceil(counts), np.floor(counts)

    found = _from_whole_counts(points, whole)
    for end in _ENDS:
        _before_mixing(found, end)
    higher, lower = ({name: values[:, side] for name, values in found.items()} for side in (0, 1))
    excess = counts - whole[:, 1]
    rounded = mix(excess, higher, lower) if excess.any() else lower
    rich, poor = ({name: values[state] for name, values in rounded.items()} for state in (0, 1))
    return _after_mixing(points.mixed(rich, poor))


def _rows(wanted: tuple[str, ...]) -> tuple[str, ...]:
    """The results to solve for. A spread is mixed with the help of its mean and its chance."""
    rows = RESULTS + tuple(name for name in ("t_abs_sd", "t_fix_sd") if name in wanted)
    if "t_loss_sd" in wanted:
        return rows + OF_LOSS
    needs_loss = {"log_p_loss", "t_loss", "p_loss_by"}.intersection(wanted)
    return rows + OF_LOSS[:2] if needs_loss else rows


def _from_whole_counts(points: Points, whole: Floats) -> Results:
    """Each result, in the shape of `whole`. A chance by a horizon is as a share of all of it."""
    rows, zeros = _rows(points.results), np.zeros(whole.shape[1:])
    phases = zeros + points.phase
    if has_phases := phases.any():  # they matter only in a stay that ends at a fixed time
        phases *= (points.switching == "periodic") & ((points.M < points.N) | states_differ(points))
    asked = {n: zeros + getattr(points, _ASKED_AT[n]) for n in _ASKED_AT if n in points.results}
    names = [*rows, *asked]
    found = np.empty((2, len(names), *zeros.shape))
    for model, positions in points.by_model():
        counts = whole[..., positions].reshape(2, -1)
        own_phases = phases[:, positions].ravel() if has_phases else None
        solved = methods.solve(model, counts, rows, own_phases)
        found[:, : len(rows), :, positions] = solved.reshape(2, len(rows), 2, -1)
        for row, (name, at) in enumerate(asked.items(), len(rows)):
            known = {name: solved[:, i] for i, name in enumerate(rows)}
            question = phases[:, positions].ravel(), at[:, positions].ravel()
            values = _answer(name, model, counts, *question, known)
            found[:, row][..., positions] = values.reshape(2, 2, -1)
    return {name: found[:, row] for row, name in enumerate(names)}


def _answer(
    name: str, model: Model, counts: Floats, phases: Floats, at: Floats, known: Results
) -> Floats:
    """A result at some levels or horizons. Each builds on results that are known."""
    if name == "t_below":
        return methods.time_below(model, counts, phases, at, known["t_abs"])

    from fluctcore._exact.horizons.solve import share_by

    end = next(end for end in _ENDS if end.by_horizon == name)
    return share_by(model, end.goal, counts, phases, at, known[end.log_chance], known[end.time])


def _before_mixing(found: Results, end: _End) -> None:
    """Mark where the end is impossible, and turn a share by the horizon into a chance."""
    if end.log_chance not in found:
        return
    is_impossible = found[end.log_chance] < NEVER / 2
    found[end.log_chance] = np.where(is_impossible, -np.inf, np.minimum(found[end.log_chance], 0))
    for name in found.keys() & {end.time, end.spread}:
        found[name][is_impossible] = np.nan
    if end.by_horizon in found:
        found[end.chance] = np.exp(found[end.log_chance])
        found[end.by_horizon] *= found[end.chance]


def _after_mixing(results: Results) -> Results:
    if "log_p_loss" in results:  # where loss is the likelier end, p_fix has more of its digits
        p_fix = np.exp(results["log_p_fix"])
        results["log_p_loss"] = np.where(p_fix < 0.5, np.log1p(-p_fix) + 0.0, results["log_p_loss"])
    for end in _ENDS:
        if end.by_horizon in results:  # which must rise to the very float that the chance will be
            share = np.nan_to_num(results[end.by_horizon] / results.pop(end.chance))
            results[end.by_horizon] = share * np.exp(results[end.log_chance])
    return results
