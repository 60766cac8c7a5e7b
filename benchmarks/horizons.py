"""The law of the time in `exact`, against a single horizon and against a simulation."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import fluctcore as fc
from benchmarks.timing import Row, median, once

_MODELS: dict[str, dict] = {
    "N = 1,000": {"N": 1000},
    "N = 1,000, periodic": {"N": 1000, "switching": "periodic"},
    "N = 1,000, periodic, stays of 13.3 steps": {"N": 1000, "tau": 0.0133, "switching": "periodic"},
    "N = 1,000, binomial": {"N": 1000, "decline": "binomial"},
    "N = 1e5": {"N": 10**5},
    "N = 1e5, periodic, tau = 0.01": {"N": 10**5, "tau": 0.01, "switching": "periodic"},
    "N = 1e5, p_fix near 1e-23": {"N": 10**5, "s": -0.002},
}
_RUNS = 2000


def _law(model: fc.Model, horizons: int) -> partial:
    times = np.linspace(0, 4, horizons + 1)[1:] * fc.exact(model, x=0.5).t_fix
    return partial(fc.exact, model, x=0.5, horizon=times, results=["p_fix_by"])


def horizons() -> Iterator[Row]:
    for words, values in _MODELS.items():
        model = fc.Model(**{"r": 0.5, "tau": 1, "s": 5 / values["N"]} | values)
        _law(model, 1)()  # loads the kernels
        one, many = median(_law(model, 1), 3), median(_law(model, 100), 3)
        yield Row(f"`p_fix_by` at 100 horizons, {words}", many, many / one, "× one horizon", None)

    model = fc.Model(N=1000, r=0.5, tau=1, s=0.005)
    simulate = partial(fc.mc, model, x=0.5, horizon=500, results=["p_fix_by"], seed=1)
    simulate(replicates=10)
    seconds, simulated = median(_law(model, 100), 3), once(partial(simulate, replicates=_RUNS))
    work = f"`p_fix_by`, N = 1,000, against {_RUNS:,} runs of `mc`"
    yield Row(work, seconds, simulated / seconds, "× as fast", None)
