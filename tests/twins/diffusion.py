"""The plain twin of `diffusion`: adaptive quadrature of the Green's function, for moderate a."""

from math import expm1

from scipy.integrate import quad


def solve(a, x):
    """p_fix, and t_abs and t_fix in units of N_eff."""

    def fixes(y):
        return expm1(-a * y) / expm1(-a)

    def green(y):
        if y < x:
            return expm1(a * (1 - x)) / expm1(a) * expm1(a * y) / (a * y * (1 - y))
        return -fixes(x) * expm1(-a * (1 - y)) / (a * y * (1 - y))

    def integral(f):
        return sum(quad(f, *ends, epsabs=0, epsrel=1e-12)[0] for ends in ((0, x), (x, 1)))

    return fixes(x), integral(green), integral(lambda y: green(y) * fixes(y)) / fixes(x)
