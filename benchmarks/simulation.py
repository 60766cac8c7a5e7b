"""`mc` against the plain loop."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import fluctcore as fc
from benchmarks.baselines import paper_set, plain_loop
from benchmarks.timing import Row, once


def mc(replicates: int = 10_000) -> Iterator[Row]:
    yield from _against_the_plain_loop(replicates)
    yield _further_results(replicates)


def _further_results(replicates: int) -> Row:
    """All that `mc` gives, at 50 horizons. Each side takes the best of three turns."""
    usual = partial(fc.mc, paper_set(3), x=0.5, replicates=replicates)
    everything = partial(usual, horizon=np.geomspace(1, 1e4, 50), results=fc.mc.gives)
    baseline, seconds = np.min([(once(usual), once(everything)) for _ in range(3)], axis=0)
    work = "`mc`, set 3, all results at 50 horizons"
    return Row(work, seconds, seconds / baseline, "× the usual results", 1.2, at_least=False)


def _against_the_plain_loop(replicates: int) -> Iterator[Row]:
    """Each side takes the best of three turns, in seconds for each generation simulated."""
    rng = np.random.default_rng(1)
    for number in range(1, 8):
        m = paper_set(number)
        plain = partial(plain_loop, rng, m.N, m.M, m.tau, m.s, m.s_g, m.s_d)
        plain(1)
        baseline, seconds, generations = np.inf, {"binomial": np.inf, "conditioned": np.inf}, {}
        for _ in range(3):
            started = time.perf_counter()
            mean = plain(replicates // 20)[1]
            baseline = min(baseline, 20 * (time.perf_counter() - started) / mean)
            for decline in seconds:
                started = time.perf_counter()
                generations[decline] = fc.mc(
                    replace(m, decline=decline), x=0.5, replicates=replicates
                ).t_abs
                seconds[decline] = min(seconds[decline], time.perf_counter() - started)
        for decline, best in seconds.items():
            ratio, target = baseline * generations[decline] / best, 15 if number <= 3 else 5
            yield Row(
                f"`mc`, set {number}, `{decline}`",
                best,
                ratio,
                "× faster than the plain loop",
                target,
            )
