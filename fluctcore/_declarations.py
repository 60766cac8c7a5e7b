"""The forms in which quantities and their ranges are declared."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Requirement:
    """A condition that points must meet, and what to say of those that do not.

    Args:
        message: The condition in words.
        holds: A function of the points, which says where the condition is met.
        shown: The names whose values an error should show beside the message.
        results: The further results that it is a limit of. A point that does not meet it then still
            has the others. By default, such a point has no results at all.

    >>> import fluctcore as fc
    >>> beneficial = fc.Requirement("s_eff must be positive", lambda points: points.s_eff > 0)
    """

    __module__ = "fluctcore"

    message: str
    holds: Callable[[Any], ArrayLike]
    shown: tuple[str, ...] = ()
    results: tuple[str, ...] = ()


@dataclass(frozen=True)
class Quantity:
    """Something that an archive stores, with the words that describe it."""

    name: str
    long_name: str
    symbol: str  # in matplotlib's mathtext
    units: str = "1"


@dataclass(frozen=True, kw_only=True)
class Parameter(Quantity):
    """An input of the model or of its initial condition."""

    default: float | str | None = None
    follows: str | None = None  # the parameter whose value is this one's default
    choices: tuple[str, ...] = ()
    is_count: bool = False
    range: Requirement | None = None


@dataclass(frozen=True, kw_only=True)
class Implied(Quantity):
    """A property of a model that follows from some of its parameters."""

    needs: tuple[str, ...]


def enforce(
    requirements: Iterable[Requirement], points: object, error: type[Exception] = ValueError
) -> None:
    """Raise `error` for the first requirement that is not met, with the values at fault."""
    for requirement in requirements:
        holds = requirement.holds(points)
        if holds is True or holds is np.True_ or np.all(holds):  # the first two are only quicker
            continue
        holds, *columns = np.broadcast_arrays(
            holds, *(getattr(points, name) for name in requirement.shown)
        )
        first = np.argmin(holds)
        values = ", ".join(
            f"{name} = {_show(column.flat[first])}"
            for name, column in zip(requirement.shown, columns, strict=True)
        )
        raise error(f"{requirement.message}; got {values}" if values else requirement.message)


def _show(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)
