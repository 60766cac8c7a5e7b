"""Periodic switching: the equations of one whole cycle, solved by iteration.

The unknown is a function v at the start of a poor stay, and it solves (I - C) v = f for the cycle
C. At N = 1e9, a cycle may change v in its ninth digit only. So each stage gives the change that it
makes, and C v - v is their sum. GMRES has a `guide`.
"""

from functools import partial

import numpy as np

from fluctcore._exact.gmres import gmres
from fluctcore._exact.on_mesh import dense
from fluctcore._exact.on_mesh.cycle import Cycle, Equations
from fluctcore._exact.on_mesh.guide import Guide, with_net_drift
from fluctcore._exact.on_mesh.local_variance import mean_time
from fluctcore._exact.on_mesh.seasons import Season, conditioned_season, plain_season
from fluctcore._exact.on_mesh.solution import log_units
from fluctcore._exact.on_mesh.stretches import Moments
from fluctcore._exact.shared import NEVER
from fluctcore._types import Floats, SolveError

_ROUNDS, _GMRES_STEPS = 6, 150
_FEWEST_CYCLES, _MOST_CYCLES, _MOST_UNGUIDED_CYCLES = 4, 1e3, 150
# The relative error that is aimed at, and the one that will do if rounding allows no better.
_AIM, _AT_ROUNDING = 5e-11, 1e-9
_REDUCTION = 1e-11  # the most by which one round of GMRES can reduce the error, for its rounding
_NEWTON_AIM = 1e-4  # as a share of the step


class Periodic:
    def __init__(self, cycle: Cycle) -> None:
        self.cycle = cycle

    def plain(self) -> Equations:
        by_leaps = partial(self.tolled, None)
        return dense.Dense(self.cycle, by_leaps) if dense.is_quicker(self.cycle) else by_leaps()

    def tolled(self, toll: Floats | None) -> "_Cycles":
        rich, poor = (plain_season(self.cycle, half) for half in self.cycle.halves)
        return _Cycles(self.cycle, rich, poor, toll)

    def toward(self, logs: Floats, toll: Floats | None = None) -> "_ConditionedCycles":
        return _ConditionedCycles(self.cycle, logs, toll)


class _Cycles:
    """The equations of one cycle."""

    def __init__(
        self, cycle: Cycle, rich: Season, poor: Season, toll: Floats | None = None
    ) -> None:
        self.cycle, self.rich, self.poor = cycle, rich, poor
        self.toll = None if toll is None else toll[poor.half.own]
        rates = rich.rates, poor.rates
        if cycle.problem.has_cancelling_seasons:
            rates = with_net_drift(cycle, *rates, moved=self._change(poor.half.mesh.mutants))
        self.guide, self.is_guided = Guide(cycle, *rates, toll), True

    def chance(self, guess: Floats | None = None) -> Floats:
        v = self.guide.chance() if guess is None else guess[self.poor.half.own]
        return self._from_both(self._solve(np.zeros(len(v)), v, _AIM), 0.0)

    def time(self, weight: Floats, guess: Floats | None = None) -> Floats:
        return self._next_moment([weight], guess)

    def time_squared(self, weight: Floats, time: Floats) -> Floats:
        return self._next_moment([weight, time], None)

    def variance(self, weight: Floats, time: Floats, guess: Floats | None = None) -> Floats:
        weighted = None if guess is None else weight * guess
        return mean_time(weight, self._next_moment([weight, time], weighted, centred=True))

    def total(self, source: Floats) -> Floats:
        source = source[self.poor.half.own]
        return self._from_both(self._solve(source, self._estimate(source), _AIM), 0.0)

    def _next_moment(self, lower: Moments, guess: Floats | None, centred: bool = False) -> Floats:
        in_rich, in_poor = ([v[half.own] for v in lower] for half in self.cycle.halves)
        rich_source = self.rich.timed([*in_poor, np.zeros(len(in_poor[0]))], centred)[-1]
        source = self.poor.timed([*in_rich, rich_source], centred)[-1]
        v = self._estimate(source) if guess is None else guess[self.poor.half.own]
        v = self._solve(source, v, _AIM)
        # Without a guide, the error is the residual times the number of cycles.
        if not self.is_guided and v.max() > _MOST_UNGUIDED_CYCLES * source.max():
            raise SolveError("runs last too many long seasons")
        return self._from_both(v, rich_source)

    def _from_both(self, v: Floats, rich_source: Floats | float) -> Floats:
        base, change = self.rich.change(v)
        return np.concatenate([base + change + rich_source, v])

    def _change(self, v: Floats) -> Floats:
        """C v - v."""
        base, in_rich = self.rich.change(v)
        _, in_poor = self.poor.change(base + in_rich)
        anchor = self.poor.rates.jump.anchor
        return (base[anchor] - v) + in_rich[anchor] + in_poor

    def _less_toll(self, v: Floats) -> Floats:
        return self._change(v) if self.toll is None else self._change(v) - self.toll * v

    def _estimate(self, f: Floats) -> Floats:
        """About (I - C)**-1 f."""
        return self.guide.total(f) if self.is_guided else f

    def _solve(self, f: Floats, v: Floats, aim: float, units: Floats | None = None) -> Floats:
        """Improve v, which is right at the ends, until its error is below `aim`.

        The error is measured against `units`, and by default against v itself.
        """
        last = np.inf
        for _ in range(_ROUNDS):
            error = self._estimate(f + self._less_toll(v))
            scale = np.maximum(abs(v), abs(v + error)) + 1e-300 if units is None else units
            size = abs(error / scale).max()
            if size < aim or last / 10 < size < _AT_ROUNDING:
                return v + error
            if not size < last / 2:
                break

            def operator(z: Floats, out: Floats, scale: Floats = scale) -> None:
                out[:] = self._estimate(-self._less_toll(z * scale)) / scale

            tolerance = max(aim / 10, _REDUCTION * size)
            v, last = v + scale * gmres(operator, error / scale, tolerance, _GMRES_STEPS), size
        raise SolveError("the equations of a cycle could not be solved")


class _ConditionedCycles(_Cycles):
    def __init__(self, cycle: Cycle, logs: Floats, toll: Floats | None) -> None:
        seasons, gains, narrowing = [], [], []
        self.start = after = logs[cycle.halves[1].own]
        for half in cycle.halves:
            season, gain, for_stay = conditioned_season(cycle, half, after)
            seasons.append(season)
            gains.append(gain)
            narrowing.append(for_stay)
            after = after[season.rates.jump.inner] + gain
        super().__init__(cycle, seasons[0], seasons[1])
        if cycle.problem.has_long_seasons:
            # The mean moves of such stays may trap runs. The real runs can do without a guide,
            # and those that end within a few cycles are quicker without one.
            cycles = self._estimate(np.r_[0, np.ones(len(after) - 2), 0])
            self.is_guided = bool(
                cycles.min() >= 0 and _FEWEST_CYCLES < cycles.max() < _MOST_CYCLES
            )

        down, up = (season.rates.jump.inner for season in seasons)
        self.rich_misfit = (self.start[down] - logs[self.rich.half.own]) + gains[0]
        self.misfit = (self.start[down][up] - self.start) + gains[0][up] + gains[1]
        if toll is not None:
            self.misfit -= np.log1p(toll[self.poor.half.own])
        self.narrowing = np.concatenate(narrowing)

    def newton_step(self) -> tuple[Floats, bool]:
        logs = np.where(self.start > NEVER, self.start, 0)
        units, step = log_units(logs), self._estimate(self.misfit)
        aim = max(_NEWTON_AIM * abs(step / units).max(), _AIM)
        try:
            step = self._solve(self.misfit, step, aim, units)
        except SolveError:
            step = np.full(len(step), np.inf)
        if not abs(step).max() < 3 * abs(logs).max():
            # The estimate nearly traps the runs. Going back one cycle improves it, if more slowly.
            return self._from_both(self.misfit, self.rich_misfit), False
        return self._from_both(step, self.rich_misfit), True
