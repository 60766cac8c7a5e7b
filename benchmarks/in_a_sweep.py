"""Print the seconds for a model, when one call solves many, as a sweep's task does.

It reads the models from the .npz file that is its argument. It runs under release 1 as well, so it
imports nothing else from the benchmarks.
"""

import sys
import time

import numpy as np

import fluctcore as fc
from fluctcore import _points, _solvers

STARTS = np.linspace(0.01, 0.9, 7)

with np.load(sys.argv[1]) as models:
    count = len(models["N"])
    columns = {name: np.repeat(values, len(STARTS)) for name, values in models.items()}
points = _points.Points(columns | {"x": np.tile(STARTS, count)})
solve = fc.exact.function if hasattr(fc.exact, "function") else _solvers.SOLVERS["exact"].predict
for N, s in (100, -0.1), (1000, 0.01), (10_000, -0.1), (10_000, 0.1):  # load the kernels
    fc.exact(fc.Model(N=N, r=0.45, tau=1, s=s), x=0.5)
started = time.perf_counter()
solve(points)
print((time.perf_counter() - started) / count)
