"""Which names a spec may use, and how it may spell them."""

import keyword
from collections.abc import Collection, Iterable
from typing import Any

from fluctcore._fate import RESULTS, STATISTICS
from fluctcore._parameters import IMPLIED, PARAMETERS
from sweeps._errors import InputError, show, unknown
from sweeps._spec.numbers import tidy

CASE = "case"

_ALIASES = {"τ": "tau", "τ_poor": "tau_poor", "ρ": "turnover_poor"}
_ARCHIVE = ["solver", "status", "ledger", "sweep", CASE, *RESULTS, *STATISTICS, *IMPLIED]
# The columns of the answers to queries.
_TABLES = ["region", "cells", "worst", "lower", "upper", "agrees", "result", "of", "against"]
_TABLES += ["deviation", "agreement", "complete", "best_theory", "box_cells"]
_SEL = ["method", "tolerance", "drop", "indexers", "self"]  # xarray keeps these for itself
_WINDOWS = [
    "con",
    "prn",
    "aux",
    "nul",
    *(f"{port}{i}" for port in ("com", "lpt") for i in range(10)),
]
_RESERVED = {name.casefold() for name in _ARCHIVE + _TABLES + _SEL + _WINDOWS}


def spelled(name: object) -> str:
    """The standard spelling of a key."""
    if not isinstance(name, str):
        raise InputError(f"a key must be text; got {show(name)}.")
    text = tidy(name)
    return CASE if text.casefold() == CASE else _ALIASES.get(text, text)


def respelled(pairs: Iterable[tuple[object, Any]]) -> dict[str, Any]:
    """A table with standard keys. Two keys that mean the same are an error."""
    table: dict[str, Any] = {}
    for key, value in pairs:
        name = spelled(key)
        if name in table:
            raise InputError(f"{show(name)} is given twice. Keep one.")
        table[name] = value
    return table


def choice(name: str, value: object) -> str:
    """A value of a parameter that has named choices, in any letter case."""
    choices = PARAMETERS[name].choices
    if isinstance(value, str) and tidy(value).casefold() in choices:
        return tidy(value).casefold()
    raise unknown("value", value, choices)


def check_own(name: str, used: Collection[str], others: Iterable[str]) -> None:
    """Refuse a name of the user's own that is a slip, or that an archive could not hold."""
    if name == "n":
        raise InputError("'n' could mean N (the size) or mutants (the count). Write one of those.")
    if name in IMPLIED:
        raise InputError(f"{name} follows from the parameters, and cannot be set.")
    if name not in used:
        message = unknown("parameter", name, PARAMETERS)
        raise InputError(f"{message} A name of your own must be used by an expression.")
    if name.casefold() in _RESERVED or keyword.iskeyword(name) or name.startswith("_"):
        raise InputError(f"the name {name!r} is reserved in archives. Choose another.")
    if len(name) > 60:
        raise InputError("a name may have 60 characters at most.")
    for other in (*PARAMETERS, *others):
        if other != name and other.casefold() == name.casefold():
            raise InputError(
                f"{name!r} and {other!r} differ only in letter case, which the usual disks of "
                "macOS and Windows ignore. Choose another name."
            )
