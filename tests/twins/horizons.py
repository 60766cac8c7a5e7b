"""The plain twin of `p_fix_by` and `p_loss_by`: the whole chain, stepped forwards in time.

Time is kept in exact fractions. At each moment at which a step can begin, there is a vector of
chances over the counts for each state, size and number of steps left.
"""

import heapq
from collections import defaultdict
from fractions import Fraction
from functools import cache

import numpy as np

from tests.twins import exact as laws


def endings(model, state, count, phase, until):
    """The times up to `until` at which runs end, and the chances of loss and fixation by each."""
    N, M = model.N, model.M
    s_poor = model.s if model.s_poor is None else model.s_poor
    tau_poor = model.tau if model.tau_poor is None else model.tau_poor
    has_jumps = (M, s_poor, tau_poor, model.turnover_poor) != (N, model.s, model.tau, 1)
    is_periodic = has_jumps and model.switching == "periodic"

    def step(poor, size):
        return 1 / (size * (laws.decimal(model.turnover_poor) if poor else Fraction(1)))

    @cache
    def mean_steps(poor, size, phase=0.0):
        tau = laws.decimal(tau_poor if poor else model.tau) * (1 - laws.decimal(phase))
        return max(tau / step(poor, size), Fraction(1))

    @cache
    def duel(poor, size):
        return laws.duel(size, s_poor if poor else model.s, model.competition).astype(float)

    @cache
    def jumps(poor, size):
        """A matrix for each size that the jump may lead to."""
        if poor:
            matrix = np.eye(size + 1)
            for slots in [N - size] if model.growth == "instant" else [1] * (N - size):
                matrix = matrix @ laws.fill(matrix.shape[1] - 1, slots, model.s_g).astype(float)
            return {N: matrix}
        if model.decline != "binomial" or M == N:
            return {M: laws.decline(model).astype(float)}
        r, found = M / N, {K: np.zeros((N + 1, K + 1)) for K in range(1, N + 1)}
        p = r * (1 + model.s_d)
        for n in range(N + 1):
            both = np.outer(laws.binomial(n, p, 1 - p), laws.binomial(N - n, r, 1 - r))
            for (mutants, others), chance in np.ndenumerate(both / (1 - both[0, 0])):
                if mutants + others:
                    found[mutants + others][n, mutants] = chance
        return found

    due, times, ended = {}, [], defaultdict(lambda: np.zeros(2))

    def arrive(time, poor, size, left, chances):
        ended[time] += chances[[0, -1]]
        chances[[0, -1]] = 0
        if time < until and chances.any():
            if time not in due:
                due[time] = defaultdict(float)
                heapq.heappush(times, time)
            due[time][poor, size, left] += chances

    def begin(time, poor, size, chances, phase=0.0):
        lengths = laws.rounded_at_random(mean_steps(poor, size, phase))
        for left, chance in lengths if is_periodic else [(None, 1)]:
            arrive(time, poor, size, left, float(chance) * chances)

    size = M if state else N
    begin(Fraction(0), bool(state), size, np.eye(size + 1)[count], phase)
    while times:
        now = heapq.heappop(times)
        for (poor, size, left), chances in due.pop(now).items():
            then = now + step(poor, size)
            jump = left == 1 if is_periodic else has_jumps / float(mean_steps(poor, size))
            if jump < 1:
                arrive(then, poor, size, left and left - 1, (1 - jump) * chances @ duel(poor, size))
            for other, matrix in jumps(poor, size).items() if jump else ():
                begin(then, not poor, other, jump * chances @ matrix)
    moments = sorted(ended)
    return np.array(moments, float), np.cumsum([ended[time] for time in moments], axis=0).T
