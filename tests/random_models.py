"""Models drawn from the whole valid range, its corners included."""

from contextlib import suppress

import numpy as np

import fluctcore as fc


def random_model(rng, largest, *, smallest=4, extensions=True, declines=("conditioned", "shifted")):
    def log_uniform(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def strength():
        """A share of a selection coefficient's range: none, weak, any, or nearly all."""
        size = rng.choice(
            [0, log_uniform(0.1 / N, 1), rng.uniform(), 0.999], p=[0.15, 0.45, 0.35, 0.05]
        )
        return float(size * rng.choice([-1, 1]))

    def duration(size):
        longest = rng.choice([10, 1e4, 1e12], p=[0.65, 0.3, 0.05])
        return max(log_uniform(0.7 / size, max(longest, 1 / size)), 1 / size)

    N = round(log_uniform(smallest, largest))
    M = round(
        rng.choice(
            [rng.uniform(2, N), log_uniform(2, N), N - log_uniform(0.3, N - 2)], p=[0.6, 0.2, 0.2]
        )
    )
    s_d = strength() if M < N else 0.0
    values = {
        "tau": duration(M),
        "s": 2 * strength(),
        "s_g": strength(),
        "s_d": s_d * (N - M) / M if s_d > 0 else s_d,
        "competition": rng.choice(["local", "global"]),
        "switching": rng.choice(["stochastic", "periodic"]),
        "decline": rng.choice(declines),
    }
    if extensions and rng.uniform() < 0.3:
        turnover = log_uniform(0.2, 5)
        values |= {
            "s_poor": 2 * strength(),
            "tau_poor": duration(turnover * M),
            "turnover_poor": turnover,
            "growth": rng.choice(["instant", "gradual"]),
        }
    return fc.Model(N=N, r=M / N, **values)


def balanced_model(rng, largest, *, smallest=1000):
    """A model in which two kinds of selection cancel over a cycle, to first order or nearly."""
    N = round(np.exp(rng.uniform(np.log(smallest), np.log(largest))))
    r, tau = rng.uniform(0.1, 0.7), float(np.exp(rng.uniform(np.log(0.02), np.log(3))))
    shift = rng.choice([-1, 1]) * min(np.exp(rng.uniform(2, 7)) / np.sqrt(N), 0.3) * min(tau, 1)
    scales = {"s": 1 / tau, "s_poor": 1 / tau, "s_g": 1 / (1 - r), "s_d": 1}
    one, other = rng.choice([*scales], 2, replace=False, p=[0.35, 0.35, 0.15, 0.15])
    values = dict.fromkeys(scales, 0.0)
    values[one] = shift * scales[one]
    values[other] = -shift * scales[other] * (1 + values[one] * rng.uniform(-0.2, 0.2))
    competition = rng.choice(["local", "global"], p=[0.3, 0.7])
    switching = rng.choice(["stochastic", "periodic"])
    return fc.Model(N=N, r=r, tau=tau, competition=competition, switching=switching, **values)


def natural_model(rng, largest, *, smallest=100):
    """A model with smooth jumps and selection up to 0.1. All scales are equally likely."""

    def log_uniform(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def selection():
        return log_uniform(0.1 / N, 0.1) * rng.choice([-1, 0, 1], p=[0.425, 0.15, 0.425])

    while True:
        N = round(log_uniform(smallest, largest))
        values = {
            "r": rng.choice([rng.uniform(0.01, 1), log_uniform(0.001, 1)]),
            "tau": log_uniform(0.01, 1e4),
            "s": selection(),
            "s_g": selection(),
            "s_d": selection(),
            "competition": rng.choice(["local", "global"]),
            "switching": rng.choice(["stochastic", "periodic"]),
        }
        if rng.uniform() < 0.3:
            values["s_poor"], values["tau_poor"] = selection(), log_uniform(0.01, 1e4)
            values["turnover_poor"] = log_uniform(0.2, 5)
        with suppress(ValueError):  # draw again if it is not valid
            return fc.Model(N=N, **values)
