"""Every parameter, declared once. Specs, archives, plots and help texts read this table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    """Something that an archive stores, with the words that describe it."""

    name: str
    long_name: str
    symbol: str  # matplotlib mathtext
    units: str = "1"


@dataclass(frozen=True)
class Parameter(Quantity):
    """An input of the model or of its initial condition."""

    default: float | str | None = None
    follows: str | None = None  # the parameter whose value is this one's default
    choices: tuple[str, ...] = ()
    count: bool = False


def _choice(name: str, long_name: str, *choices: str) -> Parameter:
    return Parameter(name, long_name, name, default=choices[0], choices=choices)


def _by_name(*parameters: Parameter) -> dict[str, Parameter]:
    return {parameter.name: parameter for parameter in parameters}


MODEL = _by_name(
    Parameter("N", "size of the rich state", "$N$", "individuals", count=True),
    Parameter("r", "size of the poor state, as a share of N", "$r$"),
    Parameter("tau", "mean time in a state", r"$\tau$", "generations"),
    Parameter("s", "selection between jumps", "$s$", default=0.0),
    Parameter("s_g", "selection during growth", "$s_g$", default=0.0),
    Parameter("s_d", "selection during decline", "$s_d$", default=0.0),
    _choice("competition", "kind of duel", "local", "global"),
    _choice("switching", "law of the length of a stay", "stochastic", "periodic"),
    _choice("decline", "law of the survivors of a decline", "conditioned", "binomial", "shifted"),
    Parameter("s_poor", "selection in the poor state", r"$s_\mathrm{poor}$", follows="s"),
    Parameter(
        "tau_poor",
        "mean time in the poor state",
        r"$\tau_\mathrm{poor}$",
        "generations",
        follows="tau",
    ),
    Parameter("turnover_poor", "rate of duels in the poor state", r"$\rho$", default=1.0),
    _choice("growth", "how the empty slots fill", "instant", "gradual"),
)
INITIAL = _by_name(
    _choice("start", "state at time 0", "mixed", "rich", "poor"),
    Parameter("x", "initial frequency of the mutant", "$x$"),
    Parameter("mutants", "initial number of mutants", "$n$", "individuals", count=True),
)
PARAMETERS = MODEL | INITIAL


@dataclass(frozen=True)
class Implied(Quantity):
    """A property of a model, and the parameters that it depends on."""

    needs: tuple[str, ...] = ()


_DRIFT = "N", "r", "tau", "tau_poor", "turnover_poor", "growth"
IMPLIED = {
    quantity.name: quantity
    for quantity in (
        Implied("M", "size of the poor state", "$M$", "individuals", ("N", "r")),
        Implied("N_eff", "effective population size", r"$N_\mathrm{eff}$", "individuals", _DRIFT),
        Implied(
            "s_eff",
            "effective selection",
            r"$s_\mathrm{eff}$",
            needs=(*_DRIFT, "s", "s_poor", "s_g", "s_d"),
        ),
    )
}
