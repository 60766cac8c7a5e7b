"""What lets a sweep share out a simulation's runs, store them, and add more later."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from fluctcore._declarations import Quantity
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

    Attributes:
        length: The number of integers in a tally.
        simulate: Takes the points, `first`, `stop` and the settings other than `replicates`. Gives
            for each point the tally of the runs numbered from `first` up to `stop`.
        summarise: Gives the results, their standard errors and the counts from such rows.
    """

    length: int
    simulate: Callable[..., Ints]
    summarise: Callable[[Ints], Mapping[str, Column]]


def standard_errors(results: Iterable[Result]) -> dict[str, Quantity]:
    """The standard errors that a simulation gives beside these results."""
    errors = (
        Quantity(f"{r.name}_se", f"standard error of simulated {r.name}", r.symbol, r.units)
        for r in results
        if r.kind != "logarithm"
    )
    return {error.name: error for error in errors}
