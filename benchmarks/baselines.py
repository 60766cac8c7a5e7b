"""What the kernels are measured against: the paper's matrix and a plain loop."""

import numba
import numpy as np
from scipy import stats

import fluctcore as fc
from fluctcore._types import Floats

# The paper's table: N, r, tau, s, s_g, s_d.
_SETS = {
    1: (4000, 0.25, 1, 0.01, -0.03, 0.05),
    2: (2500, 0.2, 1, 0.01, 0, 0),
    3: (1000, 0.25, 5, 0.01, 0, -0.01),
    4: (1000, 0.5, 0.05, 0.001, 0.001, 0.001),
    5: (1000, 0.5, 0.1, -0.002, 0.01, -0.0046),
    6: (2000, 0.5, 0.1, -0.005, 1e-6, -1e-5),
    7: (1000, 0.25, 0.05, 0.01, 0, -0.01),
    8: (1000, 0.75, 0.05, 0, 0.2, -0.2),
}


def paper_set(number: int) -> fc.Model:
    N, r, tau, s, s_g, s_d = _SETS[number]
    return fc.Model(N=N, r=r, tau=tau, s=s, s_g=s_g, s_d=s_d)


def paper_matrix(model: fc.Model) -> Floats:
    """I - P on the N + M - 2 transient states, for local competition and stochastic switching."""
    N, M, r = model.N, model.M, model.M / model.N
    matrix = np.zeros((N + M - 2, N + M - 2), order="F")
    for size, first in (N, 0), (M, N - 1):
        jump, x = 1 / (size * model.tau), np.arange(1, size) / size
        i, meet = first + np.arange(size - 1), (1 - jump) * x * (1 - x)
        matrix[i, i] = jump + 2 * meet
        matrix[i[:-1], i[1:]] = -meet[:-1] * (1 + model.s / 2)
        matrix[i[1:], i[:-1]] = -meet[1:] * (1 - model.s / 2)
    rich, poor = np.arange(1, N), np.arange(1, M)
    x = rich[:, None] / N
    shift, trials = np.rint(M * x * (x + model.s_d * (1 - x))), np.rint(N * x * (1 - x))
    matrix[: N - 1, N - 1 :] = -stats.binom.pmf(poor - shift, trials, r) / (N * model.tau)
    x = poor[:, None] / M
    gains = stats.binom.pmf(rich - poor[:, None], N - M, x + model.s_g * x * (1 - x))
    matrix[N - 1 :, : N - 1] = -gains / (M * model.tau)
    return matrix


@numba.njit
def plain_loop(
    rng: np.random.Generator,
    N: int,
    M: int,
    tau: float,
    s: float,
    s_g: float,
    s_d: float,
    runs: int,
) -> tuple[float, float]:
    """p_fix and t_abs from x = 1/2: one random number a step, and `binomial` decline."""
    fixations, time = 0, 0.0
    for _ in range(runs):
        rich = rng.random() < 0.5
        size = N if rich else M
        n = size // 2
        while 0 < n < size:
            step = 1 / size
            jump = step / tau
            up, either = (1 - jump) * (1 + s / 2), (1 - jump) * 2
            while 0 < n < size:
                u, x = rng.random() - jump, n * step
                time += step
                if u < 0:
                    break
                if u < up * x * (1 - x):
                    n += 1
                elif u < either * x * (1 - x):
                    n -= 1
            if not 0 < n < size:
                break
            if rich:
                mutants = size = 0
                while size == 0:
                    mutants = rng.binomial(n, M / N * (1 + s_d))
                    size = mutants + rng.binomial(N - n, M / N)
                n = mutants
            else:
                x = n / size
                n, size = n + rng.binomial(N - size, x + s_g * x * (1 - x)), N
            rich = not rich
        fixations += n > 0
    return fixations / runs, time / runs
