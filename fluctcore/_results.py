"""The results. Each is declared here, once, and travels everywhere else by its name."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fluctcore._declarations import Quantity
from fluctcore._fate import Fate
from fluctcore._mixing import (
    MixingRule,
    Mixture,
    average,
    average_given,
    log_of_average,
    spread_about,
)
from fluctcore._types import Floats

Results = dict[str, Floats]  # by name, with a value for each point


@dataclass(frozen=True, kw_only=True)
class Result(Quantity):
    """Something that a solver may give for a point.

    The logarithm of a chance has that chance's name, after `log_`. A solver gives either of the
    two, and the other follows.
    """

    kind: Literal["chance", "logarithm", "time"]
    among: Literal["all", "fixations", "losses"] = "all"  # the runs that it is about
    over: str | None = None  # the parameter of the question, without which it has no meaning
    tends_to: str | None = None  # the result that it reaches at the far end of that parameter
    complement: str | None = None  # for a chance, the one with which it adds up to 1
    is_spread: bool = False  # whether it is a standard deviation, and not a mean
    mixing: MixingRule | None  # None for a result that is known only from an archive


RESULTS = {
    result.name: result
    for result in (
        Result("p_fix", "chance of fixation", r"$\Pi$", kind="chance", mixing=average),
        Result(
            "log_p_fix",
            "logarithm of the chance of fixation",
            r"$\ln\Pi$",
            kind="logarithm",
            mixing=log_of_average,
        ),
        Result(
            "t_abs",
            "mean time to fixation or loss",
            "$T_A$",
            "generations",
            kind="time",
            mixing=average,
        ),
        Result(
            "t_fix",
            "mean time to fixation",
            "$T_F$",
            "generations",
            kind="time",
            among="fixations",
            mixing=average_given("p_fix"),
        ),
        Result(
            "p_loss",
            "chance of loss",
            r"$\Pi_L$",
            kind="chance",
            complement="p_fix",
            mixing=average,
        ),
        Result(
            "log_p_loss",
            "logarithm of the chance of loss",
            r"$\ln\Pi_L$",
            kind="logarithm",
            mixing=log_of_average,
        ),
        Result(
            "t_loss",
            "mean time to loss",
            "$T_L$",
            "generations",
            kind="time",
            among="losses",
            mixing=average_given("p_loss"),
        ),
        Result(
            "t_abs_sd",
            "standard deviation of the time to fixation or loss",
            r"$\sigma_A$",
            "generations",
            kind="time",
            is_spread=True,
            mixing=spread_about("t_abs"),
        ),
        Result(
            "t_fix_sd",
            "standard deviation of the time to fixation",
            r"$\sigma_F$",
            "generations",
            kind="time",
            among="fixations",
            is_spread=True,
            mixing=spread_about("t_fix", given="p_fix"),
        ),
        Result(
            "t_loss_sd",
            "standard deviation of the time to loss",
            r"$\sigma_L$",
            "generations",
            kind="time",
            among="losses",
            is_spread=True,
            mixing=spread_about("t_loss", given="p_loss"),
        ),
        Result(
            "p_fix_by",
            "chance of fixation by the horizon",
            r"$\Pi(t)$",
            kind="chance",
            over="horizon",
            tends_to="p_fix",
            mixing=average,
        ),
        Result(
            "p_loss_by",
            "chance of loss by the horizon",
            r"$\Pi_L(t)$",
            kind="chance",
            over="horizon",
            tends_to="p_loss",
            mixing=average,
        ),
        Result(
            "t_below",
            "mean time at frequencies up to the level",
            r"$T_{\leq}$",
            "generations",
            kind="time",
            over="level",
            tends_to="t_abs",
            mixing=average,
        ),
    )
}
# Every call and every archive has these. Any other result is computed only on request.
USUAL_RESULTS = tuple(field.name for field in fields(Fate))
# The name of each chance's logarithm.
LOGARITHMS = {
    name.removeprefix("log_"): name
    for name, result in RESULTS.items()
    if result.kind == "logarithm"
}


def with_partners(names: Iterable[str]) -> tuple[str, ...]:
    """These results in their declared order, each chance with its logarithm."""
    wanted = set(names)
    if strays := wanted - RESULTS.keys():
        raise ValueError(f"unknown result {min(strays)!r}; choose from {', '.join(RESULTS)}")
    for pair in LOGARITHMS.items():
        if wanted.intersection(pair):
            wanted.update(pair)
    return tuple(name for name in RESULTS if name in wanted)


def with_logarithms(results: Mapping[str, ArrayLike]) -> Results:
    """The results as arrays, with the logarithm of each chance that lacks its own."""
    arrays = {name: np.asarray(values) for name, values in results.items()}
    for chance, logarithm in LOGARITHMS.items():
        if chance in arrays and logarithm not in arrays:
            with np.errstate(divide="ignore", invalid="ignore"):
                arrays[logarithm] = np.log(arrays[chance])
    return arrays


def mix(weight: Floats, first: Mapping[str, ArrayLike], second: Mapping[str, ArrayLike]) -> Results:
    """The results of runs that start as `first` with the chance `weight`, and else as `second`.

    A start without weight leaves no trace, even if its results are NaN or infinite.
    """
    if first.keys() != second.keys():
        raise ValueError(f"the two starts give different results: {[*first]} and {[*second]}")
    with_partners(first)  # refuses a misspelt name
    mixture, mixed = Mixture(weight, with_logarithms(first), with_logarithms(second)), {}
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for name in first:
            rule = RESULTS[name].mixing
            assert rule is not None
            mixed[name] = rule(mixture, name)
    for alone, start in (weight == 1, first), (weight == 0, second):
        if alone.any():
            mixed = {name: np.where(alone, start[name], values) for name, values in mixed.items()}
    return mixed
