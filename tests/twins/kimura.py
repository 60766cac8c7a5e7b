"""The plain twin of the further results of `diffusion`: the textbook's integrals, in 80 bits.

The second moment of the time to fixation is 2 ∫ G(x, y) Π(y) t_fix(y) dy / Π(x), in which t_fix(y)
is itself an integral. Both are taken by the tanh-sinh rule, which copes with any a and x. A
frequency travels with its complement, and exponents are added first, so that all keep their digits.
"""

import numpy as np


class Kimura:
    """For the strength a = N s. Times are in units of N. Strong selection needs a finer `step`."""

    def __init__(self, a, step):
        self.a = np.longdouble(a)
        u = np.arange(-3.75, 3.75 + step / 2, step, dtype=np.longdouble)
        self.shares = 1 / (1 + np.exp(-3 * np.sinh(u)))
        self.complements = self.shares[::-1]
        self.weights = 3 * step * np.cosh(u) * self.shares * self.complements

    def rise(self, y):
        """Π(y) is rise(y) / rise(1), times e**(a (1-y)) if a < 0."""
        return -np.expm1(-abs(self.a) * y) / abs(self.a) if self.a else y

    def log_p_fix(self, x, rest):
        return np.log(self.rise(x) / self.rise(1)) + min(self.a, 0) * rest

    def below(self, x, rest, top):
        """Nodes y from 0 to `top` <= x, with 1 - y, y - x, and G dy but for its exponential."""
        y, drop = top * self.shares, (x - top) + top * self.complements
        density = self.rise(y) * self.rise(rest) / (self.rise(1) * y * (rest + drop))
        return y, rest + drop, -drop, density * top * self.weights

    def above(self, x, rest, length):
        """Likewise from x over this length."""
        climb, others = length * self.shares, (rest - length) + length * self.complements
        density = self.rise(x) * self.rise(others) / (self.rise(1) * (x + climb) * others)
        return x + climb, others, climb, density * length * self.weights

    def t_below(self, x, rest, level):
        parts = [self.below(x, rest, min(x, level))] if level > 0 else []
        parts += [self.above(x, rest, min(level - x, rest))] if level > x else []
        return sum((dt * np.exp(np.minimum(self.a * move, 0))).sum() for *_, move, dt in parts)

    def among_fixations(self, x, rest, f):
        """∫ G(x, y) Π(y) f(y, 1 - y) dy / Π(x), for each of several x."""
        x, rest, total = np.asarray(x)[..., None], np.asarray(rest)[..., None], 0
        for y, others, move, dt in self.below(x, rest, x), self.above(x, rest, rest):
            exponent = np.minimum(self.a * move, 0) - min(self.a, 0) * move
            total += (dt * np.exp(exponent) * self.rise(y) / self.rise(x) * f(y, others)).sum(-1)
        return total

    def t_fix(self, x, rest):
        return self.among_fixations(x, rest, lambda y, others: 1)

    def fixation(self, x, rest):
        """ln Π, and the first two moments of the time to fixation."""
        second = 2 * self.among_fixations(x, rest, self.t_fix)
        return self.log_p_fix(x, rest), self.t_fix(x, rest), second


def solve(a, x, level, step=1 / 16):
    """The further results by name, with times in units of N."""
    x, level = np.longdouble(x), np.longdouble(level)
    log_fix, t_fix, fix_second = Kimura(a, step).fixation(x, 1 - x)
    log_loss, t_loss, loss_second = Kimura(-a, step).fixation(1 - x, x)
    fix, loss = np.exp(log_fix), np.exp(log_loss)
    t_abs = fix * t_fix + loss * t_loss
    results = {
        "log_p_loss": log_loss if loss < 0.5 else np.log1p(-fix),
        "t_loss": t_loss,
        "t_abs_sd": np.sqrt(fix * fix_second + loss * loss_second - t_abs**2),
        "t_fix_sd": np.sqrt(fix_second - t_fix**2),
        "t_loss_sd": np.sqrt(loss_second - t_loss**2),
        "t_below": Kimura(a, step).t_below(x, 1 - x, level),
    }
    return {name: float(value) for name, value in results.items()}
