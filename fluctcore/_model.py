"""One model. Each of its parameters is declared here, once, as a field of `Model`."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, Field, dataclass, field, fields
from decimal import Decimal
from numbers import Real
from typing import Any, Literal, TypeVar, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike

from fluctcore._declarations import Parameter, Requirement, enforce
from fluctcore._formulas import Formulas, states_differ
from fluctcore._types import Column

Value = TypeVar("Value")
Range = tuple[str, Callable[[Column], ArrayLike]]  # what a value "must" do, and the test of it

# Products such as 49 * (1/49) land a rounding error short of the value that was meant.
_SLACK = 1 + 1e-14


def is_whole(value: Column) -> Column:
    """Whether a number is an integer that a float holds exactly."""
    return (np.floor(value) == value) & (abs(value) <= 2**53)


_POSITIVE: Range = "be positive and finite", lambda value: (value > 0) & (value < np.inf)


def _declare(
    long_name: str,
    symbol: str = "",
    units: str = "1",
    *,
    default: object = MISSING,
    follows: str | None = None,
    must: Range | None = None,
) -> Any:
    """A field of `Model`. Its annotation says whether it is a count, and what its choices are."""
    about = {"words": (long_name, symbol, units), "follows": follows, "must": must}
    return field(default=None if follows else default, metadata=about)


@dataclass(frozen=True, kw_only=True)
class Model:
    """A mutant and a wild type in a haploid population whose size jumps between N and r N.

    Between jumps this is a Moran model: in each step two individuals meet in a duel, and the
    winner's offspring replaces the loser. A generation is as many steps as there are individuals.
    It is the model of Meyer and Shnerb, arXiv:1912.06386.

    Args:
        N: The number of individuals in the rich state.
        r: The size of the poor state as a share of N. It has M = floor(r N + 1/2) individuals.
        tau: The mean number of generations between two jumps.
        s: The mutant's selection coefficient between jumps, from -2 to 2 exclusive.
        s_g: Selection during growth. At frequency x, a mutant fills each empty slot with chance
            x + s_g x (1 - x).
        s_d: Selection during decline. A mutant survives with chance r (1 + s_d), and a wild type
            with chance r.
        competition: With "local", a mutant beats a wild type with chance 1/2 + s/4. With "global",
            all compete for the place of one who died, and a mutant has the weight exp(s).
        switching: With "stochastic", a jump is equally likely at every step. With "periodic", the
            jumps come at regular times.
        decline: With "binomial", individuals survive a decline independently. "conditioned" is the
            same, given that exactly M survive. "shifted" is the law in the paper's matrix.
        s_poor: `s` in the poor state, if it differs.
        tau_poor: `tau` in the poor state, if it differs.
        turnover_poor: The number of steps per individual and generation in the poor state.
        growth: With "instant", all the empty slots are filled from the survivors. With "gradual",
            they are filled one at a time, and each newcomer may be a parent of the next.

    Raises:
        ValueError: If a parameter is outside its range.

    >>> model = Model(N=1000, r=0.5, tau=0.1, s=0.01)
    >>> model.M, round(model.N_eff, 2), model.s_eff
    (500, 190.48, 0.01)
    """

    N: int = _declare(
        "size of the rich state",
        "$N$",
        "individuals",
        must=("be a whole number from 2 to 1e12", lambda N: is_whole(N) & (N >= 2) & (N <= 1e12)),
    )
    r: float = _declare(
        "size of the poor state, as a share of N",
        "$r$",
        must=("lie in 0 < r <= 1", lambda r: (r > 0) & (r <= 1)),
    )
    tau: float = _declare("mean time in a state", r"$\tau$", "generations", must=_POSITIVE)
    s: float = _declare(
        "selection between jumps",
        "$s$",
        default=0.0,
        must=("lie in -2 < s < 2", lambda s: abs(s) < 2),
    )
    s_g: float = _declare(
        "selection during growth",
        "$s_g$",
        default=0.0,
        must=("lie in -1 <= s_g <= 1", lambda s_g: abs(s_g) <= 1),
    )
    s_d: float = _declare("selection during decline", "$s_d$", default=0.0)
    competition: Literal["local", "global"] = _declare("kind of duel", default="local")
    switching: Literal["stochastic", "periodic"] = _declare(
        "law of the length of a stay", default="stochastic"
    )
    decline: Literal["conditioned", "binomial", "shifted"] = _declare(
        "law of the survivors of a decline", default="conditioned"
    )
    s_poor: float | None = _declare(
        "selection in the poor state",
        r"$s_\mathrm{poor}$",
        follows="s",
        must=("lie in -2 < s_poor < 2", lambda s_poor: abs(s_poor) < 2),
    )
    tau_poor: float | None = _declare(
        "mean time in the poor state",
        r"$\tau_\mathrm{poor}$",
        "generations",
        follows="tau",
        must=_POSITIVE,
    )
    turnover_poor: float = _declare(
        "rate of duels in the poor state", r"$\rho$", default=1.0, must=_POSITIVE
    )
    growth: Literal["instant", "gradual"] = _declare("how the empty slots fill", default="instant")

    def __post_init__(self) -> None:
        for name, parameter in MODEL.items():
            object.__setattr__(self, name, as_built_in(parameter, getattr(self, name)))
        enforce(MODEL_REQUIREMENTS, self._formulas)
        object.__setattr__(self, "N", int(self.N))

    @property
    def M(self) -> int:
        """The number of individuals in the poor state."""
        return int(Formulas(vars(self)).M)

    @property
    def N_eff(self) -> float:
        """The size of the constant Moran population that has the same genetic drift."""
        return float(self._formulas.N_eff)

    @property
    def s_eff(self) -> float:
        """The selection per generation, averaged over a cycle with its two jumps."""
        return float(self._formulas.s_eff)

    @property
    def _formulas(self) -> Formulas:
        return Formulas(with_followers(vars(self)))

    @property
    def _r(self) -> float:
        """The ratio of the two sizes, after M was rounded."""
        return self.M / self.N

    @property
    def _s_poor(self) -> float:
        return self.s if self.s_poor is None else self.s_poor

    @property
    def _tau_poor(self) -> float:
        return self.tau if self.tau_poor is None else self.tau_poor

    @property
    def _states_differ(self) -> bool:
        return bool(states_differ(self._formulas))


# The ranges that involve several parameters. They are tested after each parameter's own.
_JOINT_REQUIREMENTS = (
    Requirement(
        "the poor state needs M = round(r N) >= 2 individuals", lambda p: p.M >= 2, ("N", "r")
    ),
    Requirement(
        "a stay in the poor state must last at least one step, M tau >= 1",
        lambda p: p.turnover_poor * p.M * p.tau_poor * _SLACK >= 1,
        ("M", "tau", "tau_poor", "turnover_poor"),
    ),
    Requirement(
        "a stay in the rich state must last at least one step, N tau >= 1",
        lambda p: p.N * p.tau * _SLACK >= 1,
        ("N", "tau"),
    ),
    Requirement(
        "s_d must be 0 when M = N", lambda p: (p.s_d == 0) | (p.M < p.N), ("s_d", "N", "r")
    ),
    Requirement(
        "s_d must lie in -1 < s_d < (1 - r)/r",
        lambda p: (p.s_d == 0) | ((p.s_d > -1) & (p.s_d * p.M * _SLACK < p.N - p.M)),
        ("s_d", "r"),
    ),
)


def _parameter(declared: Field[object]) -> Parameter:
    name, about = declared.name, declared.metadata
    long_name, symbol, units = about["words"]
    own_range = None
    if about["must"]:
        words, test = about["must"]
        own_range = Requirement(f"{name} must {words}", lambda p: test(getattr(p, name)), (name,))
    return Parameter(
        name,
        long_name,
        symbol or name,
        units,
        default=declared.default if isinstance(declared.default, float | int | str) else None,
        follows=about["follows"],
        choices=get_args(declared.type) if get_origin(declared.type) is Literal else (),
        is_count=declared.type is int,
        range=own_range,
    )


MODEL = {declared.name: _parameter(declared) for declared in fields(Model)}
MODEL_REQUIREMENTS = (*(p.range for p in MODEL.values() if p.range), *_JOINT_REQUIREMENTS)
_FOLLOWERS = {name: parameter.follows for name, parameter in MODEL.items() if parameter.follows}


def with_followers(values: Mapping[str, Value]) -> dict[str, Value]:
    """The values, in which a parameter that was left open has that of the one that it follows."""
    followed = {
        name: values[leader]
        for name, leader in _FOLLOWERS.items()
        if values.get(name) is None and leader in values
    }
    return {**values, **followed}


def checked_model(values: Mapping[str, float | str | None]) -> Model:
    """A model of built-in values that are known to be in range. It is quicker than `Model(...)`."""
    model = object.__new__(Model)
    vars(model).update({name: values[name] for name in MODEL}, N=int(values["N"] or 0))
    return model


def as_built_in(parameter: Parameter, value: object) -> float | str | None:
    """One value of a parameter as Python's own float or string."""
    if isinstance(value, float) and not parameter.choices:  # the usual case, which is only quicker
        return float(value) + 0.0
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
        return float(value) + 0.0  # adding 0 turns -0.0 into 0.0
    except OverflowError:
        raise ValueError(f"{parameter.name} is too large") from None
