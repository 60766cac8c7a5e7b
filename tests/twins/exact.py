"""The plain twin of `exact`: dense matrices in 80-bit floats, eliminated without subtraction.

It shares no code with the solver but the `Model`, and suits populations up to a few hundred.
Each part of the chain is a pair of matrices: the chance of each landing, and that chance times the
mean time taken.
"""

import math
from fractions import Fraction

import numpy as np

F = np.longdouble


def binomial(trials, p, q):
    k = np.arange(trials + 1)
    choose = np.cumprod(np.r_[F(1), (trials - k[:-1]).astype(F) / k[1:]])
    return choose * F(p) ** k * F(q) ** (trials - k)


def rounded_at_random(value):
    low = math.floor(value)
    extra = value - low
    extra = F(extra.numerator) / F(extra.denominator)
    return [(low, 1 - extra)] + [(low + 1, extra)] * bool(extra)


def decimal(value):
    return Fraction(f"{value:.15g}")


def duel(size, s, competition):
    x = np.arange(size + 1, dtype=F) / size
    meet, s = x * x[::-1], F(s)
    if competition == "local":
        up, down = meet * (1 + s / 2), meet * (1 - s / 2)
    else:
        down = meet / (1 - x + x * np.exp(s))
        up = down * np.exp(s)
    return np.diag(1 - up - down) + np.diag(up[:-1], 1) + np.diag(down[1:], -1)


def fill(size, slots, s_g):
    matrix = np.zeros((size + 1, size + slots + 1), F)
    for n in range(size + 1):
        x, y = F(n) / size, F(size - n) / size
        matrix[n, n : n + slots + 1] = binomial(slots, x * (1 + s_g * y), y * (1 - s_g * x))
    return matrix


def growth(model):
    if model.growth == "instant":
        return fill(model.M, model.N - model.M, model.s_g)
    matrix = np.eye(model.M + 1, dtype=F)
    for size in range(model.M, model.N):
        matrix = matrix @ fill(size, 1, model.s_g)
    return matrix


def decline(model):
    N, M = model.N, model.M
    if M == N:
        return np.eye(N + 1, dtype=F)
    r, matrix = F(M) / N, np.zeros((N + 1, M + 1), F)
    for n in range(N + 1):
        if model.decline == "conditioned":
            survives = r * (1 + F(model.s_d))
            mutants, others = binomial(n, survives, 1 - survives), binomial(N - n, r, 1 - r)
            k = np.arange(max(0, M - (N - n)), min(n, M) + 1)
            matrix[n, k] = mutants[k] * others[M - k]
        else:
            x = Fraction(n, N)
            centre = Fraction(M, N) * n * (x + decimal(model.s_d) * (1 - x))
            for c, c_chance in rounded_at_random(centre):
                for t, t_chance in rounded_at_random(n * (1 - x)):
                    landings = np.clip(c + np.arange(t + 1), 0, M)
                    np.add.at(matrix[n], landings, c_chance * t_chance * binomial(t, r, 1 - r))
    return matrix / matrix.sum(axis=1, keepdims=True)


def total(moves, stop, source):
    """Solve u = moves @ u + source, where each row of `moves` and `stop` sum to 1."""
    moves, stop, source = moves.copy(), stop.copy(), source.copy()
    pivots = np.empty(len(stop), F)
    for k in range(len(stop)):
        pivots[k] = stop[k] + moves[k, k + 1 :].sum()
        rows = k + 1 + np.flatnonzero(moves[k + 1 :, k])
        share = moves[rows, k] / pivots[k]
        moves[rows, k + 1 :] += np.multiply.outer(share, moves[k, k + 1 :])
        stop[rows] += share * stop[k]
        source[rows] += np.multiply.outer(share, source[k])
    for k in reversed(range(len(stop))):
        source[k] = (source[k] + moves[k, k + 1 :] @ source[k + 1 :]) / pivots[k]
    return source


def then(first, second):
    return first[0] @ second[0], first[0] @ second[1] + first[1] @ second[0]


def stay(model, size, s, tau, turnover):
    duels, identity = duel(size, s, model.competition), np.eye(size + 1, dtype=F)
    clock = identity / (F(turnover) * size)
    clock[0, 0] = clock[-1, -1] = 0
    steps = decimal(turnover) * size * decimal(tau)
    if model.switching == "stochastic":
        jump = np.full(size + 1, min(1, 1 / F(float(steps))), F)
        chances = total((1 - jump[0]) * duels, jump, jump * identity)
        return chances, total((1 - jump[0]) * duels, jump, clock @ chances)
    (whole, chance), *longer = rounded_at_random(max(steps, Fraction(1)))
    power, result, left = (duels, clock @ duels), (identity, clock), whole - 1
    if longer:
        result = then((chance * identity + (1 - chance) * duels, (1 - chance) * power[1]), result)
    while left:
        if left % 2:
            result = then(power, result)
        power, left = then(power, power), left // 2
    return result


def solve(model):
    """(log_p_fix, t_abs, t_fix) from each count of the rich state, and of the poor state."""
    N, M = model.N, model.M
    s_poor = model.s if model.s_poor is None else model.s_poor
    tau_poor = model.tau if model.tau_poor is None else model.tau_poor
    if (M, s_poor, tau_poor, model.turnover_poor) == (N, model.s, model.tau, 1):
        duels = duel(N, model.s, model.competition)
        rich = cycle = duels, duels / N * (np.arange(N + 1) % N > 0)[:, None]
    else:
        down, up = decline(model), growth(model)
        rich = then(stay(model, N, model.s, model.tau, 1), (down, 0 * down))
        poor = then(stay(model, M, s_poor, tau_poor, model.turnover_poor), (up, 0 * up))
        cycle = then(poor, rich)

    moves, stop = cycle[0][1:-1, 1:-1], cycle[0][1:-1, 0] + cycle[0][1:-1, -1]
    u = np.r_[0, total(moves, stop, cycle[0][1:-1, -1]), 1]
    t = np.r_[0, total(moves, stop, cycle[1][1:-1].sum(axis=1)), 0]
    q = np.r_[0, total(moves, stop, cycle[1][1:-1] @ u), 0]
    from_rich = rich[0] @ u, rich[0] @ t + rich[1].sum(axis=1), rich[0] @ q + rich[1] @ u
    with np.errstate(divide="ignore", invalid="ignore"):
        return [np.array([np.log(u), t, q / u], float) for u, t, q in (from_rich, (u, t, q))]
