"""The results, the sides and the comparisons among which a reader of the page can choose."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import xarray as xr

from fluctcore._interface import Result
from sweeps._archive.status import KEPT, STATUS
from sweeps._errors import InputError
from sweeps._query.compare import Question
from sweeps._query.description import main_results, record_of, result_named, solvers_in
from sweeps._query.distributions import Limit, idle_axes, limit_of
from sweeps._query.estimates import Estimate, estimate
from sweeps._query.gaps import unsupported
from sweeps._query.overview import results_of
from sweeps._query.selection import axes_of
from sweeps._query.sides import Side, describe, is_prediction, solver_of


@dataclass(frozen=True, eq=False)
class Series:
    """One result on one side, at every point. Its arrays are not loaded yet.

    Attributes:
        side: The side's name on the page.
        solver: Which of the dataset's solvers it reads, if any.
        status: The status of its cells, if the side is simply a solver.
        unsupported: Where that solver's cells are done, but beyond a limit for this result.
        limit: For a distribution, what it tends to.
    """

    result: Result
    side: str
    solver: str | None
    estimate: Estimate
    status: xr.DataArray | None
    unsupported: xr.DataArray | None
    limit: Limit | None

    def arrays(self) -> dict[str, xr.Variable]:
        """All that a verdict, a hover or a curve needs of it."""
        found = self.estimate
        low, high = found.bounds or (None, None)
        arrays = {
            "compared": found.compared,
            "negative": found.value < 0,
            "undefined": found.is_undefined,
            "low": low,
            "high": high,
            "error": found.error,
            "status": self.status,
            "unsupported": self.unsupported,
            "limit": self.limit.compared if self.limit else None,
        }
        return {name: array.variable for name, array in arrays.items() if array is not None}

    def key(self, array: str) -> str:
        """A name for one of its arrays that no axis and no other series has."""
        return f"{array} of {self.result.name} by {self.side}"


@dataclass(frozen=True, eq=False)
class Pair:
    """A comparison of two series of one result.

    Attributes:
        axes: Those along which its cells lie. Two sides that both choose a `tau` lack that axis.
        idle_axes: Those of them along which its cells only repeat each other.
        is_filtered: Whether a filter says which of its cells count.
    """

    of: Series
    against: Series
    axes: list[str]
    idle_axes: list[str]
    is_filtered: bool


class Offer:
    """Every solver with each of its results, and the two sides of the question if they are others.

    With one solver there is no question, and there are no pairs.
    """

    def __init__(self, ds: xr.Dataset, question: Question | None, results: list[str]) -> None:
        """`results` are those that were asked for. They come first."""
        self.ds, self.question, self.axes = ds, question, axes_of(ds)
        self.shape = tuple(ds.sizes[axis] for axis in self.axes)
        self.sides: dict[str, Side] = {solver: solver for solver in solvers_in(ds)}
        self.asked_sides = (
            [self._named(side) for side in (question.of, question.against)] if question else []
        )
        self.asked_results = results
        self.series = [
            series
            for result in dict.fromkeys([*results, *main_results(ds)])
            for name in self.sides
            if (series := self._series(result_named(ds, result), name))
        ]
        self.pairs = [
            self._pair(of, against)
            for of, against in product(self.series, repeat=2)
            if of.result == against.result
            and (of is not against or self.asked_sides == [of.side, of.side])
        ]

    def is_asked(self, pair: Pair) -> bool:
        sides = [pair.of.side, pair.against.side]
        return sides == self.asked_sides and pair.of.result.name in self.asked_results

    def columns(self) -> xr.Dataset:
        """The arrays of all the series, and the filter's."""
        arrays = {s.key(name): array for s in self.series for name, array in s.arrays().items()}
        return xr.Dataset(arrays | ({KEPT: self.ds[KEPT].variable} if KEPT in self.ds else {}))

    def _named(self, side: Side) -> str:
        """Put a side on offer, under a name that no other has."""
        if isinstance(side, str):
            return side
        name = describe(side)
        while name in self.sides:
            name += "′"
        self.sides[name] = side
        return name

    def _series(self, result: Result, name: str) -> Series | None:
        ds, side = self.ds, self.sides[name]
        status = is_beyond = None
        if isinstance(side, str) and STATUS in ds:
            status = ds[STATUS].sel(solver=side) if "solver" in ds.dims else ds[STATUS]
            is_beyond = unsupported(ds, side, result.name)

        def series() -> Series:
            found, limit = estimate(ds, result.name, side), limit_of(ds, result.name, side)
            return Series(result, name, solver_of(side), found, status, is_beyond, limit)

        if name in self.asked_sides and result.name in self.asked_results:
            return series()
        with suppress(InputError):  # as for a simulation whose errors were not selected
            if self._gives(side, result.name):
                return series()
        return None

    def _gives(self, side: Side, result: str) -> bool:
        if isinstance(side, str):
            return record_of(self.ds, side).may_give(result)
        return not is_prediction(side) and result in results_of(self.ds, Question(None, side, side))

    def _pair(self, of: Series, against: Series) -> Pair:
        used = {*of.estimate.compared.dims, *against.estimate.compared.dims}
        filtered = set(self.ds[KEPT].dims) if KEPT in self.ds else None
        if filtered and not (of.solver or against.solver):
            used |= filtered
        axes = [axis for axis in self.axes if axis in used]
        sides = self.sides[of.side], self.sides[against.side]
        idle = [] if any(map(is_prediction, sides)) else idle_axes(self.ds, [of.result.name])
        return Pair(of, against, axes, idle, filtered is not None and filtered <= used)
