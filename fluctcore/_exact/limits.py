"""The models that `exact` takes, and what they cost."""

import numpy as np

from fluctcore._declarations import Requirement
from fluctcore._exact.binomial import limits as binomial
from fluctcore._exact.horizons import limits as horizons
from fluctcore._exact.shared import OF_LOSS, SPREADS
from fluctcore._formulas import Formulas
from fluctcore._points import Points
from fluctcore._types import Column

EVERY_COUNT_UP_TO = 2_000_000  # such a solve takes up to 4 GiB
WHOLE_UP_TO = 150  # for a smaller N, one solve with every count is quicker than two on meshes
# Under periodic switching, Newton's method is quicker at every count up to this N, unless selection
# breaks a stay into many parts. Their number is about that of its duels times the square of s.
_SMALL_PERIODIC, _FEW_PARTS = 2000, 10
_NEEDS_NEWTON = 30  # beyond this N_eff |s_eff| against an end, its chance needs that method


def is_smooth(p: Formulas) -> Column:
    """Whether the laws of the jumps vary smoothly with the count, as a mesh needs them to."""
    return ((p.decline == "conditioned") & (p.growth == "instant")) | (p.M == p.N)


def has_random_size(p: Formulas) -> Column:
    """Whether the size of the poor state is random."""
    return (p.decline == "binomial") & (p.M < p.N)


def is_on_mesh(p: Formulas, sign: int = 1) -> Column:
    """Whether a mesh is tried first. The sign is -1 for the results on loss."""
    is_small_periodic = (p.switching == "periodic") & (p.N > WHOLE_UP_TO) & (p.N <= _SMALL_PERIODIC)
    if is_small_periodic is False:  # which spares one model the rest
        return is_smooth(p)
    rich, poor = p.s**2 * p.N * p.tau, p.s_poor**2 * p.M * p.tau_poor * p.turnover_poor
    has_many_parts = (rich > _FEW_PARTS) | (poor > _FEW_PARTS)
    is_linear = sign * p.N_eff * p.s_eff > -_NEEDS_NEWTON
    return is_smooth(p) & (np.logical_not(is_small_periodic) | has_many_parts | is_linear)


REQUIREMENTS = (
    *binomial.REQUIREMENTS,
    Requirement(
        "exact supports shifted decline for N up to 100,000",
        lambda p: (p.N <= 100_000) | (p.decline != "shifted") | is_smooth(p),
        ("N",),
    ),
    Requirement(
        "exact supports gradual growth for N up to 20,000",
        lambda p: (p.N <= 20_000) | (p.growth != "gradual") | is_smooth(p),
        ("N",),
    ),
    Requirement(
        "exact gives t_below for N up to 200,000",
        lambda p: p.N <= 200_000,
        ("N",),
        results=("t_below",),
    ),
    *horizons.REQUIREMENTS,
)


def seconds(p: Points) -> Column:
    """The time for one model. All constants are fitted to timings."""
    at_every_count, wanted = _seconds_at_every_count(p), set(p.results)
    total = np.where(is_on_mesh(p), _seconds_on_mesh(p, 1), at_every_count)
    if _needs_loss(p):
        total = total + np.where(is_on_mesh(p, -1), _seconds_on_mesh(p, -1), at_every_count / 2)
    if wanted.intersection(SPREADS):
        total = 1.3 * total
    if "t_below" in wanted:
        total = total + at_every_count * (2 + np.minimum(np.unique(p.level).size, p.N + p.M))
    return np.where(has_random_size(p), binomial.seconds(p), total) + horizons.seconds(p)


def memory(p: Points) -> Column:
    """The bytes for one model. The rare one that fails its check on a mesh takes more."""
    signs = (1, -1) if _needs_loss(p) else (1,)
    on_mesh = 2e7 + 4e7 * sum(_seconds_on_mesh(p, sign) for sign in signs)
    has_level = "t_below" in p.results  # which keeps every count, in two cycles at once
    by_count = _memory_at_every_count(p)
    total = 2 * by_count if has_level else np.where(is_on_mesh(p), on_mesh, by_count)
    return np.where(has_random_size(p), binomial.memory(p), total) + horizons.memory(p)


def _needs_loss(p: Points) -> bool:
    return any(name in p.results for name in (*OF_LOSS, "p_loss_by"))


def _seconds_on_mesh(p: Formulas, sign: int) -> Column:
    """A cost for each node, times Newton's steps and the leaps, and more for kinks."""
    is_periodic, against = p.switching == "periodic", np.maximum(-sign * p.N_eff * p.s_eff, 0)
    cycle = np.where(is_periodic, np.where(p.N < 30_000, 3, 4.5), 1)  # a small one is dense
    linear = np.where(p.N > WHOLE_UP_TO, 2.2e-4 * np.log(p.N), 6e-4) * cycle
    newton = np.where(against > np.where(is_periodic, 30, 120), 3.5, 1 + against / 100)
    sweep = np.maximum(abs(p.s) * p.tau, abs(p.s_poor) * p.tau_poor * p.turnover_poor)
    leaps = 1 + is_periodic * 0.3 * np.log1p(np.minimum(sweep, 100))
    kinks = np.minimum(0.06 * np.sqrt(against), 9) * np.minimum(sweep / 2, 1) ** 3
    return linear * newton * leaps + kinks * (is_periodic & (against > 30))


def _seconds_at_every_count(p: Formulas) -> Column:
    """A cost for each count, times the passes that strong selection takes."""
    N, M = p.N, p.M
    strength = p.N_eff * (abs(p.s) + abs(p.s_poor) + (abs(p.s_g) + abs(p.s_d)) / p.tau) / 2
    counts = 6e-7 * (N + M) + 3e-8 * M * np.sqrt(N - M) * (p.decline == "shifted")
    slots = 2.5e-8 * (N**2 - M**2) * (p.growth == "gradual")
    duels = _stay_seconds(N, p.tau, p.s) + _stay_seconds(M, p.tau_poor * p.turnover_poor, p.s_poor)
    passes = 1 + np.log1p(strength / 30)
    return passes * (1e-3 + counts + slots) + duels * (p.switching == "periodic")


def _stay_seconds(size: Column, tau: Column, s: Column) -> Column:
    """For a periodic stay. One that outlasts all runs is free, and a long one takes few passes."""
    sweep = 1 / (abs(s) + 2 / size)
    duels = size * tau * (tau < 75 * sweep)
    steps = np.minimum(duels, 256 + 30 * duels * s**2)
    return 2.2e-8 * size * steps / (1 + 0.08 * np.minimum(tau / sweep, 40))


def _memory_at_every_count(p: Points) -> Column:
    per_count = 450 + 800 * (p.switching == "periodic")
    per_count = per_count + 60 * np.sqrt(p.N) * (p.decline == "shifted")
    return per_count * (p.N + p.M) + 8 * (p.N**2 - p.M**2) * (p.growth == "gradual")
