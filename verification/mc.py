"""`mc` against `exact` on random models: python -m verification.mc FIGURE.png

If both are right, the z-scores are standard normal and their quantiles lie on the diagonal.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import fluctcore as fc
from fluctcore._chain import states
from tests.random_models import random_model

MODELS, REPLICATES = 600, 100_000
CHANCES = "p_fix", "p_loss", "p_fix_by", "p_loss_by"
MEANS, SPREADS = ("t_abs", "t_fix", "t_loss"), ("t_abs_sd", "t_fix_sd", "t_loss_sd")
RESULTS = *CHANCES, *MEANS, *SPREADS
# From one mutant, the rare long runs decide a spread, so that takes many more runs than a mean.
FEWEST_EVENTS, FEWEST_FOR_A_MEAN, FEWEST_FOR_A_SPREAD = 100, 1000, 10_000


def scores(seed: int) -> list[float]:
    """NaN where a result has too few events for its estimate to be normal."""
    rng = np.random.default_rng(seed)
    while True:
        model = random_model(rng, largest=1000)
        initial = {"mutants": 1} if rng.uniform() < 0.3 else {"x": rng.uniform()}
        initial["start"] = rng.choice(["mixed", "rich", "poor"])
        initial["phase"] = rng.choice([0, rng.uniform()])
        t_abs = fc.exact(model, **initial).t_abs
        if t_abs * model.N < 100_000:  # keep each simulation to a few seconds
            break
    horizon, step = t_abs * rng.uniform(0.3, 2), max(state.step for state in states(model))
    around = np.maximum(horizon + np.array([-step, 0, step]), 0)
    try:
        fate = fc.exact(model, **initial, horizon=around, results=RESULTS)
    except (fc.UnsupportedError, fc.SolveError) as refusal:
        if isinstance(refusal, fc.SolveError):
            print(f"model {seed} is checked without a horizon: {refusal}")
        fate = fc.exact(model, **initial, horizon=around, results=["p_loss", *MEANS, *SPREADS])
    runs = fc.mc(
        model, **initial, horizon=horizon, results=RESULTS, replicates=REPLICATES, seed=seed
    )

    def score(name: str) -> float:
        if not hasattr(fate, name):
            return np.nan
        (early, value, late), error = getattr(fate, name), getattr(runs, f"{name}_se")
        if name in CHANCES:
            is_usable = REPLICATES * min(value, 1 - value) > FEWEST_EVENTS
            # `exact` places the end of a run only to within a step, which must not matter here.
            is_usable &= late - early < error
        else:
            share = {"abs": 1, "fix": fate.p_fix[0], "loss": fate.p_loss[0]}[name.split("_")[1]]
            fewest = FEWEST_FOR_A_MEAN if name in MEANS else FEWEST_FOR_A_SPREAD
            is_usable = REPLICATES * share > fewest and error > 0
        return (getattr(runs, name) - value) / error if is_usable else np.nan

    return list(map(score, RESULTS))


def main(path: str) -> int:
    with ProcessPoolExecutor() as pool:
        table = np.array(list(pool.map(scores, range(MODELS))))
    figure, panels = plt.subplots(2, 5, figsize=(12, 5.4), sharey=True, layout="constrained")
    axes = panels.ravel()
    passed = True
    for ax, name, column in zip(axes, RESULTS, table.T, strict=True):
        z = np.sort(column[~np.isnan(column)])
        chance = stats.kstest(z, "norm").pvalue
        passed &= chance > 1e-3 and abs(z).max() < 5
        summary = f"mean {z.mean():+.2f}, s.d. {z.std():.2f}"
        print(
            f"{name}: {len(z)} models, {summary}, largest {abs(z).max():.1f}, KS p = {chance:.2f}"
        )
        ax.axline((0, 0), slope=1, color="0.6", linewidth=0.8)
        ax.plot(stats.norm.ppf((np.arange(len(z)) + 0.5) / len(z)), z, ".", markersize=3)
        ax.set_title(f"{name}\n{summary}", fontsize="medium")
        ax.set_xlabel("normal quantile")
    figure.supylabel("(mc − exact) / standard error", fontsize="medium")
    figure.savefig(path, dpi=120)
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
