"""How an archive vouches for its cells.

Each chunk ends in a CRC, which shows a file that is cut or corrupt. But a sound file may be
missing, stale or in the wrong place. So each finished cell also has a hash of its position and its
values. The archive records which arrays each hash covers.
"""

import json
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fluctcore._interface import COUNTS, USUAL_RESULTS, Words, standard_errors
from sweeps._errors import InputError
from sweeps._json import JsonTable
from sweeps._spec.spec import Spec

# For a done cell, the hash of its usual results. For a failed one, the number of its reason.
CHECK = "ledger/check"

_HASH = "mix64"
# Positions and the salt need 33 bits, so the number of a solver's renewals has room above them.
_RENEWAL_SHIFT = 40


def check_of(further_result: str) -> str:
    """The array of hashes that vouches for a result beyond the usual ones."""
    return f"{CHECK}_{further_result}"


def mix64(columns: Iterable[ArrayLike]) -> Words:
    """A hash of each row of some 8-byte columns, which broadcast. Archives depend on its bits."""
    state = np.zeros(1, np.uint64)
    for column in columns:
        state = (state ^ np.atleast_1d(column).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ state >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(1)
    return state ^ state >> np.uint64(32)


@dataclass(frozen=True)
class Checksums:
    """The rules of one archive's hashes.

    Attributes:
        arrays: For each array of hashes, the arrays that it covers, in order. A result beyond the
            usual ones has its own, so it can be added to a done cell without touching the others.
            There, 0 says that the cell does not have that result yet.
        salt: A number that enters every hash, and tells this archive's cells from another's.
        renewals: How often each solver's cells were replaced. It enters their hashes, so that a
            cell from before can never pass for one from after.
        void: The solvers whose cells are being replaced. All their cells count as pending.
    """

    arrays: Mapping[str, tuple[str, ...]]
    renewals: Mapping[str, int]
    salt: int = 0
    void: tuple[str, ...] = ()

    @classmethod
    def of(cls, spec: Spec) -> Self:
        """The rules for a new archive."""

        def with_errors(names: Iterable[str]) -> tuple[str, ...]:
            results, simulation = [spec.results[name] for name in names], spec.simulation
            simulated = (r for r in results if simulation and simulation.record.may_give(r.name))
            errors = standard_errors(simulated)
            return (*(result.name for result in results), *errors)

        usual = *with_errors(USUAL_RESULTS), *(COUNTS if spec.simulation else ())
        further = (name for name in spec.results if name not in USUAL_RESULTS)
        return cls({CHECK: usual} | {check_of(name): with_errors([name]) for name in further}, {})

    @classmethod
    def from_json(cls, record: JsonTable) -> Self:
        if record["hash"] != _HASH:
            raise InputError(f"its checksums use {record['hash']}. Upgrade to a newer fluctsweep.")
        arrays = {path: tuple(covered) for path, covered in record["arrays"].items()}
        return cls(arrays, dict(record["renewals"]), int(record["salt"]), tuple(record["void"]))

    def to_json(self) -> JsonTable:
        arrays = {path: list(covered) for path, covered in self.arrays.items()}
        return {
            "hash": _HASH,
            "salt": self.salt,
            "void": [*self.void],
            "arrays": arrays,
            "renewals": dict(self.renewals),
        }

    def salted(self, records: JsonTable) -> Self:
        return replace(self, salt=zlib.crc32(json.dumps(records).encode()))

    def renewed(self) -> Self:
        """The rules once the cells of the void solvers are gone."""
        counts = {solver: self.renewals.get(solver, 0) + 1 for solver in self.void}
        return replace(self, renewals={**self.renewals, **counts}, void=())

    def offset(self, solver: str) -> int:
        """What is added to the positions of the solver's cells before they are hashed."""
        return (self.renewals.get(solver, 0) << _RENEWAL_SHIFT) + self.salt
