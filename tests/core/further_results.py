"""Comparing the further results of `exact` with those of their twin."""

import numpy as np

from fluctcore._exact.every_count.sojourns import t_below
from fluctcore._exact.shared import NEVER

NAMES = (
    *("log_p_fix", "t_abs", "t_fix", "log_p_loss", "t_loss"),
    *("t_abs_sd", "t_fix_sd", "t_loss_sd"),
)
# The twin's variance is a difference of 80-bit moments. So that of a sharper time than this, in
# units of its mean, is compared as if it were this large.
SHARPEST = 1e-4


def by_name(solved, model, phase=0.0):
    """`NAMES` from every count of each state, as the twin gives them."""
    states = []
    for state, size in enumerate([model.N, model.M]):
        found = dict(zip(NAMES, solved.at(state, np.arange(size + 1.0), phase), strict=True))
        assert not np.isnan([*found.values()]).any()
        for end in "fix", "loss":
            is_impossible = found[f"log_p_{end}"] < NEVER / 2
            found[f"log_p_{end}"][is_impossible] = -np.inf
            found[f"t_{end}"][is_impossible] = found[f"t_{end}_sd"][is_impossible] = np.nan
        states.append(found)
    return states


@np.errstate(all="ignore")
def errors(got, expected):
    """The largest error in each of the results of `got`, over both states. It is relative, but in
    a logarithm it is measured against 1 + |logarithm| / 10,000."""
    largest = dict.fromkeys(got[0], 0.0)
    for found, right in zip(got, expected, strict=True):
        for name, values in found.items():
            gap, size = abs(values - right[name]), right[name]
            if name.startswith("log"):
                size = 1 + 1e-4 * abs(size)
            elif name.endswith("_sd"):
                least = SHARPEST * right[name.removesuffix("_sd")]
                gap = np.where(size < least, gap * (values + size) / (2 * least), gap)
                size = np.maximum(size, least)
            is_alike = (values == right[name]) | (np.isnan(values) & np.isnan(right[name]))
            error = np.where(is_alike, 0, gap / np.maximum(size, 1e-300))
            largest[name] = max(largest[name], np.nan_to_num(error, nan=np.inf).max())
    return largest


def t_below_by_name(model, levels, phase=0.0):
    """`t_below` at these levels from every count of each state, as the twin gives it."""
    counts = np.minimum(np.arange(model.N + 1.0), [[model.N], [model.M]])
    each_level = np.repeat(levels, model.N + 1)
    found = t_below(model, np.tile(counts, len(levels)), phase + 0 * each_level, each_level)
    rich, poor = found.reshape(2, len(levels), -1)
    return [{"t_below": rich}, {"t_below": poor[:, : model.M + 1]}]


def random_levels(rng, model):
    """One anywhere, one that is low, and one on a frequency of the poor state."""
    low = model.N ** -rng.uniform()
    return [round(rng.uniform(), 3), round(low, 5), int(rng.integers(model.M)) / model.M + 1e-13]
