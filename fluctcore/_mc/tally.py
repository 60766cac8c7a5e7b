"""Tallies: sums over runs, in integers, so that they add up alike in any order and any batches.

A run's time is a whole number of ticks, split into four digits of 16 bits. For all runs, and then
for those that fixed, a tally holds their number, the sum of each digit, and the sums of the seven
digits of the square, without carries.
"""

import numpy as np

from fluctcore._types import Column, Floats, Ints

TICKS = 2.0**32  # in a generation
HALF = 12  # the integers for all runs, or for those that fixed
TALLY_LENGTH = 2 * HALF
MOST_REPLICATES = 500_000_000  # before a sum could overflow


def summarise(tallies: Ints) -> dict[str, Column]:
    """The fields of `Runs`, from one tally in each row."""
    replicates, fixations = tallies[:, 0], tallies[:, HALF]
    with np.errstate(divide="ignore", invalid="ignore"):
        p_fix = fixations / replicates
        t_abs, t_abs_se = _mean_and_error(tallies[:, :HALF])
        t_fix, t_fix_se = _mean_and_error(tallies[:, HALF:])
        return {
            "p_fix": p_fix,
            "log_p_fix": np.log(p_fix),
            "t_abs": t_abs,
            "t_fix": t_fix,
            "p_fix_se": np.sqrt(p_fix * (1 - p_fix) / replicates),
            "t_abs_se": t_abs_se,
            "t_fix_se": t_fix_se,
            "replicates": replicates,
            "fixations": fixations,
        }


def _mean_and_error(sums: Ints) -> tuple[Floats, Floats]:
    exact = sums.astype(object)
    places = np.array([1 << 16 * k for k in range(7)], object)
    total, squares = exact[:, 1:5] @ places[:4], exact[:, 5:] @ places
    scatter = (exact[:, 0] * squares - total * total).astype(float)
    runs = sums[:, 0].astype(float)
    return total.astype(float) / runs / TICKS, np.sqrt(scatter / (runs - 1)) / runs / TICKS
