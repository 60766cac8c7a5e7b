"""What follows from a model's parameters, written once for one model and for arrays of them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fluctcore._declarations import Implied
from fluctcore._types import Column

# 0.29 * 50 lands a rounding error short of 14.5, and must round as 14.5 does.
_ROUNDING_MARGIN = 1 + 1e-15
# A sum that is this small against its terms is the rounding error of terms that cancel.
_CANCELLED = 1e-15

_DRIFT = "N", "r", "tau", "tau_poor", "turnover_poor", "growth"
IMPLIED = {
    quantity.name: quantity
    for quantity in (
        Implied("M", "size of the poor state", "$M$", "individuals", needs=("N", "r")),
        Implied(
            "N_eff", "effective population size", r"$N_\mathrm{eff}$", "individuals", needs=_DRIFT
        ),
        Implied(
            "s_eff",
            "effective selection",
            r"$s_\mathrm{eff}$",
            needs=(*_DRIFT, "s", "s_poor", "s_g", "s_d"),
        ),
    )
}


class Formulas:
    """Has an attribute for each parameter that it is given, and works out the implied quantities.

    The formulas are those of Meyer and Shnerb (arXiv:1912.06386), extended to states that differ
    and to gradual growth. In them, r stands for M / N and T for tau + tau_poor.
    """

    def __init__(self, values: Mapping[str, object]) -> None:
        vars(self).update(values)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Column: ...

    @property
    def M(self) -> Column:
        """Size of the poor state, floor(r N + 1/2)."""
        return (self.r * self.N + 0.5) * _ROUNDING_MARGIN // 1

    @property
    def N_eff(self) -> Column:
        """Size of the fixed population that has the same drift.

        N_eff = 2 T N / (2 tau + 2 turnover_poor tau_poor / r + v + (1 - r) / r), where v, the
        variance that growth adds, is 1 - r if growth is instant and (1 - r) / r if it is gradual.
        """
        r = self.M / self.N
        rich, poor = self._shares_of_time()
        jumps = np.where(self.growth == "gradual", (1 - r) / r, 1 - r) + (1 - r) / r
        return self.N / (rich + self.turnover_poor * poor / r + jumps * rich / self.tau / 2)

    @property
    def s_eff(self) -> Column:
        """Selection per generation, averaged over a cycle.

        s_eff = (s tau + turnover_poor s_poor tau_poor + g s_g + s_d) / T, where g is 1 - r if
        growth is instant and ln(1 / r) if it is gradual.
        """
        r = self.M / self.N
        rich, poor = self._shares_of_time()
        g = np.where(self.growth == "gradual", -np.log(r), 1 - r)
        terms = (
            self.s * rich,
            self.turnover_poor * self.s_poor * poor,
            g * self.s_g * rich / self.tau,
            self.s_d * rich / self.tau,
        )
        total, scale = sum(terms), sum(map(abs, terms))
        return np.where(abs(total) <= _CANCELLED * scale, 0.0, total)[()]

    def _shares_of_time(self) -> tuple[Column, Column]:
        """tau / T and tau_poor / T, in a form that cannot overflow."""
        return 1 / (1 + self.tau_poor / self.tau), 1 / (1 + self.tau / self.tau_poor)


def states_differ(p: Formulas) -> Column:
    """Whether anything but their size tells the rich and the poor state apart."""
    return (p.s_poor != p.s) | (p.tau_poor != p.tau) | (p.turnover_poor != 1)
