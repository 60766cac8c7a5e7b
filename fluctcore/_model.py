"""One model: a frozen, validated set of parameters."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Literal

import numpy as np

from fluctcore._formulas import MODEL_RULES, Formulas, Rule
from fluctcore._parameters import MODEL, Parameter


@dataclass(frozen=True, kw_only=True)
class Model(Formulas):
    """A mutant and a wild type in a population whose size jumps between N and r N.

    Args:
        N: Size of the rich state.
        r: The poor state has M = floor(r N + 1/2) individuals.
        tau: Mean time in a state, in generations.
        s: Selection between jumps.
        s_g: Selection during growth.
        s_d: Selection during decline.
        competition: The kind of duel.
        switching: Whether a stay has a geometric or a fixed length.
        decline: The law of the survivors of a decline.
        s_poor: `s` in the poor state, if it differs.
        tau_poor: `tau` in the poor state, if it differs.
        turnover_poor: Duels per individual and generation in the poor state.
        growth: Whether the empty slots fill at once or one at a time.

    Raises:
        ValueError: If a parameter is outside its range.

    >>> model = Model(N=1000, r=0.5, tau=0.1, s=0.01)
    >>> model.M, round(model.N_eff, 2), model.s_eff
    (500, 190.48, 0.01)
    """

    N: int
    r: float
    tau: float
    s: float = 0.0
    s_g: float = 0.0
    s_d: float = 0.0
    competition: Literal["local", "global"] = "local"
    switching: Literal["stochastic", "periodic"] = "stochastic"
    decline: Literal["conditioned", "binomial", "shifted"] = "conditioned"
    s_poor: float | None = None
    tau_poor: float | None = None
    turnover_poor: float = 1.0
    growth: Literal["instant", "gradual"] = "instant"

    def __post_init__(self) -> None:
        for name, parameter in MODEL.items():
            object.__setattr__(self, name, plain(parameter, getattr(self, name)))
        enforce(MODEL_RULES, self)
        object.__setattr__(self, "N", int(self.N))

    @property
    def M(self) -> int:
        """Size of the poor state."""
        return int(super().M)

    @property
    def N_eff(self) -> float:
        """Size of the fixed population that has the same drift."""
        return float(super().N_eff)

    @property
    def s_eff(self) -> float:
        """Selection per generation, averaged over a cycle."""
        return float(super().s_eff)


def plain(parameter: Parameter, value: object) -> float | str | None:
    """One value of a parameter as a built-in float or string."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if value is None and parameter.follows:
        return None
    if parameter.choices:
        if isinstance(value, str) and value in parameter.choices:
            return str(value)
        allowed = ", ".join(map(repr, parameter.choices))
        raise ValueError(f"{parameter.name} must be one of {allowed}; got {value!r}")
    if isinstance(value, bool) or not isinstance(value, float | int | Real | Decimal):
        raise ValueError(f"{parameter.name} must be a number; got {value!r}")
    try:
        return float(value) + 0.0
    except OverflowError:
        raise ValueError(f"{parameter.name} is too large") from None


def enforce(rules: Iterable[Rule], subject: Formulas, error: type[Exception] = ValueError) -> None:
    """Raise `error` for the first rule that `subject` breaks, with the values at fault."""
    for rule in rules:
        holds = rule.holds(subject)
        if holds is True or holds is np.True_ or np.all(holds):
            continue
        first = int(np.argmin(holds))
        given = ((name, getattr(subject, name)) for name in rule.names)
        values = ", ".join(
            f"{name} = {_show(np.broadcast_to(value, np.shape(holds)).flat[first])}"
            for name, value in given
            if value is not None
        )
        raise error(f"{rule.message}; got {values}")


def _show(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)
