"""From the Laplace transform of a time to its cumulative chance F.

Times are taken in *windows*, each four times as long as the one before. In the window that ends at
T, the damped function F(t) e**(-g t) is a Fourier series of period 2 T, whose coefficients are the
transform along the line Re z = g. Unlike a bent contour, that line stays clear of the poles that
drift and delays make.

F is a staircase, since time passes in steps, and the series is cut off smoothly. Where the steps
are short, that leaves a curve through the middle of each, which two cut-offs must agree on.
Otherwise the series is made long enough to give F itself, blurred by a Gaussian within one step.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import erfc

from fluctcore._exact.horizons.curve import Curve
from fluctcore._exact.horizons.elimination import Complexes
from fluctcore._types import Floats, SolveError

_RATIO = 4  # of the ends of two windows
_FIRST_WINDOW = 12  # steps, which the fewest terms resolve in full
_DAMPING = 11.5  # g T. The next period adds e**-23 to F, and rounding errors grow by e**11.5
_FEWEST_TERMS, _MOST_TERMS = 128, 2**13
_KNOTS_FOR_A_TERM = 16
_SHORTER_SERIES = 0.8  # the share of the terms in the series that checks the whole one
_ALLOWED_STEPS = 0.2  # the gap in time between the two
_NOISE = 1e-9  # a smaller F counts as 0
# The Gaussian has fallen to e**-24 at the last term, and has 1e-7 of its weight beyond one step.
_DEVIATIONS_IN_FREQUENCY, _DEVIATIONS_IN_A_STEP = 7.0, 5.2
_MOST_FOR_RICH_STEPS = 2**12  # terms. After that, a long rich step sets the accuracy in time


class SeriesError(SolveError):
    """The series did not converge, as happens if a mesh is too coarse to be stable."""


class Windows:
    """The transform from all nodes, at the frequencies that some start has needed so far."""

    def __init__(
        self, transform: Callable[[Complexes], Complexes], rich_step: float, poor_step: float
    ) -> None:
        self._transform, self._known = transform, dict[int, Complexes]()
        self.shortest_step, self.poor_step = min(rich_step, poor_step), poor_step
        self.longest_step = max(rich_step, poor_step)
        self.has_equal_steps = math.isclose(rich_step, poor_step, rel_tol=1e-14)
        # The middle of so long a rich step is too far from its ends.
        self.has_long_rich_steps = rich_step > 1.5 * poor_step

    def end(self, window: int) -> float:
        return _FIRST_WINDOW * self.shortest_step * float(_RATIO) ** window

    def line(self, window: int, terms: int) -> tuple[Complexes, Complexes]:
        """The first few z of a window, and the transform there."""
        z = np.asarray(_DAMPING + 1j * math.pi * np.arange(terms), complex) / self.end(window)
        known = self._known.get(window)
        if known is None:
            self._known[window] = self._transform(z)
        elif len(known) < terms:
            self._known[window] = np.concatenate([known, self._transform(z[len(known) :])])
        return z, self._known[window][:terms]


class Inverse:
    """F from one start, which has these weights on the nodes. Its series may err by `allowed`."""

    def __init__(self, windows: Windows, weights: Floats, allowed: float) -> None:
        self._allowed = allowed
        self._windows, self._nodes = windows, np.flatnonzero(weights)
        self._weights, self._curves = weights[self._nodes], list[Curve]()

    def by(self, times: Floats) -> Floats:
        found, window = np.zeros(len(times)), 0
        step = self._windows.shortest_step
        is_left = times >= step
        if self._windows.has_equal_steps:  # F is then flat for a step, and nearest in its middle
            times = (np.floor(times / step) + 0.5) * step
        while is_left.any():
            if window == len(self._curves):
                self._curves.append(self._curve(window))
            is_inside = is_left & (times <= self._windows.end(window))
            found[is_inside] = self._curves[window].at(times[is_inside])
            is_left, window = is_left & ~is_inside, window + 1
        return found

    sketch = by

    def _curve(self, window: int) -> Curve:
        """F in a window, which is nowhere below its value at the end of the one before."""
        times, values = self._settled_series(window)
        values[values < _NOISE] = 0
        if window:
            values = np.maximum(values, self._curves[-1].values[-1])
        return Curve(times, values)

    def _settled_series(self, window: int) -> tuple[Floats, Floats]:
        windows, terms = self._windows, _FEWEST_TERMS
        end, step = windows.end(window), windows.poor_step
        must_resolve = windows.has_long_rich_steps and _resolving(end, step) <= _MOST_FOR_RICH_STEPS
        step = step if must_resolve else windows.longest_step
        while terms <= _MOST_TERMS:
            z, transform = windows.line(window, terms)
            series = (transform[:, self._nodes] * self._weights).sum(axis=1) / z
            if not np.isfinite(series).all():
                break
            times, values = _sum(series * _cut_off(terms, 1.0), end, window)
            shorter = _sum(series * _cut_off(terms, _SHORTER_SERIES), end, window)[1]
            if not must_resolve and _agree(
                times, values, shorter, self._allowed, _ALLOWED_STEPS * step
            ):
                return times, values
            if terms >= _resolving(end, step):
                deviation = _DEVIATIONS_IN_FREQUENCY * end / (math.pi * terms)
                return _sum(series * np.exp((deviation * z) ** 2 / 2), end, window)
            terms *= 2
        raise SeriesError("the series for the law of the time did not converge")


def _resolving(end: float, step: float) -> float:
    """The number of terms with which the Gaussian fits into a step."""
    return _DEVIATIONS_IN_FREQUENCY * _DEVIATIONS_IN_A_STEP * end / (math.pi * step)


def _cut_off(terms: int, share: float) -> Floats:
    """Weights that fall from 1 to 0, both to within 1e-12, over this share of the terms."""
    return erfc(10 * np.arange(terms) / (share * terms) - 5) / 2


def _sum(series: Complexes, end: float, window: int) -> tuple[Floats, Floats]:
    """Evenly spaced times in a window, and the series there."""
    count = _KNOTS_FOR_A_TERM * len(series) // 2
    kept = np.arange(count // _RATIO if window else 0, count + 1)
    damped = np.fft.irfft(series, 2 * count)[kept] * count / end
    return kept / count * end, damped * np.exp(_DAMPING * kept / count)


def _agree(times: Floats, values: Floats, others: Floats, allowed: float, slack: float) -> bool:
    """Whether two versions of F differ by little; or rise, and differ as by a shift of `slack`."""
    shift = slack * np.maximum(np.gradient(values, times[1] - times[0]), 0)
    gap, falls = abs(values - others), np.maximum.accumulate(np.maximum(values, 0)) - values
    return bool(gap.max() <= allowed or ((gap <= allowed + shift).all() and falls.max() <= allowed))
