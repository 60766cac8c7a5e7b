"""The plain twin of `mc`: one run at a time, one step at a time, with numpy's generators."""

import math

import numpy as np
from scipy import stats


def _round(rng, value):
    return math.floor(value + rng.random())


def _slot(n, size, s_g):
    x = n / size
    return x + s_g * x * (1 - x)


def _decline(rng, model, n):
    N, M, r = model.N, model.M, model.M / model.N
    if model.decline == "conditioned":
        odds = (1 + model.s_d) * (1 - r) / (1 - r - r * model.s_d)
        return int(stats.nchypergeom_fisher.rvs(N, n, M, odds, random_state=rng)), M
    if model.decline == "shifted":
        x = n / N
        c, t = _round(rng, r * n * (x + model.s_d * (1 - x))), _round(rng, n * (1 - x))
        return min(max(c + rng.binomial(t, r), 0), M), M
    while True:
        mutants, others = rng.binomial(n, r * (1 + model.s_d)), rng.binomial(N - n, r)
        if mutants + others:
            return mutants, mutants + others


def _grow(rng, model, n, size):
    if model.growth == "instant":
        return n + rng.binomial(model.N - size, _slot(n, size, model.s_g))
    for filled in range(size, model.N):
        n += rng.random() < _slot(n, filled, model.s_g)
    return n


def run(rng, model, x, phase=0.0):
    """Whether the mutant fixes from a mixed start, and when the run ends. Needs M < N."""
    rich = rng.random() < 0.5
    size = model.N if rich else model.M
    n, time = _round(rng, x * size), 0.0
    ahead = 1 - phase if model.switching == "periodic" else 1
    while 0 < n < size:
        s = model.s if rich or model.s_poor is None else model.s_poor
        tau = model.tau if rich or model.tau_poor is None else model.tau_poor
        rate = size * (1 if rich else model.turnover_poor)
        mean, ahead = max(ahead * rate * tau, 1), 1
        steps = _round(rng, mean) if model.switching == "periodic" else rng.geometric(1 / mean)
        for _ in range(steps - 1):
            x, u = n / size, rng.random()
            if model.competition == "local":
                up, down = x * (1 - x) * (1 + s / 2), x * (1 - x) * (1 - s / 2)
            else:
                down = x * (1 - x) / (1 - x + x * math.exp(s))
                up = down * math.exp(s)
            n += (u < up) - (up <= u < up + down)
            time += 1 / rate
            if not 0 < n < size:
                return n > 0, time
        time += 1 / rate
        n, size = _decline(rng, model, n) if rich else (_grow(rng, model, n, size), model.N)
        rich = not rich
    return n > 0, time


def results(fixed, times, horizon):
    """Every result, from whether each run fixed and when it ended."""
    has_ended = times <= horizon + 1e-9
    found = {"p_fix": fixed.mean(), "p_loss": (~fixed).mean()}
    found |= {"p_fix_by": (fixed & has_ended).mean(), "p_loss_by": (~fixed & has_ended).mean()}
    for name, own in ("t_abs", times), ("t_fix", times[fixed]), ("t_loss", times[~fixed]):
        found |= {name: own.mean(), f"{name}_sd": np.std(own, ddof=1)}
    return found
