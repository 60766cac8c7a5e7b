"""Tallies: sums over runs, in integers, so that they add up alike in any order and any batches.

A run's time is a whole number of ticks, split into four digits of 16 bits. For all runs, and then
for those that fixed, a tally holds their number, the sum of each digit, and the sums of the seven
digits of the square, without carries.

A long tally goes on with what only some results need. The standard error of a spread takes the sums
of the third and the fourth power, here in digits of 32 bits, again for all runs and then for those
that fixed. Last come the numbers of runs that fixed, and that lost the mutant, by the horizon.
"""

from collections.abc import Collection

import numpy as np

from fluctcore._results import LOGARITHMS, RESULTS
from fluctcore._types import Column, Floats, Ints

TICKS = 2.0**32  # in a generation
HALF = 12  # the integers for all runs, or for those that fixed
TALLY_LENGTH = 2 * HALF
CUBE_DIGITS, FOURTH_DIGITS = 6, 8
HIGHER = CUBE_DIGITS + FOURTH_DIGITS  # the further integers for all runs, or for those that fixed
FIXED_BY = TALLY_LENGTH + 2 * HIGHER
LOST_BY = FIXED_BY + 1
LONG_TALLY_LENGTH = LOST_BY + 1
MOST_REPLICATES = 500_000_000  # before a sum could overflow

_MEANS = "t_abs", "t_fix", "t_loss"
_SPREADS = "t_abs_sd", "t_fix_sd", "t_loss_sd"
_BY_THE_HORIZON = {"p_fix_by": FIXED_BY, "p_loss_by": LOST_BY}
NEED_A_LONG_TALLY = frozenset([*_SPREADS, *_BY_THE_HORIZON])
GIVEN = "p_fix", "p_loss", *_MEANS, *NEED_A_LONG_TALLY
_FEWEST_RUNS_FOR_A_FOURTH_MOMENT = 4


def summarise(tallies: Ints, results: Collection[str]) -> dict[str, Column]:
    """The counts, and those of these results that such tallies hold, with their standard errors."""
    replicates, fixations = tallies[:, 0], tallies[:, HALF]
    found: dict[str, Column] = {"replicates": replicates, "fixations": fixations}
    events, times = {"p_fix": fixations, "p_loss": replicates - fixations}, [*_MEANS]
    distinct, rows = tallies, np.arange(len(tallies))
    if tallies.shape[1] == LONG_TALLY_LENGTH:
        events |= {name: tallies[:, place] for name, place in _BY_THE_HORIZON.items()}
        times += _SPREADS
        distinct, rows = _distinct_but_for_the_horizon(tallies)
    with np.errstate(divide="ignore", invalid="ignore"):
        for name in events.keys() & results:
            chance = found[name] = events[name] / replicates
            found[f"{name}_se"] = np.sqrt(chance * (1 - chance) / replicates)
            if name in LOGARITHMS:
                found[LOGARITHMS[name]] = np.log(chance)
        for name in (name for name in times if name in results):
            statistic = _spread_and_error if name in _SPREADS else _mean_and_error
            value, error = statistic(distinct, RESULTS[name].among)
            found[name], found[f"{name}_se"] = value[rows], error[rows]
    return found


def _distinct_but_for_the_horizon(tallies: Ints) -> tuple[Ints, Ints]:
    """Those long tallies, and the place of each among them. Exact arithmetic is slow."""
    sums = np.ascontiguousarray(tallies[:, :FIXED_BY])
    as_bytes = sums.view(f"V{FIXED_BY * sums.itemsize}").ravel()
    _, first, places = np.unique(as_bytes, return_index=True, return_inverse=True)
    return tallies[first], places


def _mean_and_error(tallies: Ints, among: str) -> tuple[Floats, Floats]:
    count, total, squares = _lower_sums(tallies, among)
    runs, scatter = count.astype(float), (count * squares - total * total).astype(float)
    return total.astype(float) / runs / TICKS, np.sqrt(scatter / (runs - 1)) / runs / TICKS


def _spread_and_error(tallies: Ints, among: str) -> tuple[Floats, Floats]:
    """The standard deviation s of n times, and its standard error.

    If m4 is the fourth central moment, s² has the variance (m4 - s⁴ (n - 3) / (n - 1)) / n. The
    error of s is that of s², divided by 2 s. Times are skewed, and s / sqrt(2 n), which holds for
    a normal law, can be several times too small.
    """
    (n, s1, s2), (s3, s4) = _lower_sums(tallies, among), _higher_sums(tallies, among)
    runs = n.astype(float)
    variance = (n * s2 - s1**2).astype(float) / (runs * (runs - 1))
    fourth = (n**3 * s4 - 4 * n**2 * s1 * s3 + 6 * n * s1**2 * s2 - 3 * s1**4).astype(float)
    excess = np.maximum(fourth / runs**4 - variance**2 * (runs - 3) / (runs - 1), 0)
    error = np.where(variance == 0, 0, np.sqrt(excess / (4 * runs * variance)))
    error[runs < _FEWEST_RUNS_FOR_A_FOURTH_MOMENT] = np.nan
    return np.sqrt(variance) / TICKS, error / TICKS


def _lower_sums(tallies: Ints, among: str) -> tuple[Column, Column, Column]:
    """The number of these runs, and the sums of their ticks and of the squares."""
    digits = _of_runs(tallies[:, :TALLY_LENGTH], among)
    return digits[:, 0], _number(digits[:, 1:5], 16), _number(digits[:, 5:], 16)


def _higher_sums(tallies: Ints, among: str) -> tuple[Column, Column]:
    """The sums of the third and of the fourth powers."""
    digits = _of_runs(tallies[:, TALLY_LENGTH:FIXED_BY], among)
    return _number(digits[:, :CUBE_DIGITS], 32), _number(digits[:, CUBE_DIGITS:], 32)


def _of_runs(sums: Ints, among: str) -> Column:
    """From the sums over all runs and over fixations, side by side. As Python's exact integers."""
    everyone, fixations = np.hsplit(sums, 2)
    if among == "losses":
        return (everyone - fixations).astype(object)
    return (everyone if among == "all" else fixations).astype(object)


def _number(digits: Column, bits: int) -> Column:
    return np.asarray(digits @ np.array([1 << bits * k for k in range(digits.shape[1])], object))
