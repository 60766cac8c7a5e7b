"""Plot the time of `exact` against N: python -m benchmarks.growth FIGURE.png"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fluctcore as fc
from benchmarks.solves import solve_time

# Each kind of model, with the largest N that is timed.
KINDS: dict[str, tuple[dict, float]] = {
    "stochastic": ({}, 1e9),
    "periodic": ({"switching": "periodic"}, 1e9),
    "stochastic, s = −0.01": ({"s": -0.01}, 1e9),
    "shifted decline": ({"decline": "shifted"}, 1e5),
    "gradual growth": ({"growth": "gradual"}, 2e4),
}


def main(path: str) -> None:
    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    for (label, (change, largest)), marker in zip(KINDS.items(), "osD^v", strict=True):
        sizes = np.geomspace(100, largest, 9 if largest < 1e9 else 15).round()
        models = [fc.Model(**{"N": N, "r": 0.5, "tau": 1, "s": 5 / N} | change) for N in sizes]
        seconds = [solve_time(model, 3 if largest < 1e9 else 15) for model in models]
        print(f"{label}: {seconds[-1]:.3g} s at N = {largest:g}")
        ax.loglog(sizes, seconds, marker=marker, markersize=4, label=label)
    ax.set(xlabel="$N$", ylabel="seconds for one model, on one thread")
    ax.set_title(r"exact, with $r$ = 0.5, $\tau$ = 1 and $Ns$ = 5 unless noted", fontsize="medium")
    ax.legend(frameon=False)
    figure.savefig(path, dpi=120)


if __name__ == "__main__":
    plt.style.use("tableau-colorblind10")
    main(sys.argv[1])
