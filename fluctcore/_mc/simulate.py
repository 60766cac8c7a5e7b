"""From points and ranges of replicates to tallies."""

from collections.abc import Hashable, Iterable, Iterator

import numpy as np

from fluctcore._chain import states, survival_log_odds
from fluctcore._mc import draws, engine, jumps, streams
from fluctcore._mc.long_tally import Endings, add_higher_powers
from fluctcore._mc.pool import RICH
from fluctcore._mc.queue import Origins, Queue, add_to_tallies, enqueue
from fluctcore._mc.streams import Condition
from fluctcore._mc.stretches import SHORTEST
from fluctcore._mc.tally import (
    FIXED_BY,
    LONG_TALLY_LENGTH,
    LOST_BY,
    NEED_A_LONG_TALLY,
    TALLY_LENGTH,
)
from fluctcore._model import Model
from fluctcore._points import Points
from fluctcore._special import log_factorials
from fluctcore._types import Column, Ints, SolveError

_QUEUE = 1 << 17  # runs at a time
_DECLINES = {"conditioned": jumps.CONDITIONED, "binomial": jumps.BINOMIAL, "shifted": jumps.SHIFTED}


def simulate(points: Points, seed: int, first: Ints, stop: Ints) -> Ints:
    """For each flat, valid point, the tally of its runs numbered from `first` up to `stop`.

    The tallies are long if a result that the points ask for needs that.
    """
    tallies = np.empty((len(first), _tally_length(points)), np.int64)
    for model, at in points.by_model():
        tallies[at] = _of_one_model(model, points[at], seed, first[at], stop[at])
    return tallies


def _tally_length(points: Points) -> int:
    return TALLY_LENGTH if NEED_A_LONG_TALLY.isdisjoint(points.results) else LONG_TALLY_LENGTH


def _of_one_model(model: Model, points: Points, seed: int, first: Ints, stop: Ints) -> Ints:
    """Points that have the same runs, such as those along `horizon`, make them only once."""

    def column(values: object) -> Column:
        return np.broadcast_to(np.asarray(values), first.shape)

    has_seasons = model.switching == "periodic" and states(model)[RICH].tau < np.inf
    phases = column(points.phase if has_seasons else 0.0).astype(float)
    name, amounts = ("mutants", points.mutants) if points.x is None else ("x", points.x)
    starts = zip(column(points.start), column(amounts), phases, strict=True)
    conditions = [Condition(str(start), name, float(n), float(phase)) for start, n, phase in starts]
    owners, leaders = _sets_of_equals(zip(conditions, first.tolist(), stop.tolist(), strict=True))
    origins = Origins(
        streams.keys(model, seed, [conditions[leader] for leader in leaders]),
        column(points._chance_of_rich_start())[leaders],
        np.array([column(points.count(size))[leaders] for size in (model.N, model.M)]),
        phases[leaders],
    )

    tallies = np.zeros((len(leaders), _tally_length(points)), np.int64)
    is_long, endings = tallies.shape[1] == LONG_TALLY_LENGTH, None
    if is_long and points.horizon is not None:
        endings = Endings(owners, column(points.horizon))
    for owners_of_runs, queue in _ended_runs(model, origins, first[leaders], stop[leaders]):
        add_to_tallies(tallies, owners_of_runs, queue)
        if is_long:
            add_higher_powers(tallies, owners_of_runs, queue)
        if endings:
            endings.add(owners_of_runs, queue)
    tallies = tallies[owners]
    if endings:
        tallies[:, [FIXED_BY, LOST_BY]] = endings.totals()
    return tallies


def _sets_of_equals(items: Iterable[Hashable]) -> tuple[Ints, Ints]:
    """For each item the number of its set, and for each set the position of its first item."""
    numbers: dict[Hashable, int] = {}
    sets = np.array([numbers.setdefault(item, len(numbers)) for item in items])
    return sets, np.unique(sets, return_index=True)[1]


def _ended_runs(
    model: Model, origins: Origins, first: Ints, stop: Ints
) -> Iterator[tuple[Ints, Queue]]:
    """Make the runs, a queue at a time. Each queue comes with the origin of each of its runs."""
    chain = states(model), _jumps(model), model.switching == "periodic"
    # A neutral run outlasts 100 N generations with a chance of about e**-200.
    oldest = min((1e6 + 100 * model.N) / min(model.turnover_poor, 1), 2.0**30)
    ends = np.cumsum(stop - first)
    for start in range(0, ends[-1], _QUEUE):
        runs = np.arange(start, min(start + _QUEUE, ends[-1]))
        owners = np.searchsorted(ends, runs, side="right")
        queue = enqueue(origins, owners, runs + (stop - ends)[owners])
        pools = engine.new_engine()
        while 0 <= (age := engine.advance(pools, queue, *chain)) <= oldest:
            pass
        if max(age, queue.times.max()) > oldest:
            raise SolveError(f"a run lasted more than {oldest:.3g} generations; use exact")
        yield owners, queue


def _jumps(model: Model) -> jumps.Jumps:
    N, M, log_odds = model.N, model.M, survival_log_odds(model)
    logs = np.add(*log_factorials(max(N, SHORTEST)))
    conditioned = model.decline == "conditioned"
    hats = draws.fisher_hats(N, M, log_odds, logs) if conditioned else np.empty((0, 3))
    return jumps.Jumps(
        N,
        M,
        model.s_g,
        model.s_d,
        model.growth == "gradual",
        _DECLINES[model.decline],
        draws.Fisher(N, M, log_odds, hats),
        logs,
    )
