"""The models for which `exact` gives the law of the time, and what that costs."""

import numpy as np

from fluctcore._declarations import Requirement
from fluctcore._points import Points
from fluctcore._types import Column

RESULTS = "p_fix_by", "p_loss_by"
DEEPEST = 668.0  # the law is not solved for if the chance of its end is below e**-this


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
    """The time for one model and a few starts, besides that of the usual results. All constants are
    fitted to timings, with some dozens of horizons."""
    return np.sum([_seconds(p, _depth(p, name)) for name in RESULTS if name in p.results], axis=0)


def memory(p: Points) -> Column:
    """The bytes for one model. A periodic one keeps some dozens of dense matrices."""
    found = np.zeros(())
    for name in set(RESULTS).intersection(p.results):
        matrices = np.where(p.switching == "periodic", 80 + 60 * _has_jitter(p), 25)
        gradual = 16 * p.N * (p.growth == "gradual")
        nodes = _nodes(p, _depth(p, name))
        found = np.maximum(found, 5e7 + (8 * matrices * nodes + gradual) * nodes)
    return found


def _depth(p: Points, name: str) -> Column:
    """Roughly -ln of the chance of that end, with some to spare, or 0 if it is left out."""
    x = p.count(p.N) / p.N
    depth = p.N_eff * p.s_eff * (x - 1 if name == "p_fix_by" else x)
    whole = abs(p.N_eff * p.s_eff)
    return np.where(depth < DEEPEST, np.clip(1.5 * depth, 0, np.minimum(whole, DEEPEST)), 0)


def _nodes(p: Points, depth: Column) -> Column:
    return np.minimum(13 * np.log(p.N) + 1.6 * depth, p.N)


def _has_jitter(p: Points) -> Column:
    """Whether a stay's length is rounded at random."""
    stays = p.tau_poor * p.turnover_poor
    poor = np.where(p.decline == "binomial", stays, stays * p.M)
    return (abs(p.N * p.tau - np.rint(p.N * p.tau)) > 1e-9) | (abs(poor - np.rint(poor)) > 1e-9)


def _seconds(p: Points, depth: Column) -> Column:
    hundreds, has_jumps = _nodes(p, depth) / 100, p.M < p.N
    is_binomial = (p.decline == "binomial") & has_jumps
    stochastic = np.where(is_binomial, 5 * hundreds**3, 0.03 + 0.2 * hundreds + 0.05 * hundreds**2)
    # Jitter spreads a horizon over many cycles if they are short.
    spread = 0.3 + 3 * np.minimum(np.sqrt(p.N_eff / p.tau) / (p.N * p.tau) / 5, 1)
    sizes = 1 + is_binomial * 1.2 * np.sqrt(p.M * (1 - p.M / p.N))
    periodic = 0.03 + sizes * 0.1 * hundreds**2 + _has_jitter(p) * (spread + 0.01 * hundreds**3)
    gradual = 1e-8 * (p.N**2 - p.M**2) * (p.growth == "gradual") * (1 + 100 * is_binomial)
    shifted = 1e-5 * p.N**2 * ((p.decline == "shifted") & has_jumps)
    return np.where(p.switching == "periodic", periodic, stochastic) + gradual + shifted
