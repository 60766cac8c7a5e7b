"""`exact` over the whole valid range: python -m verification.exact

Small models are compared with the plain twin at every count. Large ones must solve, and pass the
solver's own checks.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import fluctcore as fc
from fluctcore._exact.every_count.solve import solve
from tests.random_models import random_model
from tests.twins import exact as twin

SMALL, LARGE = 4000, 600


def error(seed: int) -> float:
    model = random_model(np.random.default_rng(seed), largest=200)
    got, expected = np.hstack(solve(model)), np.hstack(twin.solve(model))
    with np.errstate(invalid="ignore"):
        gaps = abs(np.vstack([got[0] - expected[0], got[1:] / expected[1:] - 1]))
    alike = (got == expected) | (np.isnan(got) & np.isnan(expected))
    return float(np.where(alike, 0, gaps).max())


def seconds(seed: int) -> float:
    """The time to solve a large model, or NaN if that fails."""
    model = random_model(np.random.default_rng(SMALL + seed), smallest=200, largest=10_000)
    started = time.process_time()
    try:
        fc.exact(model, x=0.5)
    except fc.SolveError as failure:
        print(f"{model}: {failure}", flush=True)
        return np.nan
    return time.process_time() - started


def main() -> int:
    with ProcessPoolExecutor() as pool:
        errors = np.array(list(pool.map(error, range(SMALL), chunksize=20)))
        print(f"{SMALL} models against the twin: largest error {errors.max():.1e}", flush=True)
        times = np.array(list(pool.map(seconds, range(LARGE))))
    median, most, longest = np.nanpercentile(times, [50, 95, 100])
    print(f"{LARGE} models with N up to 10,000: {np.isnan(times).sum()} failed")
    print(f"Seconds: median {median:.3f}, 95th percentile {most:.1f}, longest {longest:.0f}")
    return int(not errors.max() < 1e-8 or np.isnan(times).any())


if __name__ == "__main__":
    sys.exit(main())
