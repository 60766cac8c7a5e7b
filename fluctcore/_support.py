"""Limits that hold for only some of a solver's results.

Beyond such a limit a point still has its other results, so the solver is asked for just those.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fluctcore._declarations import Requirement
from fluctcore._points import Points, first_unmet
from fluctcore._types import Bools


def bearing_on(requirements: Iterable[Requirement], results: Iterable[str]) -> list[Requirement]:
    """The requirements that a point must meet to have all of these results."""
    wanted = set(results)
    return [each for each in requirements if not each.results or wanted.intersection(each.results)]


def _beyond_limits(requirements: Sequence[Requirement], points: Points) -> dict[str, Bools]:
    """For each wanted result that is beyond its own limits at some points, which those are."""
    found = {}
    for name in points.results:
        own = [each for each in requirements if name in each.results]
        if own and (is_beyond := first_unmet(points, own) >= 0).any():
            found[name] = is_beyond
    return found


def by_support(
    requirements: Sequence[Requirement], points: Points
) -> Iterator[tuple[tuple[str, ...], Bools]]:
    """Each set of the wanted results that some points can have, and which points those are."""
    beyond = _beyond_limits(requirements, points)
    if not beyond:
        yield points.results, np.ones((), bool)
        return
    bits = {name: 1 << place for place, name in enumerate(beyond)}
    patterns = np.sum([bit * beyond[name] for name, bit in bits.items()], axis=0)
    for pattern in np.unique(patterns):
        results = tuple(name for name in points.results if not pattern & bits.get(name, 0))
        yield results, patterns == pattern


def asking_for(results: tuple[str, ...], points: Points) -> Points:
    """The same points, with other results wanted."""
    if results == points.results:
        return points
    return Points(points._parameters, points._own, results)
