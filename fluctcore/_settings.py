"""A solver's settings, which are the keyword-only arguments of its function."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Annotated, Any, get_args, get_origin

REQUIRED = inspect.Parameter.empty


@dataclass(frozen=True)
class Setting:
    """One setting. The annotation `Annotated[int, range(1, 11)]` gives it a range."""

    name: str
    default: object  # or REQUIRED
    allowed: range | None

    def checked(self, value: Any) -> object:
        """The value as the function should get it. Raises `ValueError` if it is out of range."""
        if self.allowed is None:
            return value
        is_number = isinstance(value, Integral | float) and not isinstance(value, bool)
        if is_number and self.allowed[0] <= value <= self.allowed[-1] and value % 1 == 0:
            return int(value)
        span = f"from {self.allowed[0]} to {self.allowed[-1]:,}"
        raise ValueError(f"{self.name} must be a whole number {span}; got {value!r}")


def settings_of(function: Callable[..., object]) -> dict[str, Setting]:
    """Raises `TypeError` unless the function takes the points, and then only settings."""
    try:
        signature = inspect.signature(function, eval_str=True)
    except NameError:  # an annotation that exists only for type checkers
        signature = inspect.signature(function)
    arguments = list(signature.parameters.values())
    settings = [argument for argument in arguments if argument.kind is argument.KEYWORD_ONLY]
    if len(arguments) != len(settings) + 1 or arguments[0].kind >= arguments[0].VAR_POSITIONAL:
        raise TypeError(
            "a solver takes the points and then only keyword-only settings, as in "
            f"def mine(points, *, order=2); this one takes {signature}"
        )
    return {s.name: Setting(s.name, s.default, _range_in(s.annotation)) for s in settings}


def _range_in(annotation: object) -> range | None:
    extras = get_args(annotation)[1:] if get_origin(annotation) is Annotated else ()
    return next((extra for extra in extras if isinstance(extra, range)), None)
