"""The survival of a lineage in an infinite population, for `branching`.

Given the future of the environment, one mutant's lineage survives with some chance v = e**-y.
Going back in time, each part of a cycle maps y to y - ln(mean offspring) + an excess that is
positive and vanishes with v. In the stationary state, then, the mean excess of a cycle equals its
mean log growth. Under periodic switching that fixes y. Under stochastic switching y is random, and
it normalises y's law, which keeps the result accurate where the growth rate is barely positive.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from fluctcore._chain import states
from fluctcore._model import Model
from fluctcore._theories.grid import Grid
from fluctcore._types import Floats

Survival = Callable[[Floats], Floats]  # from the initial count to the log chance of survival

_SPACING = 0.125  # of the grid in y
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_PANELS = np.array([0, 0.5, 1, 2, 4, 7, 11, 16, 22, 29, 37])  # of time, in units of a decay
_TIMES = (_PANELS[:-1, None] + np.diff(_PANELS)[:, None] * (_NODES + 1) / 2).ravel()
_SPANS = (np.diff(_PANELS)[:, None] * _WEIGHTS / 2).ravel()


class _Stay(NamedTuple):
    """A linear birth-death process, which moves y at the speed births e**-y - rate."""

    births: float
    deaths: float
    rate: float  # births - deaths, with all its digits
    tau: float

    def excess(self, y: Any, time: Any) -> Any:
        growth = self.rate * time
        spread = np.log(self.births * time * special.exprel(-abs(growth))) + np.maximum(growth, 0)
        return np.logaddexp(0, spread - y)

    def back(self, y: Any, time: Any) -> Any:
        growth = self.rate * time
        spread = np.log(self.births * time * special.exprel(-abs(growth))) - np.minimum(growth, 0)
        return np.logaddexp(y - growth, spread)

    def odds_back(self, log_odds: Any, time: Any) -> Any:
        """Like `back`, for the log odds of dying out. Those odds are e**y - 1."""
        return self._replace(births=self.deaths).back(log_odds, time)

    def kernel(self, grid: Grid, offset: float) -> Floats:
        """Row i is the law of y after an exponential time from node i, where y = node + offset."""
        y = grid.nodes + offset
        rising = self.births * np.exp(-y) > self.rate
        neighbour = np.arange(len(y)) + np.where(rising, 1, -1)
        there = np.clip(neighbour, 0, len(y) - 1)
        # Each row follows y to the next node, if it gets there, and then copies that node's row.
        gain = np.expm1(np.clip(y[there] - y, -30, 30))
        with np.errstate(all="ignore"):
            speeds = [self.births * np.exp(-at) - self.rate for at in (y, y[there])]
            if self.rate:
                # 1/v relaxes exponentially, and so does speed / v.
                ratio = np.log1p((speeds[1] - speeds[0]) / speeds[0])
                arrival = -(y[there] - y + ratio) / self.rate
                short = -np.log1p(-self.rate * gain / speeds[0]) / self.rate
                arrival = np.where(abs(y[there] - y) < 1, short, arrival)
            else:
                arrival = gain / speeds[0]
        passes = (there == neighbour) & (speeds[0] * speeds[1] > 0) & (arrival < np.inf)
        arrival = np.where(passes, arrival, np.inf)
        # Quadrature in time: until y settles near its resting point, then until the stay ends.
        settle = np.minimum(arrival, _PANELS[-1] * min(self.tau, 1 / max(self.rate, 1e-300)))
        settle = np.where(passes, np.minimum(arrival, _PANELS[-1] * self.tau), settle)
        times = settle[:, None] / _PANELS[-1] * _TIMES
        weights = _SPANS * np.exp(-times / self.tau)
        weights *= (-np.expm1(-settle / self.tau) / weights.sum(axis=1))[:, None]
        rows = grid.spread(self.back(y[:, None], times) - offset, weights)
        rest = np.exp(-settle / self.tau)
        rows += grid.spread((self.back(y, settle) - offset)[:, None], (rest * ~passes)[:, None])
        for i in [*np.flatnonzero(passes & rising)[::-1], *np.flatnonzero(passes & ~rising)]:
            rows[i] += rest[i] * rows[there[i]]
        return rows


class Lineage:
    """One mutant's descendants in a model's cycle."""

    def __init__(self, model: Model) -> None:
        self.model, r = model, model._r
        local = model.competition == "local"
        # Stays in which a lineage grows by e**1e15 are as good as any longer ones.
        longest = max(
            abs(model.s) * (model.tau / 1e15), abs(model._s_poor) * (model._tau_poor / 1e15), 1
        )
        taus = model.tau / longest, model._tau_poor / longest
        self.rich, self.poor = (
            _Stay(
                state.turnover * state.gain,
                state.turnover * state.loss,
                state.turnover * (s if local else state.tilt),
                tau,
            )
            for state, s, tau in zip(states(model), (model.s, model._s_poor), taus, strict=True)
        )
        gradual = model.growth == "gradual"
        self.decline = -math.log(r) - math.log1p(model.s_d)  # what a decline adds to y
        self.offspring = (1 + model.s_g) * (-math.log(r) if gradual else (1 - r) / r)
        growth = -model.s_g * math.log(r) if gradual else math.log1p(model.s_g * (1 - r))
        self.jumps = growth + math.log1p(model.s_d)  # the log growth of both jumps
        self.growths = np.array([stay.rate * stay.tau for stay in (self.rich, self.poor)])
        self.drift = self.jumps + self.growths.sum()

    def growth_excess(self, y: Any) -> Any:
        v, mu = np.exp(-y), self.offspring
        if self.model.growth == "gradual":  # a Yule process
            return np.log1p(math.expm1(mu) * v)
        # v becomes 1 - (1 - v) e**(-mu v), which falls short of (1 + mu) v by this share.
        z = mu * v
        with np.errstate(invalid="ignore", divide="ignore"):
            shortfall = np.where(z < 1e-4, z / 2 - z**2 / 6 + z**3 / 24, 1 - special.exprel(-z))
        return -np.log1p(-(mu * shortfall - np.expm1(-z)) / (1 + mu))

    def survival(self, phase: Floats) -> tuple[Survival, Survival]:
        """From this phase of a rich stay, and of a poor one. A stochastic stay has no phase."""
        if self.drift <= 0:
            return (partial(_at_one_value, np.array(np.inf)),) * 2
        if self.model.switching == "periodic":
            rich, poor = self._fixed_point(phase)
            return partial(_at_one_value, rich), partial(_at_one_value, poor)
        if self.drift + abs(self.growths).sum() > 1e-8:
            return self._stationary()
        return self._faint()

    def log_odds_of_loss(self, phase: Floats) -> tuple[Floats, Floats]:
        """For one mutant at this phase of a rich stay, and of a poor one, if stays are regular.

        This goes once round the cycle from its fixed point. Every term of the odds is positive, so
        they keep their digits where survival is nearly certain.
        """
        if self.drift <= 0:
            return (np.full_like(phase, np.inf),) * 2
        with np.errstate(divide="ignore"):
            y = max(self._resting_y + self.decline, 0.0)
            before_decline = y + np.log(-np.expm1(-y))
        grown = self.rich.odds_back(before_decline, self.rich.tau)
        before_growth = grown - self.offspring
        if self.model.growth == "instant":  # the parent's line and all its offspring's must end
            log_loss = special.log_expit(grown) - self.offspring * special.expit(-grown)
            before_growth = log_loss + self._cycle(self._resting_y)[0]
        return (
            self.rich.odds_back(before_decline, (1 - phase) * self.rich.tau),
            self.poor.odds_back(before_growth, (1 - phase) * self.poor.tau),
        )

    def _cycle(self, y: float) -> tuple[float, float]:
        """From y at the start of a poor stay: y at the end of the last one, and the excess."""
        rich = self.rich.back(y + self.decline, self.rich.tau)
        grown = self.growth_excess(rich)
        ended = rich - self.decline - self.jumps + grown
        excess = self.rich.excess(y + self.decline, self.rich.tau) + grown
        return ended, excess + self.poor.excess(ended, self.poor.tau)

    @cached_property
    def _resting_y(self) -> float:
        """The y at the start of a poor stay that a cycle of regular stays leaves as it is."""

        def imbalance(y: float) -> float:
            ended, excess = self._cycle(y)
            if self.drift < 1:
                return excess / self.drift - 1
            return float(self.poor.back(ended, self.poor.tau) - y)

        far = 100 + abs(self.growths).sum() + abs(math.log(self.drift))
        return float(optimize.brentq(imbalance, -1e-9, far, xtol=1e-14, maxiter=500))

    def _fixed_point(self, phase: Any = 0.0) -> tuple[Any, Any]:
        """y at this phase of a rich stay, and of a poor one, if stays are regular."""
        return (
            self.rich.back(self._resting_y + self.decline, (1 - phase) * self.rich.tau),
            self.poor.back(self._cycle(self._resting_y)[0], (1 - phase) * self.poor.tau),
        )

    def _faint(self) -> tuple[Survival, Survival]:
        """Selection too weak to resolve on a grid. Then v has a Gamma law, to within 1e-8."""
        shape = 2 * self.drift / max((self.growths**2).sum(), 1e-300 * self.drift)

        def survival(y: float, count: Floats) -> Floats:
            with np.errstate(divide="ignore"):
                k = min(shape, 1e30)
                return np.log(-np.expm1(-k * np.log1p(count * math.exp(-y) / k)))

        rich, poor = self._fixed_point()
        return partial(survival, rich), partial(survival, poor)

    def _stationary(self) -> tuple[Survival, Survival]:
        # The rich state's y is the node plus `decline`, so that a decline changes no index.
        typical = max(self._fixed_point()[1] - abs(self.growths).sum(), 0)
        fine = min(max(typical, math.log(self.model.N)), 700) + 15
        # After a deep bottleneck, growth takes v from small to 1 within a narrow range of y.
        spacing = _SPACING / (2.5 if self.decline > 2 or self.offspring > 7 else 1)
        grid = Grid(-self.decline, fine, 60 + 40 * abs(self.growths).max(), spacing)
        y = grid.nodes + self.decline
        grown = self.growth_excess(y)
        growth = grid.spread((grid.nodes - self.jumps + grown)[:, None], np.ones((len(y), 1)))
        to_rich = self.rich.kernel(grid, self.decline)
        equations = (to_rich @ growth @ self.poor.kernel(grid, 0.0)).T - np.eye(len(y))
        # In an exponential stay, the mean excess is births * tau * the mean v at its start.
        excess = to_rich @ (self.rich.births * self.rich.tau * np.exp(-y) + grown)
        excess += self.poor.births * self.poor.tau * np.exp(-grid.nodes)
        equations[-1] = excess / excess.max()
        poor = np.linalg.solve(equations, np.eye(len(y))[-1]) * self.drift / excess.max()
        return partial(_at_least_one, y, poor @ to_rich), partial(_at_least_one, grid.nodes, poor)


def _at_one_value(y: Floats, count: Floats) -> Floats:
    """ln of 1 - (1 - v)**count, for a v = e**-y that is not random, and may underflow."""
    with np.errstate(divide="ignore"):
        return np.where(y > 600, np.log(count) - y, _at_least_one(y[..., None], np.ones(1), count))


def _at_least_one(y: Floats, weights: Floats, count: Floats) -> Floats:
    """ln of the mean of 1 - (1 - v)**count, over the values v = e**-y."""
    count = np.asarray(count)[..., None]
    with np.errstate(all="ignore"):
        v = np.exp(-y)
        chances = np.where(
            v < 1, -np.expm1(count * np.log1p(-v)), 1 - np.maximum(1 - v, -1) ** count
        )
        return np.asarray(np.log(np.minimum((chances * weights).sum(axis=-1), 1)))
