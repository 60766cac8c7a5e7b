"""The plain twin of `branching` under periodic switching and local competition.

It takes the chance q that a lineage dies out back through cycle after cycle, until q settles.
"""

from math import exp, log

from scipy.integrate import solve_ivp


def loss(model, start, phase):
    r = model.M / model.N

    def back(q, births, deaths, time):
        def slope(_, q):
            return deaths + births * q**2 - (births + deaths) * q

        return solve_ivp(slope, (0, time), [q], "DOP853", rtol=1e-12, atol=1e-15).y[0, -1]

    def rich(q, share):
        q = 1 - r * (1 + model.s_d) * (1 - q)
        return back(q, 1 + model.s / 2, 1 - model.s / 2, share * model.tau)

    def poor(q, share):
        if model.growth == "gradual":
            q = back(q, 1 + model.s_g, 0, log(1 / r))
        else:
            q *= exp(-(1 + model.s_g) * (1 - r) / r * (1 - q))
        time = share * model.turnover_poor * model.tau_poor
        return back(q, 1 + model.s_poor / 2, 1 - model.s_poor / 2, time)

    q, last = 0.0, 1.0
    while abs(q - last) > 1e-13:
        q, last = poor(rich(q, 1), 1), q
    return rich(q, 1 - phase) if start == "rich" else poor(rich(q, 1), 1 - phase)
