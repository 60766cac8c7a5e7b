"""`exact` over the whole valid range: python -m verification.exact [CHECK ...]

| Check | Models |
|---|---|
| `twin` | Small ones from the whole range, against the plain twin at every count |
| `corners` | Larger ones from the whole range, which must all solve |
| `methods` | Natural ones up to N = 1e6, on a mesh against every count |
| `balanced` | Ones whose selection cancels over a cycle, around their balance against every count |
| `results` | Small ones from the whole range, with all further results, against their twin |
| `spreads` | Natural ones up to N = 30,000, with loss, spreads and a phase, against every count |
| `huge` | Natural ones up to N = 1e9, of which at most 1% may raise |
"""

import sys
import time
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial

import numpy as np

import fluctcore as fc
from fluctcore._exact import methods
from fluctcore._exact.every_count import solve as every_count
from fluctcore._exact.every_count.solve import ByCount
from fluctcore._exact.on_mesh import balance
from fluctcore._exact.on_mesh.problem import problem_of
from fluctcore._exact.on_mesh.solution import Solution
from fluctcore._exact.on_mesh.solve import around_balance
from tests.core.further_results import NAMES, by_name, errors, random_levels, t_below_by_name
from tests.core.solutions import at_every_count, on_a_mesh, solve
from tests.random_models import balanced_model, natural_model, random_model
from tests.twins import exact as twin
from tests.twins import results as further_twin

ACCURACY = 1e-8
STARTS = [1e-9, 0.01, 0.1, 0.5, 0.9]


def largest_error(got: np.ndarray, expected: np.ndarray) -> float:
    """Relative in the times. In log_p_fix, it is measured against 1 + |log_p_fix| / 10,000."""
    with np.errstate(invalid="ignore"):
        in_logs = (got[0] - expected[0]) / (1 + 1e-4 * abs(expected[0]))
        gaps = abs(np.vstack([in_logs, got[1:] / expected[1:] - 1]))
    alike = (got == expected) | (np.isnan(got) & np.isnan(expected))
    return float(np.where(alike, 0, gaps).max())


def error_against_twin(seed: int) -> float:
    model = random_model(np.random.default_rng(seed), largest=200)
    got = np.hstack([*at_every_count(solve(model), model)])
    return largest_error(got, np.hstack(twin.solve(model)))


@np.errstate(all="ignore")
def error_against_every_count(seed: int) -> float:
    """NaN for a model that takes every count minutes, or that the mesh leaves to it."""
    model = natural_model(np.random.default_rng([1, seed]), 1e6)
    if _is_slow_at_every_count(model):
        return np.nan
    try:
        return _difference(model, on_a_mesh(model), every_count.solve(model))
    except fc.SolveError:
        return np.nan


@np.errstate(all="ignore")
def error_around_balance(seed: int) -> float:
    """NaN for a model without a balance, or one that the mesh leaves to every count."""
    model = balanced_model(np.random.default_rng([3, seed]), 1e4)
    problem = problem_of(model)
    found = balance.find(problem)
    if found is None:
        return np.nan
    try:
        on_mesh = next(around_balance(problem, found)).solution()
        return _difference(model, on_mesh, every_count.solve(model))
    except fc.SolveError:
        return np.nan


def _difference(model: fc.Model, one: Solution, other: ByCount) -> float:
    return largest_error(*(np.hstack([*at_every_count(s, model)]) for s in (one, other)))


@np.errstate(all="ignore")
def error_in_further_results(seed: int) -> float:
    """Of the method that `exact` chooses, and of the one that keeps every count."""
    rng = np.random.default_rng([4, seed])
    model, phase = random_model(rng, largest=120), int(rng.integers(100)) / 100 * (seed % 2)
    levels = random_levels(rng, model)
    expected = further_twin.solve(model, phase, levels)
    found = (
        by_name(every_count.solve(model, NAMES), model, phase),
        _as_in_a_call(model, phase),
        t_below_by_name(model, levels, phase),
    )
    return max(max(errors(got, expected).values()) for got in found)


@np.errstate(all="ignore")
def error_between_further_results(seed: int) -> float:
    """NaN for a model that takes every count minutes."""
    rng = np.random.default_rng([5, seed])
    model, phase = natural_model(rng, 3e4), rng.uniform() * (seed % 2)
    if _is_slow_at_every_count(model):
        return np.nan
    expected = by_name(every_count.solve(model, NAMES), model, phase)
    return max(errors(_as_in_a_call(model, phase), expected).values())


def _as_in_a_call(model: fc.Model, phase: float) -> list[dict[str, np.ndarray]]:
    """The results from every count of each state."""
    solve_from = partial(fc.exact, model, phase=phase, results=NAMES)
    fates = (
        solve_from(mutants=np.arange(model.N + 1), start="rich"),
        solve_from(mutants=np.arange(model.M + 1), start="poor"),
    )
    return [{name: getattr(fate, name) for name in NAMES} for fate in fates]


def _is_slow_at_every_count(model: fc.Model) -> bool:
    strength = max(model.s**2 * model.tau, model._s_poor**2 * model._tau_poor)
    return model.switching == "periodic" and model.N**2 * strength > 1e7


def seconds(draw: Callable[[np.random.Generator], fc.Model], seed: int) -> tuple[float, bool]:
    """The time that a model takes, and whether it raised.

    A large model that fails on a mesh counts as one that raised, since the other method could take
    hours over it.
    """
    methods.EVERY_COUNT_UP_TO = 100_000
    model, started = draw(np.random.default_rng([2, seed])), time.process_time()
    try:
        fc.exact(model, x=STARTS)
    except fc.SolveError as failure:
        print(f"{model}: {failure}", flush=True)
        return time.process_time() - started, True
    return time.process_time() - started, False


def compare(pool: Executor, error: Callable[[int], float], models: int, all_count: bool) -> bool:
    found = np.array(list(pool.map(error, range(models), chunksize=10)))
    found = found if all_count else found[~np.isnan(found)]
    print(f"{len(found)} models: median error {np.median(found):.0e}, largest {found.max():.0e}")
    return bool(found.max() < ACCURACY)


def survive(pool: Executor, draw: partial[fc.Model], models: int, share: float) -> bool:
    times, raised = np.array(list(pool.map(partial(seconds, draw), range(models)))).T
    median, most, longest = np.percentile(times, [50, 95, 100])
    print(f"{models} models: {raised.sum():.0f} raised")
    print(f"Seconds: median {median:.3f}, 95th percentile {most:.2f}, longest {longest:.0f}")
    return bool(raised.mean() <= share)


CHECKS: dict[str, Callable[[Executor], bool]] = {
    "twin": lambda pool: compare(pool, error_against_twin, 4000, all_count=True),
    "corners": lambda pool: survive(pool, partial(random_model, largest=1e4, smallest=200), 600, 0),
    "methods": lambda pool: compare(pool, error_against_every_count, 2200, all_count=False),
    "balanced": lambda pool: compare(pool, error_around_balance, 200, all_count=False),
    "results": lambda pool: compare(pool, error_in_further_results, 3000, all_count=True),
    "spreads": lambda pool: compare(pool, error_between_further_results, 1000, all_count=False),
    "huge": lambda pool: survive(pool, partial(natural_model, largest=1e9), 2000, 0.01),
}

if __name__ == "__main__":
    with ProcessPoolExecutor() as executor:
        passed = [CHECKS[name](executor) for name in sys.argv[1:] or CHECKS]
    sys.exit(int(not all(passed)))
