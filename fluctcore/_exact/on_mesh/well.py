"""The results on one pair of meshes, if balancing selection holds the runs in a well.

Runs then last exponentially long, and the chain's equations are singular to within rounding. So a
made-up *toll* removes runs from the bottom of the well. The chances f and l, of fixation and of
loss before the toll is taken, are well conditioned, and Newton's method finds their logarithms.

With G for the mean of a sum over a whole run, the chance of fixation is u = f + G(toll f), and
likewise for the times. G is singular only in the rate at which runs escape from the well, and that
rate follows from f + l + G(toll (f + l)) = 1. No step subtracts nearly equal numbers.
"""

import numpy as np

from fluctcore._exact.on_mesh import balance as balances
from fluctcore._exact.on_mesh.balance import Balance
from fluctcore._exact.on_mesh.cycle import Conditioned, Cycle
from fluctcore._exact.on_mesh.one_mesh import Outcome, narrowing_of, newton, switching_of
from fluctcore._exact.on_mesh.solution import USUAL, Solution
from fluctcore._exact.on_mesh.spacing import narrowing_for
from fluctcore._exact.shared import NEVER
from fluctcore._types import Floats, SolveError

_FARTHEST_TOLL = 8.3  # widths from the bottom, where it is 1e-30 of its height
_STOP = 10.0  # times the height of the toll


def solve_on(cycle: Cycle, balance: Balance, earlier: Solution | None) -> Outcome:
    """Its times are logarithms, since they may exceed any float.

    `earlier` is the `before_toll` of an outcome on other meshes.
    """
    meshes = cycle.meshes
    toll, distance = np.zeros(meshes.size), abs(meshes.poor.logit - balance.logit) / balance.width
    bell = np.exp(-(distance**2)) * (distance < _FARTHEST_TOLL)
    toll[meshes.in_poor] = min(balance.rate, 1) * bell
    mirrored = cycle.mirrored()
    if earlier:
        fixing, losing = earlier.on(meshes).values
        losing = meshes.flip(losing)
    else:
        fixing = balances.log_chances(cycle.problem, meshes, balance)
        losing = balances.log_chances(mirrored.problem, mirrored.meshes, balance.mirrored())
    fixing, equations, narrowing = _before_the_toll(cycle, fixing, toll)
    losing, _, for_loss = _before_the_toll(mirrored, losing, meshes.flip(toll))
    before_toll = Solution(meshes, np.array([fixing, meshes.flip(losing)]))
    sums = _Sums(cycle, toll, np.logaddexp(*before_toll.values))

    after_toll = sums.of_toll(fixing)
    logs = np.logaddexp(fixing, after_toll)
    of_all = [np.zeros(meshes.size)]
    of_all.append(sums.of_time(*of_all))

    # The moments of the runs that fix, apart for those that do so before and after the toll.
    quick = equations.time(cycle.ones)
    early = fixing + np.log(quick)
    late = np.logaddexp(sums.of_toll(early), sums.of_time(after_toll))
    t_fix = np.logaddexp(early, late) - logs

    rows = [logs, of_all[1], t_fix]
    if cycle.problem.spread_of_all:
        rows.append(log_variance(of_all[1], sums.of_time_squared(*of_all)))
    if cycle.problem.spread_of_fixations:
        early = fixing + np.log(equations.time_squared(cycle.ones, quick))
        parts = early, sums.of_toll(early), sums.of_time_squared(after_toll, late)
        rows.append(log_variance(t_fix, np.logaddexp.reduce(parts) - logs))
    values = np.array(rows)
    values[:, meshes.lost] = values[1:, meshes.fixed] = NEVER
    if not np.isfinite(values[USUAL]).all():
        raise SolveError("the sums over a run in a well broke down")
    solution = Solution(meshes, values, has_log_times=True)
    roughness = (meshes.roughness(values) / solution.units())[USUAL].max(axis=0)
    narrowing = np.minimum.reduce([narrowing, meshes.flip(for_loss), narrowing_for(roughness)])
    return Outcome(cycle, solution, narrowing, False, np.zeros(meshes.size, bool), before_toll)


def log_variance(log_mean: Floats, log_square: Floats) -> Floats:
    """From the logarithms of the mean and of the mean square."""
    return log_square + np.log(-np.expm1(2 * log_mean - log_square))


def _before_the_toll(
    cycle: Cycle, guess: Floats, toll: Floats
) -> tuple[Floats, Conditioned, Floats]:
    """The log chance of fixation before the toll is taken, its equations, and its narrowing."""
    logs, equations = newton(cycle, guess, toll=toll)
    return logs, equations, narrowing_of(cycle, logs, equations)


class _Sums:
    """G. It takes functions by their logarithms, and gives logarithms.

    A made-up stop at the bottom cuts a run into trips. The sum over a run is that over its first
    trip, plus the chance of that stop times the sum over all the trips from the bottom.
    """

    def __init__(self, cycle: Cycle, toll: Floats, escaping: Floats) -> None:
        """`escaping` is ln(f + l)."""
        self._toll, self._bottom = toll, int(toll.argmax())
        stop = _STOP * toll * (np.arange(len(toll)) == self._bottom)
        self._trip = switching_of(cycle).tolled(stop)
        self._chance_of_stop = self._trip.total(stop)
        level = escaping[self._bottom]
        in_a_trip = self._trip.total(self._taken(escaping))[self._bottom]
        self._log_trips = np.log(-np.expm1(level) / in_a_trip) - level

    def of_toll(self, logs: Floats) -> Floats:
        """The sum of the toll times a function."""
        return logs[self._bottom] + self._over_all_trips(self._trip.total(self._taken(logs)))

    def of_time(self, logs: Floats) -> Floats:
        """The sum of the steps' lengths times a function that is about largest at the bottom."""
        level = logs[self._bottom]
        return level + self._over_all_trips(self._trip.time(np.exp(logs - level)))

    def of_time_squared(self, logs: Floats, log_time: Floats) -> Floats:
        """The same for the square of the time, given the mean of the time times that function."""
        level = log_time[self._bottom]
        in_a_trip = self._trip.time_squared(np.exp(logs - level), np.exp(log_time - level))
        return level + self._over_all_trips(in_a_trip)

    def _taken(self, logs: Floats) -> Floats:
        return np.where(self._toll > 0, self._toll * np.exp(logs - logs[self._bottom]), 0.0)

    def _over_all_trips(self, in_a_trip: Floats) -> Floats:
        later = self._chance_of_stop * in_a_trip[self._bottom]
        return self._log_trips + np.log(in_a_trip * np.exp(-self._log_trips) + later)
