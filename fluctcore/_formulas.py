"""What follows from a model's parameters, written once for one model and for arrays of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

# Products such as 49 * (1/49) land a rounding error short of the value that was meant.
SLACK = 1 + 1e-14


class Formulas:
    """Mixin for a class whose attributes are the model's parameters, as scalars or arrays."""

    N: Any
    r: Any
    tau: Any
    s: Any
    s_g: Any
    s_d: Any
    competition: Any
    switching: Any
    decline: Any
    s_poor: Any
    tau_poor: Any
    turnover_poor: Any
    growth: Any

    @property
    def M(self) -> Any:
        """Size of the poor state, floor(r N + 1/2), where 0.29 * 50 counts as 14.5."""
        return (self.r * self.N + 0.5) * (1 + 1e-15) // 1

    @property
    def N_eff(self) -> Any:
        """Size of the fixed population that has the same drift."""
        r, (rich, poor) = self._r, self._shares
        jumps = (1 - r) / r ** (self.growth == "gradual") + (1 - r) / r
        return self.N / (rich + self.turnover_poor * poor / r + jumps * rich / self.tau / 2)

    @property
    def s_eff(self) -> Any:
        """Selection per generation, averaged over a cycle."""
        r, (rich, poor) = self._r, self._shares
        growth = (1 - r) + (self.growth == "gradual") * (-np.log(r) - (1 - r))
        stays = self.s * rich, self.turnover_poor * self._s_poor * poor
        terms = *stays, growth * self.s_g * rich / self.tau, self.s_d * rich / self.tau
        # Terms that cancel to within rounding were meant to cancel.
        return sum(terms) * (abs(sum(terms)) > 1e-15 * sum(map(abs, terms))) + 0.0

    @property
    def _shares(self) -> tuple[Any, Any]:
        """Of the time, in the rich and in the poor state."""
        return 1 / (1 + self._tau_poor / self.tau), 1 / (1 + self.tau / self._tau_poor)

    @property
    def _r(self) -> Any:
        return self.M / self.N

    @property
    def _s_poor(self) -> Any:
        return self.s if self.s_poor is None else self.s_poor

    @property
    def _tau_poor(self) -> Any:
        return self.tau if self.tau_poor is None else self.tau_poor

    @property
    def _states_differ(self) -> Any:
        """Whether anything but their size tells the two states apart."""
        return (self._s_poor != self.s) | (self._tau_poor != self.tau) | (self.turnover_poor != 1)


@dataclass(frozen=True)
class Rule:
    """A condition on parameters, and what to say where it does not hold."""

    message: str
    names: tuple[str, ...]  # the values worth showing beside the message
    holds: Callable[[Any], Any]


def whole(value: Any) -> Any:
    """Whether a number is an integer that a float holds exactly."""
    return (np.floor(value) == value) & (abs(value) <= 2**53)


MODEL_RULES = (
    Rule(
        "N must be a whole number from 2 to 1e12",
        ("N",),
        lambda m: whole(m.N) & (m.N >= 2) & (m.N <= 1e12),
    ),
    Rule("r must lie in 0 < r <= 1", ("r",), lambda m: (m.r > 0) & (m.r <= 1)),
    Rule("the poor state needs M = round(r N) >= 2 individuals", ("N", "r"), lambda m: m.M >= 2),
    Rule("tau must be positive and finite", ("tau",), lambda m: (m.tau > 0) & (m.tau < np.inf)),
    Rule(
        "tau_poor must be positive and finite",
        ("tau_poor",),
        lambda m: (m._tau_poor > 0) & (m._tau_poor < np.inf),
    ),
    Rule(
        "turnover_poor must be positive and finite",
        ("turnover_poor",),
        lambda m: (m.turnover_poor > 0) & (m.turnover_poor < np.inf),
    ),
    Rule(
        "a stay in the poor state must last at least one step, M tau >= 1",
        ("M", "tau", "tau_poor", "turnover_poor"),
        lambda m: m.turnover_poor * m.M * m._tau_poor * SLACK >= 1,
    ),
    Rule(
        "a stay in the rich state must last at least one step, N tau >= 1",
        ("N", "tau"),
        lambda m: m.N * m.tau * SLACK >= 1,
    ),
    Rule("s must lie in -2 < s < 2", ("s",), lambda m: abs(m.s) < 2),
    Rule("s_poor must lie in -2 < s_poor < 2", ("s_poor",), lambda m: abs(m._s_poor) < 2),
    Rule("s_g must lie in -1 <= s_g <= 1", ("s_g",), lambda m: abs(m.s_g) <= 1),
    Rule("s_d must be 0 when M = N", ("s_d", "N", "r"), lambda m: (m.s_d == 0) | (m.M < m.N)),
    Rule(
        "s_d must lie in -1 < s_d < (1 - r)/r",
        ("s_d", "r"),
        lambda m: (m.s_d == 0) | ((m.s_d > -1) & (m.s_d * m.M * SLACK < m.N - m.M)),
    ),
)
