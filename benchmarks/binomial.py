"""`exact` under binomial decline, against `mc` and dense LU on the paper's set 1."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from scipy.linalg import lu_factor

import fluctcore as fc
from benchmarks.baselines import paper_matrix, paper_set
from benchmarks.timing import Row, median


def binomial() -> Iterator[Row]:
    """Each side is the median of three turns. The first also loads the kernels."""
    simulated = replace(paper_set(1), decline="binomial")
    runs = median(partial(fc.mc, simulated, x=0.5, replicates=10_000), 3)
    dense = median(partial(lu_factor, paper_matrix(paper_set(1)), check_finite=False), 3)
    slowest = 0.0
    for number, switching in itertools.product(range(1, 9), ["stochastic", "periodic"]):
        model = replace(paper_set(number), decline="binomial", switching=switching)
        seconds = median(partial(fc.exact, model, x=0.5), 3)
        work = f"`exact`, `binomial`, set {number}, {switching}"
        yield Row(work, seconds, seconds / runs, "× 10,000 runs of set 1", 1, False)
        slowest = max(slowest, seconds)
    yield Row("The slowest of those", slowest, slowest / dense, "× set 1's LU", 1, False)
