"""Which names are built in for one spec, and which the user may choose."""

import keyword
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

from fluctcore._interface import (
    COUNTS,
    IMPLIED,
    NEWEST_EDITION,
    PARAMETERS,
    RESULTS,
    SET_ASIDE,
    Parameter,
    edition_of,
    standard_errors,
)
from sweeps._errors import InputError, unknown
from sweeps._spec.names import CASE

_LONGEST_NAME = 60
_IN_ARCHIVES = "solver", "status", "ledger", "sweep", CASE
_IN_ANSWERS = (
    *("region", "cells", "worst", "lower", "upper", "agrees", "result", "of", "against"),
    *("deviation", "agreement", "complete", "best_theory", "box_cells"),
)
_ARGUMENTS_OF_SEL = "method", "tolerance", "drop", "indexers", "self"
_DEVICES_OF_WINDOWS = (
    *("con", "prn", "aux", "nul"),
    *(f"{port}{number}" for port in ("com", "lpt") for number in range(10)),
)
# Each of the user's names becomes a folder, a coordinate and a column, so none may be one of these.
_ALWAYS_RESERVED = *_IN_ARCHIVES, *_IN_ANSWERS, *_ARGUMENTS_OF_SEL, *_DEVICES_OF_WINDOWS
_COMPUTED = *IMPLIED, *RESULTS, *standard_errors(RESULTS.values()), *COUNTS


@dataclass(frozen=True)
class Vocabulary:
    """The names of an edition, less those that an archive records as its user's own."""

    edition: int = 1
    own: frozenset[str] = frozenset()

    def __reduce__(self) -> tuple[type["Vocabulary"], tuple[int, frozenset[str]]]:
        """Without the cached declarations, whose ranges cannot be pickled."""
        return Vocabulary, (self.edition, self.own)

    def has(self, name: str) -> bool:
        """Whether a declared name has its built-in meaning here."""
        return edition_of(name) <= self.edition and name not in self.own

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return {name: parameter for name, parameter in PARAMETERS.items() if self.has(name)}

    @cached_property
    def implied(self) -> dict[str, tuple[str, ...]]:
        """For each implied quantity, the parameters that it follows from."""
        return {
            name: tuple(filter(self.has, quantity.needs))
            for name, quantity in IMPLIED.items()
            if self.has(name)
        }

    def hides_a_newer_name(self, own_name: str) -> bool:
        return own_name in (*PARAMETERS, *_COMPUTED, *SET_ASIDE)

    def check_own(self, name: str, used: Collection[str], others: Iterable[str]) -> None:
        """Refuse a name of the user's own that is a slip, or that an archive could not hold."""
        if name == "n":
            raise InputError(
                "'n' could mean N (the size) or mutants (the count). Write one of those."
            )
        if name in self.implied:
            raise InputError(f"{name} follows from the parameters, and cannot be set.")
        if name in SET_ASIDE and name not in _COMPUTED and self.has(name):
            raise InputError(
                f"edition {self.edition} sets the name {name!r} aside for a parameter or a result "
                "that this version does not have. Choose another name."
            )
        if name in PARAMETERS and name not in used:
            raise InputError(
                f"{name} is a parameter of a later edition. "
                f"Write edition = {NEWEST_EDITION} at the top of the spec."
            )
        if name not in used:
            raise InputError(
                f"{unknown('parameter', name, self.parameters)} "
                "A name of your own must be used by an expression, or be in a solver's needs=(...)."
            )
        reserved = {word.casefold() for word in (*_ALWAYS_RESERVED, *filter(self.has, _COMPUTED))}
        if name.casefold() in reserved or keyword.iskeyword(name) or name.startswith("_"):
            raise InputError(f"the name {name!r} is reserved in archives. Choose another.")
        if len(name) > _LONGEST_NAME:
            raise InputError(f"a name may have {_LONGEST_NAME} characters at most.")
        for other in (*self.parameters, *others):
            if other != name and other.casefold() == name.casefold():
                raise InputError(
                    f"{name!r} and {other!r} differ only in letter case, which the usual disks of "
                    "macOS and Windows ignore. Choose another name."
                )
