"""Growth or decline as a sparse matrix from one mesh to the other."""

import math
from typing import NamedTuple

import numpy as np

from fluctcore._exact.on_mesh import landings, laws
from fluctcore._exact.on_mesh.landings import Landings
from fluctcore._exact.on_mesh.laws import Draw, Law
from fluctcore._exact.on_mesh.mesh import Mesh, cell_of
from fluctcore._jit import bare_kernel, inline, kernel, summing_kernel
from fluctcore._types import Floats, Ints, SolveError

# A peak within this many standard deviations of the mean shares its landings with the plain law.
_NEAR = 3.0
_EDGE = 1e-15  # the most that a landing may weigh if those beyond it are left out
_WIDENINGS = 5
# Two peaks have a valley of depth splitting**2 / 8 between them. Up to this, one window spans both.
_MOST_SPLITTING = 8.0


class Rows(NamedTuple):
    """For each node before the jump, the weights of a run of nodes after it. They add up to 1."""

    anchor: Ints  # the node whose frequency is nearest to the one before the jump
    inner: Ints  # the same, but never an end unless the row's own node is one
    first: Ints  # the first node of the run
    start: Ints  # where its weights begin, and so where those of the row before end
    weights: Floats
    cut: Ints  # the node above which landings were left out, or 0 if none were
    log_sum: Floats  # of the law's chances, which are known up to a constant, times the goal's
    gain: Floats  # the log chance of the goal before the jump, less that at the inner anchor


class _Route(NamedTuple):
    """A jump from one mesh to another. Tails below e**-negligible are left out."""

    law: Law
    before: Mesh
    after: Mesh
    negligible: float


class _Goal(NamedTuple):
    """What a jump is conditioned on. For all runs, whatever their fate, the arrays are empty."""

    logs: Floats  # the log chance of the goal from each node after the jump
    plain_sums: Floats  # the `log_sum` of the jump without the goal
    may_split: bool  # whether a row's landings may have two peaks far apart


_NO_GOAL = _Goal(np.empty(0), np.empty(0), may_split=False)


class Jump:
    """Growth or decline, as `plain` rows for all runs, and as rows that are given a goal."""

    def __init__(self, law: Law, before: Mesh, after: Mesh, negligible: float) -> None:
        self._route = _Route(law, before, after, negligible)
        self.plain = self._rows(_NO_GOAL)

    def toward(self, logs: Floats) -> Rows:
        """The jump, given a goal whose log chance from each node after it is `logs`."""
        if not np.isfinite(logs).all():
            raise SolveError("the estimate of the chance of fixation broke down")
        law, after = self._route.law, self._route.after
        may_split = _splitting(after, logs, 1 - law.M / law.N) > _MOST_SPLITTING
        return self._rows(_Goal(logs, self.plain.log_sum, may_split))

    def _rows(self, goal: _Goal) -> Rows:
        count = len(self._route.before.logit)
        anchor, inner, first, cut = np.zeros((4, count), np.int64)
        start, (log_sum, gain) = np.zeros(count + 1, np.int64), np.zeros((2, count))
        weights = np.empty(count * len(self._route.after.logit))  # of which little is used
        rows = Rows(anchor, inner, first, start, weights, cut, log_sum, gain)
        if not _fill(self._route, goal, rows, landings.room()):
            raise SolveError("the counts that a jump leads to could not be found")
        return rows._replace(weights=weights[: start[-1]].copy())


@kernel
def _splitting(mesh: Mesh, logs: Floats, dies: float) -> float:
    """How much the slope of the logs rises, times the jump's standard deviation, at the nodes where
    they curve upward nearly as much as the law curves downward."""
    total, counts = 0.0, mesh.mutants
    for node in range(2, len(logs) - 1):
        below, above = counts[node] - counts[node - 1], counts[node + 1] - counts[node]
        rise = (logs[node + 1] - logs[node]) / above - (logs[node] - logs[node - 1]) / below
        variance = dies * counts[node] * mesh.wild[node] / mesh.wild[0]
        if rise * variance > (below + above) / 4:
            total += rise * math.sqrt(variance)
    return total


def mean(rows: Rows, values: Floats) -> Floats:
    """The mean of a function after the jump."""
    return values[rows.anchor] + change(rows, values)


@summing_kernel
def change(rows: Rows, values: Floats) -> Floats:
    """The mean of a function after the jump, less its value at the anchor."""
    out = np.empty(len(rows.first))
    for row in range(len(out)):
        start, first = np.uint64(rows.start[row]), np.uint64(rows.first[row])
        base, total = values[rows.anchor[row]], 0.0
        for j in range(np.uint64(rows.start[row + 1]) - start):
            total += rows.weights[start + j] * (values[first + j] - base)
        out[row] = total
    return out


@bare_kernel
def _fill(route: _Route, goal: _Goal, rows: Rows, room: Landings) -> bool:
    """Write the rows. False if the landings of one could not be found."""
    law, before, after, _ = route
    anchor, inner, first, start, weights, cut, log_sum, gain = rows
    nearest, last, table = 1, len(after.logit) - 1, room.groups
    weights[0], start[1] = 1.0, 1  # a run that has ended stays at its end
    for row in range(1, len(anchor) - 1):
        logit = before.logit[row]
        while nearest < last - 1 and after.logit[nearest] + after.logit[nearest + 1] < 2 * logit:
            nearest += 1
        draw = laws.draw_from(law, before.mutants[row], before.wild[row], logit, table)
        base, plain_sum = (
            (goal.logs[nearest], goal.plain_sums[row]) if len(goal.logs) else (0.0, 0.0)
        )
        found, log_sum[row], gain[row] = _sum(draw, route, goal, base, plain_sum, room)
        if not found or np.isnan(log_sum[row]):
            return False
        if room.k[found - 1] < draw.most:
            cut[row] = cell_of(after, draw.mutants + room.k[found - 1]) + 1
        first[row], length = landings.share_out(found, room, weights[start[row] :])
        inner[row], start[row + 1] = nearest, start[row] + length
        # A mean that is far nearer to an end's value would lose digits as a change from another.
        kept = draw.frequency * after.wild[0]
        anchor[row] = 0 if kept < 0.5 else last if kept > after.wild[0] - 0.5 else nearest
    anchor[-1] = inner[-1] = first[-1] = last
    weights[start[-2]], start[-1] = 1.0, start[-2] + 1
    return True


@inline
def _sum(
    draw: Draw, route: _Route, goal: _Goal, base: float, plain_sum: float, room: Landings
) -> tuple[int, float, float]:
    """Weigh the landings of a row. Gives their number, and the row's `log_sum` and `gain`."""
    after, negligible, logs, table = route.after, route.negligible, goal.logs, room.groups
    peak = usual = min(max(np.rint(-laws.above_mean(draw, table, 0.0)), draw.least), draw.most)
    low, high = draw.most, draw.least
    if goal.may_split and draw.least < draw.most:
        peak, low, high = landings.peaks(draw, table, after, logs, negligible)
    if len(logs) or draw.tilt:
        peak = landings.peak(draw, table, after, logs, base, peak)
    low, high = (min(low, peak), max(high, peak)) if low < high else (peak, peak)
    is_near = (
        not draw.tilt and (peak - usual) ** 2 <= _NEAR**2 * laws.bell_at(draw, table, usual)[0]
    )
    if is_near:
        low, high = min(low, usual), max(high, usual)
    for _ in range(_WIDENINGS):
        count, stride = landings.lay_out(draw, table, after, low, high, negligible, room)
        if not count:
            break
        landings.locate(draw, table, after, peak, count, room)
        if len(logs):
            log_sum, log_mean = landings.weigh(logs, base, count, room)
        else:
            log_sum, log_mean = landings.weigh_plainly(count, room), 0.0
        log_sum += math.log(stride)
        below = room.weight[0] if room.k[0] > draw.least else 0.0
        above = room.weight[count - 1] if room.k[count - 1] < draw.most else 0.0
        if max(below, above) < _EDGE:
            return count, log_sum, log_mean if is_near else log_sum - plain_sum
        negligible *= 3  # a goal whose log chance is convex widens the bell
    return 0, np.nan, np.nan
