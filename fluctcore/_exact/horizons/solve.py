"""The share of the runs to a goal that have reached it by some horizons, checked on two meshes."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple, Protocol

import numpy as np

from fluctcore._chain import states
from fluctcore._exact.horizons import nodes
from fluctcore._exact.horizons.chain import EVERY_COUNT, Chain
from fluctcore._exact.horizons.inversion import SeriesError
from fluctcore._exact.horizons.limits import DEEPEST
from fluctcore._exact.horizons.periodic import Periodic
from fluctcore._exact.horizons.stochastic import Stochastic
from fluctcore._exact.on_mesh.laws import Law
from fluctcore._exact.on_mesh.problem import Problem
from fluctcore._model import Model
from fluctcore._parameters import JUST_ABOVE
from fluctcore._types import Floats, Ints, SolveError

_EVERY_COUNT_UP_TO = 64  # for a smaller N, one solve with every count is quicker than meshes
# The widths of the cells of each mesh, as shares of the first's. The second's error is usually
# twenty times less. Extreme selection in a jump makes sharp fronts, which may take every count.
_WIDTHS = 1.0, 0.82, 0.67, 0.5, 0.35, 0.22, 0.12, 0.06, 0.03, 0.01, 1e-12
# After a binomial decline: the number of sizes that stand for all, and the log of the chance below
# which a size is left out. Each finer mesh takes more, and so does a smaller chance of the goal.
_FEWEST_SIZES, _TAILS_OF_SIZES = 4, 26.0
# The moments of the jitter that are kept, up to each M. Among few, a single duel counts for more.
_MOMENTS = (32, 6), (200, 4), (math.inf, 2)
_SETTLING = 40  # times as long as neutral runs last. Only the runs in a well outlast that
_DEEP_WELL = 1e7  # holds runs this many times longer again, so that nothing else adds to their time
_MOST_RUNGS = 50  # of a ladder of times, each about twice the last, at which meshes must agree
_SLACK = 0.1  # of a step, by which the laws on two meshes may be shifted against each other
_PROBES = np.array([0.02, 0.1, 0.3, 0.6, 0.8, 1.0, 1.25, 2.0, 4.0])  # as shares of the mean time


class _Tier(NamedTuple):
    """Starts whose chance of the goal is at least e**-depth share their meshes."""

    depth: float
    fall: float  # of the log chance in a cell
    tolerance: float  # of a share


_TIERS = _Tier(5.0, 0.6, 1e-6), *(_Tier(d, 0.8, 1e-4) for d in (16, 40, 100, 200, 400, DEEPEST))


class TimeLaw(Protocol):
    def by(self, times: Floats) -> Floats:
        """The chance of the goal by these times, which rise, in units of its whole chance."""

    def sketch(self, times: Floats) -> Floats:
        """Nearly the same, if that is quicker. It shows the errors of a mesh just as well."""


class System(Protocol):
    is_condensed: bool  # whether a few numbers of survivors stand for all

    def law(self, state: int, count: float, phase: float, chance: float) -> TimeLaw:
        """The law from a count of the rich state, which is 0, or of the poor."""


class _Start(NamedTuple):
    state: int
    mutants: float
    phase: float
    log_chance: float
    mean_time: float


def share_by(
    model: Model,
    goal: Literal["fixation", "loss"],
    counts: Floats,
    phases: Floats,
    horizons: Floats,
    log_chances: Floats,
    mean_times: Floats,
) -> Floats:
    """The share of the runs to a goal that have reached it by the horizon.

    `counts` has a row for the rich state and one for the poor, and a column for each phase and
    horizon. So have the result, and the log chances and mean times of those runs.
    """
    # Markov's inequality gives this bound. It stays where the chance is too near the least float.
    shares = np.fmax(1 - mean_times / horizons, horizons == math.inf)
    waiting: dict[_Tier, dict[_Start, Ints]] = {}
    phases = phases * (model.switching == "periodic")
    for state, size in enumerate((model.N, model.M)):
        is_open = (counts[state] > 0) & (counts[state] < size)
        shares[state, ~is_open] = 1
        is_open &= (horizons < math.inf) & (log_chances[state] > -DEEPEST)
        for begins, columns in _starts(counts[state], phases, horizons, np.flatnonzero(is_open)):
            known = log_chances[state, columns[0]], mean_times[state, columns[0]]
            tier = next(tier for tier in _TIERS if known[0] > -tier.depth)
            waiting.setdefault(tier, {})[_Start(state, *begins, *map(float, known))] = columns

    settling = _SETTLING * _neutral_time(model)
    for tier, starts in waiting.items():
        end = -1 if goal == "fixation" else 0
        for start, law in _checked_laws(model, end, tier, list(starts), settling):
            shares[start.state, starts[start]] = law.by(horizons[starts[start]])
    return shares


def _starts(
    counts: Floats, phases: Floats, horizons: Floats, columns: Ints
) -> Iterator[tuple[tuple[float, float], Ints]]:
    """Each count and phase among some columns, and its own columns by their horizon."""
    columns = columns[np.lexsort((horizons[columns], phases[columns], counts[columns]))]
    is_new = (np.diff(counts[columns]) != 0) | (np.diff(phases[columns]) != 0)
    for own in np.split(columns, np.flatnonzero(is_new) + 1) if len(columns) else ():
        yield (float(counts[own[0]]), float(phases[own[0]])), own


def _neutral_time(model: Model) -> float:
    (rich, poor), sizes = states(model), (float(model.N), float(model.M))
    return Problem(rich, Law(False, *sizes, 0.0), poor, Law(True, *sizes, 0.0), False).neutral_time


def _checked_laws(
    model: Model, goal: int, tier: _Tier, starts: list[_Start], settling: float
) -> Iterator[tuple[_Start, "_WholeLaw"]]:
    """Each start has the law from the first mesh that passes for it, whatever the others need."""
    earlier: dict[_Start, Floats] = {}
    probes = _probes(model, settling, tier.tolerance)
    for level, chain in enumerate(_chains(model, goal, tier, settling)):
        system, failed = _system(chain, goal, tier, level), []
        is_whole = chain.has_every_count and not system.is_condensed
        for start in starts:
            found = system.law(start.state, start.mutants, start.phase, math.exp(start.log_chance))
            try:
                law = _WholeLaw(found, start.mean_time, settling, tier.tolerance)
            except SeriesError:
                failed.append(start)
                continue
            if law.is_complete and (is_whole or probes.agree(law, earlier.get(start))):
                yield start, law
            else:
                earlier[start] = law.at_probes(probes.ladder)
                failed.append(start)
        starts = failed
        if not starts:
            return
        if is_whole:
            break
    raise SolveError("the law of the time did not reach its accuracy")


class _Probes(NamedTuple):
    """How the laws on two meshes are compared."""

    ladder: Floats  # of times
    slack: float  # in time
    tolerance: float

    def agree(self, law: "_WholeLaw", earlier: Floats | None) -> bool:
        if earlier is None:
            return False
        if abs(law.at_probes(self.ladder) - earlier).max() <= self.tolerance:
            return True
        low, high = (law.at_probes(self.ladder, shift) for shift in (-self.slack, self.slack))
        return bool(np.maximum(low - earlier, earlier - high).max() <= self.tolerance)


def _probes(model: Model, settling: float, tolerance: float) -> _Probes:
    shortest = min(model.tau, model._tau_poor, 1.0)
    rungs = min(int(math.log2(settling / shortest)) + 2, _MOST_RUNGS)
    slack = _SLACK * max(state.step for state in states(model))
    return _Probes(np.geomspace(shortest, settling, rungs), slack, tolerance)


def _chains(model: Model, goal: int, tier: _Tier, settling: float) -> Iterator[Chain]:
    if model.N <= _EVERY_COUNT_UP_TO or (model.decline == "shifted" and model.M < model.N):
        spacing = EVERY_COUNT
    else:
        spacing = nodes.spacing_for(model, goal, tier.depth, tier.fall, settling)
    for level, width in enumerate(_WIDTHS):
        for_sizes = _TAILS_OF_SIZES + tier.depth * (level / 4) ** 2
        yield Chain(model, spacing.finer(width), nodes.TAILS + tier.depth, for_sizes)


def _system(chain: Chain, goal: int, tier: _Tier, level: int) -> System:
    if not chain.is_periodic:
        sizes = _FEWEST_SIZES + level**3 + int(math.sqrt(tier.depth) / 2)
        sizes *= chain.model.N > _EVERY_COUNT_UP_TO
        return Stochastic(chain, goal, math.exp(-tier.depth), tier.tolerance / 50, sizes)
    return Periodic(chain, goal, next(degree for M, degree in _MOMENTS if chain.model.M <= M))


class _WholeLaw:
    """A law that rises to exactly 1.

    It is followed until it stops rising, and must then have reached the chance that the usual solve
    gave. But runs leave a deep well at a steady rate, which follows from their mean time.
    """

    def __init__(self, law: TimeLaw, mean_time: float, settling: float, tolerance: float) -> None:
        self._law, self._lifetime, self._mean_time = law, 0.0, mean_time
        self._end = min(mean_time, settling)
        self._reached = self._at_end()
        if mean_time > _DEEP_WELL * settling * max(1 - self._reached, tolerance):
            self.is_complete = self._reached < 1 + tolerance
            self._lifetime = mean_time / max(1 - self._reached, 1e-300)
            return
        self.is_complete = False
        while not self.is_complete and self._could_complete(tolerance):
            before, self._end = self._reached, 4 * self._end
            self._reached = self._at_end()
            has_stopped = self._reached - before < tolerance / 100
            self.is_complete = has_stopped and abs(self._reached - 1) < tolerance / 2

    def _could_complete(self, tolerance: float) -> bool:
        """By Markov's inequality, at most mean_time / end of the runs can still be going."""
        return abs(1 - self._reached) < tolerance / 2 or (
            0 < 1 - self._reached < 2 * self._mean_time / self._end
        )

    def _at_end(self) -> float:
        return float(self._law.sketch(np.array([self._end]))[0])

    def at_probes(self, ladder: Floats, shift: float = 0.0) -> Floats:
        """The law around the mean time; and on a ladder, since a few runs may make the mean."""
        around = _PROBES * (self._end if self._lifetime else self._mean_time)
        times, places = np.unique(
            np.minimum(np.r_[around, ladder] + shift, self._end), return_inverse=True
        )
        return self._law.sketch(times)[places] / (1 if self._lifetime else self._reached)

    def by(self, horizons: Floats) -> Floats:
        shares = self._law.by(np.minimum(np.minimum(horizons, self._end) * JUST_ABOVE, self._end))
        if not self._lifetime:
            return np.where(horizons < self._end, np.minimum(shares / self._reached, 1), 1.0)
        left = -np.expm1(-np.maximum(horizons - self._end, 0) / self._lifetime)
        return np.minimum(shares + max(1 - self._reached, 0) * left, 1)
