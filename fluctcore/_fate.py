"""The results, declared once, and how they combine over a mixture of starts."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from fluctcore._parameters import Quantity
from fluctcore._types import Floats, Ints


def _about(long_name: str, symbol: str, units: str = "1") -> Any:
    return field(metadata={"long_name": long_name, "symbol": symbol, "units": units})


@dataclass(frozen=True, eq=False)
class Fate:
    """What becomes of the mutant. Each result is shaped like `x` or `mutants`.

    Attributes:
        p_fix: Chance of fixation.
        log_p_fix: Its natural logarithm, which stays accurate where `p_fix` underflows.
        t_abs: Mean generations to fixation or loss.
        t_fix: Mean generations to fixation, among runs that fix; NaN where none do.

    >>> import fluctcore as fc
    >>> fc.diffusion(fc.Model(N=100, r=1, tau=1), x=[0, 0.5]).t_fix.round(1)
    array([ nan, 69.3])
    """

    p_fix: Floats = _about("chance of fixation", r"$\Pi$")
    log_p_fix: Floats = _about("logarithm of the chance of fixation", r"$\ln\Pi$")
    t_abs: Floats = _about("mean time to fixation or loss", "$T_A$", "generations")
    t_fix: Floats = _about("mean time to fixation", "$T_F$", "generations")


@dataclass(frozen=True, eq=False)
class Runs(Fate):
    """A `Fate` estimated by simulation.

    Attributes:
        p_fix_se: Standard error of `p_fix`. It is 0 when all runs end alike.
        t_abs_se: Standard error of `t_abs`; NaN for a single run.
        t_fix_se: Standard error of `t_fix`; NaN for fewer than two fixations.
        replicates: Number of runs.
        fixations: Number of runs in which the mutant fixed.

    >>> import fluctcore as fc
    >>> fc.mc(fc.Model(N=100, r=1, tau=1), x=[0, 1], replicates=10).fixations
    array([ 0, 10])
    """

    p_fix_se: Floats = _about("standard error of simulated p_fix", r"s.e. of $\Pi$")
    t_abs_se: Floats = _about("standard error of simulated t_abs", "s.e. of $T_A$", "generations")
    t_fix_se: Floats = _about("standard error of simulated t_fix", "s.e. of $T_F$", "generations")
    replicates: Ints = _about("number of simulated runs", "runs")
    fixations: Ints = _about("number of simulated runs that fixed", "fixations")


RESULTS = {f.name: Quantity(f.name, **f.metadata) for f in fields(Fate)}
STATISTICS = {f.name: Quantity(f.name, **f.metadata) for f in fields(Runs) if f.name not in RESULTS}
CHANCES = ("p_fix", "log_p_fix")

# log_p_fix, t_abs and t_fix: the form in which solvers hand results around.
Outcome = tuple[Floats, Floats, Floats]


def fate(outcome: Outcome, shape: tuple[int, ...]) -> Fate:
    """The public form of an outcome."""
    log_p_fix, t_abs, t_fix = (np.reshape(part, shape)[()] for part in outcome)
    return Fate(np.exp(log_p_fix), log_p_fix, t_abs, t_fix)


def chance_only(log_p_fix: Floats) -> Outcome:
    """The outcome of a theory that gives no times."""
    unknown = np.full(np.shape(log_p_fix), np.nan)
    return log_p_fix, unknown, unknown.copy()


def mix(chance: Floats, first: Outcome, second: Outcome) -> Outcome:
    """The outcome of starting as `first` with this chance, and otherwise as `second`.

    p_fix, t_abs and the product of p_fix and t_fix average; t_fix itself does not. A start
    without weight leaves no trace, even if its results are NaN or infinite.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = first[0] + np.log(chance), second[0] + np.log1p(-chance)
        total = np.logaddexp(*logs)
        shares = np.exp(logs[0] - total), np.exp(logs[1] - total)
        # Near certainty, the chance of loss has the digits.
        loss = chance * np.expm1(first[0]) + (1 - chance) * np.expm1(second[0])
        log_p_fix = np.where(loss > -0.25, np.log1p(loss), total)
        t_abs = chance * first[1] + (1 - chance) * second[1]
        t_fix = (shares[0] * first[2] + shares[1] * second[2]) / (shares[0] + shares[1])
    t_fix = np.where(shares[0] == 0, second[2], np.where(shares[1] == 0, first[2], t_fix))
    mixture = [log_p_fix, t_abs, t_fix]
    for alone, outcome in (chance == 1, first), (chance == 0, second):
        if alone.any():
            mixture = [np.where(alone, *pair) for pair in zip(outcome, mixture, strict=True)]
    return mixture[0], mixture[1], mixture[2]
