"""`exact` against dense LU, and `mc` against the plain loop."""

import itertools
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import lu_factor

import fluctcore as fc
from benchmarks.baselines import paper_matrix, paper_set, plain_loop
from benchmarks.timing import Row, median

_FRESH = itertools.count(1)

_PEAK = """
import resource, fluctcore as fc
x = [0.001, 0.1, 0.5]
fate = fc.exact(fc.Model(N=10**6, r=0.5, tau=1, switching={!r}), x=x)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, abs(fate.p_fix / x - 1).max())
"""


def solve_time(model: fc.Model, times: int) -> float:
    """The median time for all three results, each time of a model not solved before."""
    return median(lambda: fc.exact(replace(model, s=model.s + 1e-15 * next(_FRESH)), x=0.5), times)


def exact() -> Iterator[Row]:
    for switching in "stochastic", "periodic":
        solve_time(replace(paper_set(8), switching=switching), 1)  # load the kernels
        solve_time(replace(paper_set(3), switching=switching), 1)
    dense = {}
    for number, targets in {1: (300, 60), 4: (30, 15), 8: (5, None)}.items():
        dense[number] = median(
            partial(lu_factor, paper_matrix(paper_set(number)), check_finite=False), 3
        )
        for switching, target in zip(("stochastic", "periodic"), targets, strict=True):
            seconds = solve_time(replace(paper_set(number), switching=switching), 31)
            work = f"`exact`, set {number}, {switching}"
            yield Row(work, seconds, dense[number] / seconds, "× faster than dense LU", target)

    base = fc.Model(N=10**5, r=0.5, tau=1, s=1e-4)
    weak, million = solve_time(base, 9), solve_time(replace(base, N=10**6, s=1e-5), 3)
    yield Row(
        "`exact`, N = 1e6, N·s = 10", million, million / dense[1], "× set 1's dense LU", 3, False
    )
    yield Row("the same", million, million / weak, "× N = 1e5", 15, False)
    for switching in "stochastic", "periodic":
        out = subprocess.check_output([sys.executable, "-c", _PEAK.format(switching)], text=True)
        kilobytes, error = map(float, out.split())
        yield Row(
            f"`exact`, N = 1e6, neutral, {switching}", None, kilobytes / 2**20, "GiB", 2, False
        )
        yield Row("the same", None, error, "relative error in p_fix", 1e-7, False)
    changes: list[dict] = [{"s": s} for s in (0.01, -0.01)]
    changes += [{"switching": "periodic", "tau": tau} for tau in (0.01, 1, 100, 1e4)]
    changes += [{"s": -0.01, "switching": "periodic", "tau": tau} for tau in (1, 10)]
    for change in changes:
        seconds = solve_time(replace(base, **change), 3)
        work = "`exact`, N = 1e5, " + ", ".join(
            v if k == "switching" else f"{k} = {v:g}" for k, v in change.items()
        )
        yield Row(
            work,
            seconds,
            seconds / weak,
            "× weak, stochastic",
            30 if len(change) < 3 else None,
            False,
        )


def mc(replicates: int = 10_000) -> Iterator[Row]:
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
