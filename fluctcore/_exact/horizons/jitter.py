"""The jitter of a periodic clock.

A stay whose length is rounded at random ends a little before or after its nominal time. These
deviations add up, from stay to stay, to the *jitter*. Among all histories of the seasons, its law
is a convolution. Among the runs that end at some moment it is slightly different, since a longer
stay has one more duel. So each matrix and vector is a *series*, whose term d is weighted by
jitter**d / d!, and the convolution is reweighted by the polynomial that gives it those moments.

Jitter is measured in steps of the poor state.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from fluctcore._exact.horizons.elimination import Complexes
from fluctcore._types import Floats

_TAIL = 16.0  # a chance of e**-16 is left out
_ROOM = 1.1  # for the reweighting to move a tail outwards
_LEAST_CHANCE = 1e-13
_MOST_ATOMS = 1024  # a law that has more is put on a grid
# The width of a grid's cells, in steps, against the standard deviation of the jitter. It stays
# within a step until the atoms of the law of the time are too small to matter.
_DEVIATIONS, _CELLS = (0.5, 4.0, 48.0, 48e9), (1 / 32, 1 / 4, 1 / 4, 1e9 / 4)
_BLUR = 2.5  # cells. A Gaussian of this width ends the law's Fourier series where the grid's ends
_TILTS, _CLOSE = 6, 0.02  # the most steps towards a mean, and the standard deviations that may stay
_FEWEST_TO_RESCALE = 4  # stays, whose sum is nearly a bell


def product(first: Floats, second: Floats, degree: int) -> Floats:
    """The series of two steps in a row, up to some degree."""
    terms = min(len(first) + len(second) - 1, degree + 1)
    out = np.zeros((terms, *first.shape[1:-1], second.shape[-1]))
    for d, matrix in enumerate(second[:terms]):
        out[d : d + len(first)] += first[: terms - d] @ matrix
    return out


def powers_of(values: Floats | float, degree: int) -> Floats:
    """The series of a value; or of several, with a row for each term."""
    terms = np.ones((degree + 1, *np.shape(values)))
    for d in range(1, degree + 1):
        terms[d] = terms[d - 1] * values / d
    return terms


class Deviation:
    """By how much one stay outlasts its nominal length: some values, and their chances.

    The chances have a row for each count before the stay, if they depend on that.
    """

    def __init__(self, values: Floats, chances: Floats) -> None:
        chances = np.atleast_2d(chances)
        is_possible = chances.max(axis=0) > _LEAST_CHANCE
        self.values, chances = values[is_possible], chances[:, is_possible]
        self.chances = chances.sum(axis=0) / chances.sum()
        self.mean = float(self.chances @ self.values)
        self.variance = float(self.chances @ (self.values - self.mean) ** 2)
        self.extremes = float(self.values.min()), float(self.values.max())
        means = chances @ self.values
        self.extreme_means = float(means.min()), float(means.max())
        self.most_square = float((chances @ self.values**2).max())
        self._logs: dict[tuple[float, int], Complexes] = {}

    def atoms(self, stays: int) -> float:
        """The number of values that the sum takes, if it is binomial."""
        (low, high), (least, most) = bounds([(self, stays)]), self.extremes
        return (high - low) / (most - least) + 1 if len(self.values) == 2 else math.inf

    def binomial(self, stays: int) -> tuple[Floats, Floats]:
        """The law of the sum, if there are just two values."""
        (short, long), (of_short, of_long) = self.values, np.log(self.chances)
        low, high = ((bound - stays * short) / (long - short) for bound in bounds([(self, stays)]))
        k = np.arange(max(math.floor(low), 0), min(math.ceil(high), stays) + 1.0)
        logs = k * of_long + (stays - k) * of_short - gammaln(k + 1) - gammaln(stays - k + 1)
        chances = np.exp(logs - logs.max())
        return k * long + (stays - k) * short, chances / chances.sum()

    def log_transform(self, cell: float, cells: int) -> Complexes:
        """The log of the characteristic function about the mean, at a grid's frequencies."""
        if (cell, cells) not in self._logs:
            angles = np.outer(2 * math.pi * np.fft.rfftfreq(cells, cell), self.values - self.mean)
            real, imaginary = (
                -2 * np.sin(angles / 2) ** 2 @ self.chances,
                -np.sin(angles) @ self.chances,
            )
            size = np.log1p(np.maximum(real * (2 + real) + imaginary**2, 1e-16 - 1)) / 2
            self._logs[cell, cells] = size + 1j * np.arctan2(imaginary, 1 + real)
        return self._logs[cell, cells]


Stays = Sequence[tuple[Deviation, int]]  # each kind of stay, and how many of them have gone by


def bounds(stays: Stays) -> tuple[float, float]:
    """The least and the most jitter, by Bernstein's inequality. They include 0."""
    least = most = low = high = square = jump = 0.0
    for kind, count in stays:
        least, most = least + count * kind.extremes[0], most + count * kind.extremes[1]
        low, high = low + count * kind.extreme_means[0], high + count * kind.extreme_means[1]
        square += count * kind.most_square
        jump = max(jump, -kind.extremes[0] * _TAIL / 3, kind.extremes[1] * _TAIL / 3)
    reach = _ROOM * (jump + math.sqrt(jump**2 + 2 * _TAIL * square))
    return min(max(least, low - reach), 0.0), max(min(most, high + reach), 0.0)


def laws(stays: Stays, series: Floats) -> tuple[Floats, Floats]:
    """The values of the jitter, and their chances in each group of runs.

    `series` has a row for each group, whose first term is positive.
    """
    stays = [(deviation, count) for deviation, count in stays if count and deviation.values.any()]
    if not stays:
        return np.zeros(1), np.ones((len(series), 1))
    values, chances, blur = _convolution(stays)
    degree = series.shape[1] - 1
    if blur:
        gaussian = np.zeros(degree + 1)
        gaussian[::2] = powers_of(blur**2 / 2, degree // 2)
        series = series @ _multiplier(gaussian)

    mean = chances @ values
    deviation = math.sqrt(chances @ (values - mean) ** 2)
    standard = (values - mean) / (deviation or 1.0)
    if any(len(kind.values) > 2 and count >= _FEWEST_TO_RESCALE for kind, count in stays):
        # The number of survivors depends on the count, and so does the size of the jitter.
        total, first, second = series.sum(axis=0)[:3]
        mean = first / total
        deviation = math.sqrt(max(2 * second / total - mean**2, blur**2, deviation**2 / 100))
    series = (
        series @ _multiplier(powers_of(-mean, degree)) / (deviation or 1.0) ** np.arange(degree + 1)
    )
    values = np.clip(mean + deviation * standard, *bounds(stays))
    chances = _tilted(standard, chances, series[:, 1].sum() / series[:, 0].sum())
    return values, _reweighted(standard, chances, series / series[:, :1])


def _multiplier(series: Floats) -> Floats:
    """The matrix that multiplies a row of terms by this series."""
    gaps = np.arange(len(series)) - np.arange(len(series))[:, None]
    return series[gaps] * (gaps >= 0)


def _tilted(values: Floats, chances: Floats, mean: float) -> Floats:
    """The chances times the exponential that gives them about this mean, by Newton's method.

    Among a handful of individuals, each extra duel ends a good share of the runs. A polynomial
    alone would follow that poorly.
    """
    for _ in range(_TILTS):
        own = chances @ values
        variance = chances @ (values - own) ** 2
        if not abs(mean - own) > _CLOSE * math.sqrt(variance):
            break
        exponents = values * np.clip((mean - own) / variance, -1, 1)
        exponents = np.minimum(exponents, _TAIL)
        chances = np.maximum(chances * np.exp(exponents - exponents.max()), 1e-300)
        chances /= chances.sum()
    return chances


def _reweighted(values: Floats, chances: Floats, series: Floats) -> Floats:
    """For each series, the chances times the polynomial that gives them its moments."""
    basis = powers_of(values, min(series.shape[1], len(values)) - 1)
    overlaps = (basis * chances) @ basis.T
    norms = np.sqrt(overlaps.diagonal())
    wanted = series[:, : len(norms)] / norms
    polynomials = np.linalg.lstsq(overlaps / np.outer(norms, norms), wanted.T, 1e-13)[0].T / norms
    fitted = (np.fmax(polynomials @ basis, 0) + _LEAST_CHANCE) * chances
    return fitted / fitted.sum(axis=1, keepdims=True)


def _convolution(stays: Stays) -> tuple[Floats, Floats, float]:
    """The values of the jitter, their chances among all histories, and their Gaussian blur."""
    atoms = math.prod(kind.atoms(count) for kind, count in stays)
    if atoms <= _MOST_ATOMS:
        values, chances, blur = np.zeros(1), np.ones(1), 0.0
        for kind, count in stays:
            more, their_chances = kind.binomial(count)
            values, chances = np.add.outer(values, more), np.multiply.outer(chances, their_chances)
    else:
        values, chances, blur = _on_grid(stays)
    is_possible = chances > _LEAST_CHANCE
    return values[is_possible], chances[is_possible] / chances[is_possible].sum(), blur


def _on_grid(stays: Stays) -> tuple[Floats, Floats, float]:
    mean = sum(count * kind.mean for kind, count in stays)
    deviation = math.sqrt(sum(count * kind.variance for kind, count in stays))
    # Powers of two recur, and so share their transforms.
    cell = 2.0 ** math.ceil(math.log2(np.interp(deviation, _DEVIATIONS, _CELLS)))
    low, high = bounds(stays)
    cells = 2 ** math.ceil(math.log2(2 * (max(high - mean, mean - low) / cell + 8 * _BLUR)))
    logs = sum(float(count) * kind.log_transform(cell, cells) for kind, count in stays)
    blurring = (2 * math.pi * _BLUR * np.fft.rfftfreq(cells)) ** 2 / 2
    chances = np.fft.fftshift(np.fft.irfft(np.exp(logs - blurring)))
    # Reweighting takes the blur out of a wide law. In a narrow one it has to stay.
    blur = _BLUR * cell if deviation < 1 else 0.0
    return mean + cell * (np.arange(cells) - cells // 2), chances, blur
