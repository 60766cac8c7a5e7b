"""`mc` against `exact` on random models: python -m verification.mc FIGURE.png

If both are right, the z-scores are standard normal and their quantiles lie on the diagonal.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import fluctcore as fc
from tests.random_models import random_model

MODELS, REPLICATES = 600, 100_000
RESULTS = "p_fix", "t_abs", "t_fix"


def scores(seed: int) -> list[float]:
    """NaN where a result has too few events for its mean to be normal."""
    rng = np.random.default_rng(seed)
    while True:
        model = random_model(rng, largest=1000)
        initial = {"mutants": 1} if rng.uniform() < 0.3 else {"x": rng.uniform()}
        initial["start"] = rng.choice(["mixed", "rich", "poor"])
        fate = fc.exact(model, **initial)
        if fate.t_abs * model.N < 100_000:  # keep each simulation to a few seconds
            break
    runs = fc.mc(model, **initial, replicates=REPLICATES, seed=seed)
    fixing = REPLICATES * fate.p_fix
    usable = 100 < fixing < REPLICATES - 100, runs.t_abs_se > 0, fixing > 1000 and runs.t_fix_se > 0
    return [
        (getattr(runs, name) - getattr(fate, name)) / getattr(runs, f"{name}_se") if ok else np.nan
        for name, ok in zip(RESULTS, usable, strict=True)
    ]


def main(path: str) -> int:
    with ProcessPoolExecutor() as pool:
        table = np.array(list(pool.map(scores, range(MODELS))))
    figure, axes = plt.subplots(1, 3, figsize=(9, 3.2), sharey=True, layout="constrained")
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
        ax.set_title(f"{name}: {summary}", fontsize="medium")
        ax.set_xlabel("normal quantile")
    axes[0].set_ylabel("(mc − exact) / standard error")
    figure.savefig(path, dpi=120)
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
