"""A solver as one spec uses it, and as an archive records it."""

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Literal, Self

from fluctcore._interface import Requirement, Solver, tallies_of
from sweeps._errors import show
from sweeps._json import Json, JsonTable
from sweeps._spec.fingerprint import Fingerprint
from sweeps._spec.settings import as_argument

Origin = Literal["built-in", "formula", "function"]

REPLICATES = "replicates"  # the one setting of a simulation that may rise without a fresh start


@dataclass(frozen=True)
class SolverRecord:
    """What an archive says of a solver, so that its cells make sense without its code."""

    version: int
    origin: Origin
    theory: bool = True
    gives: tuple[str, ...] = ()  # as declared, or else as seen so far
    needs: tuple[str, ...] = ()  # the user's own names, whose values belong to a cell's identity
    tally_length: int = 0  # more than 0 for a simulation
    fingerprint: Fingerprint | None = None  # of a user's function
    long_tally_length: int = 0  # more than 0 if the spec's results need more sums than the usual

    @classmethod
    def of(cls, code: Solver, origin: Origin) -> Self:
        tallies = tallies_of(code)
        length = tallies.length if tallies else 0
        return cls(code.version, origin, code.theory, code.gives or (), code.needs, length)

    @classmethod
    def from_json(cls, data: JsonTable) -> Self:
        return cls(
            int(data["version"]),
            data["origin"],
            bool(data["theory"]),
            tuple(data["gives"]),
            tuple(data["needs"]),
            int(data["tally_length"]),
            Fingerprint(**data["fingerprint"]) if data["fingerprint"] else None,
            int(data.get("long_tally_length", 0)),
        )

    def to_json(self) -> JsonTable:
        return asdict(self) | {"gives": [*self.gives], "needs": [*self.needs]}

    @property
    def is_simulation(self) -> bool:
        """Whether its cells are estimates, with standard errors and tallies of their runs."""
        return self.tally_length > 0

    @property
    def sums(self) -> int:
        """The number of integers that each simulated cell keeps."""
        return self.tally_length + self.long_tally_length

    def may_give(self, result: str) -> bool:
        return not self.gives or result in self.gives


@dataclass(frozen=True)
class SolverEntry:
    """One table under `[solvers]`, resolved."""

    name: str
    where: str | None
    settings: Mapping[str, Json]  # all of them, defaults included; for a formula, its expressions
    record: SolverRecord
    code: Solver | None  # None if the solver is not available here, so that its cells are only kept

    def to_dict(self) -> JsonTable:
        return ({} if self.where is None else {"where": self.where}) | dict(self.settings)

    def arguments(self) -> dict[str, object]:
        """The settings as the solver's function takes them."""
        assert self.code is not None
        declared = self.code.settings.values()
        return {each.name: as_argument(each, self.settings[each.name]) for each in declared}

    def giving(self, results: Collection[str]) -> Self:
        """The entry in a spec with these results, for which a simulation may keep more sums."""
        if not (self.code and (tallies := tallies_of(self.code)) and self.record.is_simulation):
            return self
        length = 0 if tallies.need_a_long_one.isdisjoint(results) else tallies.long_length
        record = replace(self.record, gives=self.code.gives or (), long_tally_length=length)
        return replace(self, record=record)

    @property
    def requires(self) -> tuple[Requirement, ...]:
        """The solver's requirements, which only its code knows."""
        return self.code.requires if self.code else ()

    @property
    def has_lost_its_runs(self) -> bool:
        """Whether it is a simulation that came from a file with only its results."""
        return bool(self.code and tallies_of(self.code)) and not self.record.is_simulation

    def why_not_from(self, stored: "SolverEntry", owner: str = "the spec") -> str | None:
        """Why the cells of a stored solver of this name are not what this one would compute.

        `owner` says where this one comes from.
        """
        old, new = stored.record, self.record
        if stored.has_lost_its_runs and not self.has_lost_its_runs:
            return "that file holds their results, but not the sums over their runs"
        if old.origin != new.origin:
            return f"they come from {_ORIGINS[old.origin]}, and {owner} has {_ORIGINS[new.origin]}"
        if (old.version, old.tally_length) != (new.version, new.tally_length):
            return (
                f"they come from version {old.version} of that solver, "
                f"and {owner} has version {new.version}"
            )
        for name in dict.fromkeys([*stored.settings, *self.settings]):
            before, now = stored.settings.get(name), self.settings.get(name)
            if new.is_simulation and name == REPLICATES:
                if before > now:  # type: ignore[operator]
                    return f"they have {before} replicates, and {owner} only {now}"
            elif _comparable(before) != _comparable(now):
                return f"they have {_setting(name, stored)}, and {owner} has {_setting(name, self)}"
        if sorted(old.needs) != sorted(new.needs):
            return f"they depend on your names {[*old.needs]}, and this on {[*new.needs]}"
        if old.fingerprint and new.fingerprint and not old.fingerprint.matches(new.fingerprint):
            return (
                "the source of its function, or a value that it uses, has changed since they were "
                f"computed, though its version is still {new.version}"
            )
        return None


_ORIGINS = {"built-in": "a built-in solver", "formula": "a formula", "function": "a function"}


def _setting(name: str, entry: SolverEntry) -> str:
    return f"{name} {show(entry.settings[name])}" if name in entry.settings else f"no {name}"


def _comparable(value: Json) -> str:
    """Text in which 2.0 equals 2, NaN equals NaN, and true does not equal 1."""

    def number(text: str) -> float:
        return int(float(text)) if float(text).is_integer() else float(text)

    return json.dumps(json.loads(json.dumps(value), parse_float=number), sort_keys=True)
