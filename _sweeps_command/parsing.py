"""From options, as they are typed, to the arguments of the functions in `sweeps`."""

import csv
import re
from collections.abc import Sequence

from sweeps._errors import InputError
from sweeps._spec.names import spelled

_COMMA = re.compile(r",(?![^(\[]*[)\]])")  # but not one within brackets, as in max(s, 0)


def names(given: Sequence[str] | None) -> list[str] | None:
    """From an option that may be repeated, or hold several names between commas."""
    if given is None:
        return None
    return [spelled(name) for option in given for name in _COMMA.split(option) if name.strip()]


def selection(options: Sequence[str] | None) -> dict[str, list[str]]:
    """Values stand between commas. One that holds a comma goes in double quotes, as in CSV."""
    chosen: dict[str, list[str]] = {}
    for option in options or ():
        name, equals, values = option.partition("=")
        if not equals:
            raise InputError(f"--select {option}: write AXIS=VALUE, or AXIS=A,B for several.")
        typed = [value.strip() for value in next(csv.reader([values], skipinitialspace=True), [])]
        earlier = chosen.setdefault(spelled(name), typed)
        if not set(typed) <= set(earlier):
            raise InputError(
                f"--select {option}: each narrows the last. For several, write AXIS=A,B."
            )
        chosen[spelled(name)] = typed
    return chosen
