"""One solver's cells in one chunk, in memory."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fluctcore._fate import RESULTS, STATISTICS
from fluctcore._mc import tally
from fluctcore._types import Bools, Ints, Words
from sweeps._archive.chunks import Chunk
from sweeps._archive.status import Status

COUNTS = "replicates", "fixations"
# For a done cell, a checksum of its place and values. For a failed one, the number of its reason.
CHECK = "ledger/check"
# The sums over a cell's runs so far, and a checksum of them.
TALLY = "ledger/tally"


def digest(columns: Iterable[Any]) -> Words:
    """A hash of each row of some 8-byte columns, which broadcast. Archives depend on it."""
    state = np.zeros(1, np.uint64)
    for column in columns:
        state = (state ^ np.atleast_1d(column).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ state >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(1)
    return state ^ state >> np.uint64(32)


class Block:
    """`arrays` holds what the archive stores, `status` apart, by its path there."""

    def __init__(self, chunk: Chunk, solver: str) -> None:
        self.chunk, self.solver = chunk, solver
        self.simulated = solver == "mc"
        self.status, self.unsupported = chunk.classify(solver)
        self.names = [*RESULTS, *STATISTICS] if self.simulated else list(RESULTS)
        self.arrays: dict[str, np.ndarray] = {
            name: np.zeros(chunk.size, np.int64) if name in COUNTS else np.full(chunk.size, np.nan)
            for name in self.names
        }
        if self.simulated:
            self.arrays[TALLY] = np.zeros((chunk.size, tally.WIDTH + 1), np.int64)
        self.arrays[CHECK] = np.zeros(chunk.size, np.uint32)

    @property
    def settings(self) -> Any:
        return self.chunk.spec.solvers[self.solver]

    @property
    def tallies(self) -> Ints:
        return self.arrays[TALLY][:, :-1]

    def having(self, *statuses: Status) -> Ints:
        return np.flatnonzero(np.isin(self.status, statuses))

    def with_work(self) -> Ints:
        """The cells that hold results, or runs towards them."""
        if self.simulated:
            return np.flatnonzero(self.tallies[:, 0])
        return self.having(Status.DONE)

    def finish(self, cells: Ints, values: Mapping[str, np.ndarray]) -> None:
        for name in self.names:
            column = values[name]
            # NaN has many bit patterns, and a chunk of nothing else is stored as no file at all.
            self.arrays[name][cells] = (
                column if name in COUNTS else np.where(column == column, column, np.nan)
            )
        self.arrays[CHECK][cells] = self.checksums(cells, self.arrays)
        self.status[cells] = Status.DONE

    def add_runs(self, cells: Ints, tallies: Ints) -> Ints:
        """Add to these cells' tallies. Finishes and returns the cells that have all their runs."""
        self.tallies[cells] += tallies
        self.arrays[TALLY][cells, -1] = self._tally_checksums(cells, self.tallies[cells])
        complete = cells[self.tallies[cells, 0] == self.settings.replicates]
        self.finish(complete, tally.summarise(self.tallies[complete]))
        return complete

    def fail(self, cells: Ints, reason: int) -> None:
        self.arrays[CHECK][cells], self.status[cells] = reason, Status.FAILED

    def checksums(self, cells: Ints, arrays: Mapping[str, np.ndarray]) -> np.ndarray:
        row = list(self.chunk.spec.solvers).index(self.solver)
        place = row * self.chunk.spec.size + self.chunk.first + cells
        return digest([place, *(arrays[name][cells] for name in self.names)]).astype(np.uint32)

    def sound_tallies(self, stored: Ints) -> Bools:
        """Which stored tallies are empty, or match their checksums."""
        cells = np.flatnonzero(stored.any(axis=1))
        sound = np.ones(len(stored), bool)
        sound[cells] = stored[cells, -1] == self._tally_checksums(cells, stored[cells, :-1])
        return sound

    def _tally_checksums(self, cells: Ints, tallies: Ints) -> Ints:
        return digest([self.chunk.first + cells, *tallies.T]).view(np.int64)
