"""The rules by which results combine when a run has one of two starts, chosen at random."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from fluctcore._types import Floats

# Above this, a chance is so near 1 that its complement holds the digits of its logarithm.
_NEARLY_CERTAIN = 0.75


@dataclass(frozen=True)
class Mixture:
    """Runs start as `first` with the chance `weight`, and otherwise as `second`."""

    weight: Floats
    first: Mapping[str, Floats]
    second: Mapping[str, Floats]

    def of(self, result: str) -> tuple[Floats, Floats]:
        """A result's values at the two starts."""
        return self.first[result], self.second[result]

    def log_parts(self, log_chance: str) -> tuple[Floats, Floats]:
        """For each start, the logarithm of the chance that a run starts so and has the event."""
        first, second = self.of(log_chance)
        return first + np.log(self.weight), second + np.log1p(-self.weight)


# Gives the named result over the mixture.
MixingRule = Callable[[Mixture, str], Floats]


def average(mixture: Mixture, result: str) -> Floats:
    """For a chance, and for a mean over all runs."""
    first, second = mixture.of(result)
    return mixture.weight * first + (1 - mixture.weight) * second


def log_of_average(mixture: Mixture, result: str) -> Floats:
    """For the logarithm of a chance. It stays accurate for chances near 0 and near 1."""
    first, second = mixture.of(result)
    shortfall = mixture.weight * np.expm1(first) + (1 - mixture.weight) * np.expm1(second)
    return np.where(
        shortfall > _NEARLY_CERTAIN - 1,
        np.log1p(shortfall),
        np.logaddexp(*mixture.log_parts(result)),
    )


def average_given(chance: str) -> MixingRule:
    """For a mean among the runs that have an event, whose chance is the result `chance`.

    Each start counts by its share of those runs. One that has none leaves no trace, though its own
    mean is NaN.
    """

    def rule(mixture: Mixture, result: str) -> Floats:
        first_share, second_share = _shares(mixture, chance, result)
        first, second = mixture.of(result)
        mean = first_share * first + second_share * second
        return np.where(first_share == 0, second, np.where(second_share == 0, first, mean))

    return rule


def spread_about(mean: str, given: str | None = None) -> MixingRule:
    """For the standard deviation of a time whose mean is the result `mean`.

    It is over all runs, or over those that have an event whose chance is the result `given`. The
    variance is the mean of the two starts' variances, plus the variance between their means.
    """

    def rule(mixture: Mixture, result: str) -> Floats:
        _require(mixture, mean, result)
        weight = mixture.weight
        shares = _shares(mixture, given, result) if given else (weight, 1 - weight)
        (first, second), (first_mean, second_mean) = mixture.of(result), mixture.of(mean)
        first_root, second_root = np.sqrt(shares[0]), np.sqrt(shares[1])
        # `hypot` cannot overflow, and is infinite if either of its arguments is.
        within = np.hypot(first_root * first, second_root * second)
        total = np.hypot(within, first_root * second_root * (first_mean - second_mean))
        return np.where(shares[0] == 0, second, np.where(shares[1] == 0, first, total))

    return rule


def _shares(mixture: Mixture, chance: str, result: str) -> tuple[Floats, Floats]:
    """Each start's share of the runs that have an event."""
    _require(mixture, chance, result)
    first, second = mixture.log_parts(f"log_{chance}")
    return 1 / (1 + np.exp(second - first)), 1 / (1 + np.exp(first - second))


def _require(mixture: Mixture, needed: str, result: str) -> None:
    if needed not in mixture.first and f"log_{needed}" not in mixture.first:
        raise ValueError(f"to mix {result} over two starts, give {needed} as well")
