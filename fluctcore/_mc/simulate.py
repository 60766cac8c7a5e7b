"""From points and ranges of replicates to tallies."""

import numpy as np

from fluctcore._chain import states, survival_log_odds
from fluctcore._mc import draws, engine, jumps, streams
from fluctcore._mc.queue import add_to_tallies, enqueue
from fluctcore._mc.stretches import SHORTEST
from fluctcore._mc.tally import TALLY_LENGTH
from fluctcore._model import Model
from fluctcore._points import Points
from fluctcore._special import log_factorials
from fluctcore._types import Ints, SolveError

_QUEUE = 1 << 17  # runs at a time
_DECLINES = {"conditioned": jumps.CONDITIONED, "binomial": jumps.BINOMIAL, "shifted": jumps.SHIFTED}


def simulate(points: Points, seed: int, first: Ints, stop: Ints) -> Ints:
    """For each flat, valid point, the tally of its runs numbered from `first` up to `stop`."""
    tallies = np.empty((len(first), TALLY_LENGTH), np.int64)
    for model, at in points.by_model():
        tallies[at] = _simulate(model, points[at], seed, first[at], stop[at])
    return tallies


def _simulate(model: Model, points: Points, seed: int, first: Ints, stop: Ints) -> Ints:
    def column(values: object) -> np.ndarray:
        return np.broadcast_to(np.asarray(values), first.shape).copy()

    name, amounts = ("mutants", points.mutants) if points.x is None else ("x", points.x)
    conditions = zip(column(points.start), column(amounts), strict=True)
    keys = streams.keys(model, seed, [(str(start), name, float(n)) for start, n in conditions])
    counts = np.array([column(points.count(size)) for size in (model.N, model.M)])
    chance_rich = column(points._chance_of_rich_start())
    chain = states(model), _jumps(model), model.switching == "periodic"
    # A neutral run outlasts 100 N generations with a chance of about e**-200.
    oldest = min((1e6 + 100 * model.N) / min(model.turnover_poor, 1), 2.0**30)

    tallies = np.zeros((len(first), TALLY_LENGTH), np.int64)
    ends = np.cumsum(stop - first)
    for start in range(0, ends[-1], _QUEUE):
        runs = np.arange(start, min(start + _QUEUE, ends[-1]))
        owners = np.searchsorted(ends, runs, side="right")
        queue = enqueue(keys, chance_rich, counts, owners, runs + (stop - ends)[owners])
        pools = engine.new_engine()
        while 0 <= (age := engine.advance(pools, queue, *chain)) <= oldest:
            pass
        if max(age, queue.times.max()) > oldest:
            raise SolveError(f"a run lasted more than {oldest:.3g} generations; use exact")
        add_to_tallies(tallies, owners, queue)
    return tallies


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
