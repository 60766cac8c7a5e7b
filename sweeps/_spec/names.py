"""How a spec may spell names and choices."""

from collections.abc import Iterable
from typing import TypeVar

from fluctcore._interface import Parameter
from sweeps._errors import InputError, show, unknown
from sweeps._spec.numbers import tidy

Value = TypeVar("Value")

CASE = "case"
AMOUNTS = "x", "mutants"  # the two ways to say how common the mutant is at first

_ALIASES = {"τ": "tau", "τ_poor": "tau_poor", "ρ": "turnover_poor"}


def spelled(name: object) -> str:
    """The standard spelling of a key."""
    if not isinstance(name, str):
        raise InputError(f"a key must be text; got {show(name)}.")
    text = tidy(name)
    return CASE if text.casefold() == CASE else _ALIASES.get(text, text)


def respelled(pairs: Iterable[tuple[object, Value]]) -> dict[str, Value]:
    """A table with standard keys. Two keys that mean the same are an error."""
    table: dict[str, Value] = {}
    for key, value in pairs:
        name = spelled(key)
        if name in table:
            raise InputError(f"{show(name)} is given twice. Keep one.")
        table[name] = value
    return table


def choice(parameter: Parameter, value: object) -> str:
    """A value of a parameter that has named choices, in any letter case."""
    if isinstance(value, str) and tidy(value).casefold() in parameter.choices:
        return tidy(value).casefold()
    raise unknown("value", value, parameter.choices)
