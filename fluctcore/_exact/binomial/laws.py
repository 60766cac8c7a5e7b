"""The laws of the jumps, one number K of survivors at a time.

Each of n mutants survives with chance p = r (1 + s_d), and each wild type with chance r. So K
survive, m of them mutants, with the chance

    n! (N - n)! (1 - p)**n (1 - r)**(N - n)  (r / (1 - r))**K
        odds**m / (m! (K - m)! (n - m)! (N - K - n + m)!)

The second line is conditioned decline to the size K, whose odds are the same for every K.
"""

import math
from functools import lru_cache, partial

import numpy as np

from fluctcore._chain import State, states, survival_log_odds
from fluctcore._exact.every_count import laws
from fluctcore._exact.every_count.jumps import Jump
from fluctcore._model import Model
from fluctcore._special import COARSE_STEP, log_factorials
from fluctcore._types import Floats

_KEPT = 400_000  # the number of sizes whose laws are kept, times N. They take up to 100 MB


class Laws:
    """The laws of a model for each size. Newton's method asks for the same ones again and again."""

    def __init__(self, model: Model) -> None:
        decline, keep = Decline(model), lru_cache(_KEPT // model.N)
        self.model, self.bound = model, decline.bound
        self.decline, self.growth = keep(decline.law), keep(partial(_growth, model))


class Decline:
    """The chances of a model's decline. Those of K = 0 are left out, and not made up for."""

    def __init__(self, model: Model) -> None:
        N, M, self.N = model.N, model.M, model.N
        self._log_odds, self._log_ratio = survival_log_odds(model), math.log(M / (N - M))
        n, factorials = np.arange(N + 1), log_factorials(N)[0]
        deaths = N * math.log1p(-M / N) + n * math.log1p(-model.s_d * M / (N - M))
        self._of_count = factorials + factorials[::-1] + _coarse(deaths)
        mean = (M + model.s_d * M / N * n[1:-1]) / N
        self._log_alive, self._log_dead = np.log(mean), np.log1p(-mean)

    def law(self, size: int) -> tuple[laws.Law, Floats]:
        """Conditioned decline to a size, and for each count the log of the factor that turns the
        weights of that law into chances.

        A count's factors are all too large or too small by up to 1e-6, but they are in the right
        ratios to rounding. An error in those would act as selection.
        """
        law = laws.conditioned_decline(self.N, size, self._log_odds)
        offset, usual = laws.log_unit(law)
        odds, ratio = _coarse(self._log_odds), _coarse(self._log_ratio)
        exact = self._of_count + offset + odds * usual + ratio * size
        return law, exact + ((self._log_odds - odds) * usual + (self._log_ratio - ratio) * size)

    def bound(self, size: int) -> Floats:
        """Hoeffding's bound on the log chance that this many survive, from each inner count."""
        alive, dead = size, self.N - size
        entropy = sum(k * math.log(self.N / k) for k in (alive, dead) if k)
        return entropy + alive * self._log_alive + dead * self._log_dead


def poor_state(model: Model, size: int) -> State:
    """The poor state with this many individuals. Its stay lasts at least one step."""
    state = states(model)[1]._replace(size=size)
    return state._replace(tau=max(state.tau, state.step))


def _growth(model: Model, size: int) -> tuple[laws.Law, Floats]:
    """Instant growth from a size, and for each count the log of the sum of its weights."""
    law = laws.growth(model.N, size, model.s_g)
    return law, Jump(law, spacing=1).plain.log_total


def _coarse(value: Floats | float) -> Floats:
    """Such values add up exactly, as the coarse parts of `log_factorials` do."""
    return np.rint(value / COARSE_STEP) * COARSE_STEP
