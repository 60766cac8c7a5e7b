"""The models with binomial decline that `exact` takes, and what they cost."""

import numpy as np

from fluctcore._declarations import Requirement
from fluctcore._points import Points
from fluctcore._types import Column

REQUIREMENTS = (
    Requirement(
        "exact supports binomial decline for N up to 20,000; use conditioned, or mc",
        lambda p: (p.N <= 20_000) | (p.decline != "binomial") | (p.M == p.N),
        ("N",),
    ),
)


def seconds(p: Points) -> Column:
    """The time for one model."""
    return (0.05 + 1e-4 * p.N) * (1 + np.maximum(-p.N_eff * p.s_eff, 0) / 100)


def memory(p: Points) -> Column:
    """The bytes for one model."""
    return 2e7 + 4e4 * p.N
