"""What lets a sweep share out a simulation's runs, store them, and add more later."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from fluctcore._declarations import Quantity
from fluctcore._parameters import INITIAL
from fluctcore._points import Points, model_numbers
from fluctcore._results import Result
from fluctcore._types import Column, Ints

COUNTS = {
    count.name: count
    for count in (
        Quantity("replicates", "number of simulated runs", "runs"),
        Quantity("fixations", "number of simulated runs that fixed", "fixations"),
    )
}


@dataclass(frozen=True)
class Tallies:
    """How a solver with the setting `replicates` sums up its runs.

    A tally is a row of integers, of which the first is its number of runs. Tallies of different
    runs add, so a cell's runs may be made in any batches.

    Some results need more sums than the usual ones do. A long tally begins with the usual tally of
    its runs, and goes on with those sums. They may depend on the parameters that results are over.

    Attributes:
        length: The number of integers in a usual tally.
        long_length: The number in a long one.
        need_a_long_one: The results that a usual tally cannot give.
        simulate: Takes the points, `first`, `stop` and the settings other than `replicates`. Gives
            for each point the tally of the runs numbered from `first` up to `stop`. It is a long
            one if the points ask for a result that needs it.
        summarise: Takes tallies of either length, and the names of results. Gives those that it
            can, with their standard errors, and the counts.
    """

    length: int
    long_length: int
    need_a_long_one: frozenset[str]
    simulate: Callable[..., Ints]
    summarise: Callable[[Ints, Collection[str]], Mapping[str, Column]]


def run_numbers(points: Points) -> Ints:
    """A number for each point, shared by those that differ only in the question, and so have the
    same runs. It broadcasts to their shape."""
    numbers = model_numbers(points)
    for name in INITIAL:
        if np.ndim(column := points._parameters[name]):
            distinct, codes = np.unique(column, return_inverse=True)
            numbers = np.unique(numbers * len(distinct) + codes, return_inverse=True)[1]
    return numbers


def standard_errors(results: Iterable[Result]) -> dict[str, Quantity]:
    """The standard errors that a simulation gives beside these results."""
    errors = (
        Quantity(f"{r.name}_se", f"standard error of simulated {r.name}", r.symbol, r.units)
        for r in results
        if r.kind != "logarithm"
    )
    return {error.name: error for error in errors}
