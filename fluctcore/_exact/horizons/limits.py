"""The models for which `exact` gives the law of the time, and what that costs."""

import numpy as np

from fluctcore._declarations import Requirement
from fluctcore._points import Points
from fluctcore._types import Column

RESULTS = "p_fix_by", "p_loss_by"


def _up_to(largest: int, words: str, **kind: str) -> Requirement:
    """A limit on N for the models of this kind, unless their jumps keep the size."""

    def holds(p: Points) -> Column:
        is_within = (largest >= p.N) | ((p.M == p.N) & bool(kind))
        for name, choice in kind.items():
            is_within = is_within | (getattr(p, name) != choice)
        return is_within

    message = f"exact gives p_fix_by and p_loss_by{words} for N up to {largest:,}"
    return Requirement(message, holds, ("N",), results=RESULTS)


REQUIREMENTS = (
    _up_to(1_000_000, ""),
    _up_to(5000, " under binomial decline", decline="binomial"),
    _up_to(300, " under shifted decline", decline="shifted"),
    _up_to(
        1000, " under binomial decline with gradual growth", decline="binomial", growth="gradual"
    ),
)


def seconds(p: Points) -> Column:
    """The time for one model, besides that of the usual results."""
    return sum(0.03 * np.log(p.N) for name in RESULTS if name in p.results)


def memory(p: Points) -> Column:
    """The bytes for one model."""
    return 1e8 * any(name in p.results for name in RESULTS)
