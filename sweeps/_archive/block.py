"""One solver's cells in one chunk, in memory."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from fluctcore._interface import RESULTS, Bools, Column, Ints, Requirement, tallies_of
from sweeps._archive.checksums import CHECK, Checksums, check_of, mix64
from sweeps._archive.chunks import Chunk
from sweeps._archive.layout import TALLY, cell_arrays
from sweeps._archive.status import STATUS, Status
from sweeps._spec.entries import REPLICATES, SolverEntry

# For each array, values for some cells.
CellValues = Mapping[str, Column]


class Block:
    """Cells are numbered as in the flattened chunk. `new_block` makes one, with all cells pending.

    Attributes:
        arrays: All that the archive stores of these cells but their status, by its path there.
        covered: For each array of hashes, those of this solver's arrays that it covers.
        unsupported: Why cells are unsupported, with their numbers. `classify` fills it in.
    """

    def __init__(self, chunk: Chunk, solver: SolverEntry, checksums: Checksums) -> None:
        self.chunk, self.solver = chunk, solver
        # What is hashed as the place of the first cell: in a tally, and in arrays of all solvers.
        self._first_place = checksums.offset(solver.name) + chunk.first
        self._row_start = list(chunk.spec.solvers).index(solver.name) * chunk.spec.size
        self.arrays: dict[str, Column] = {}
        for name, kind in cell_arrays(chunk.spec, checksums).items():
            if kind.by_solver or solver.record.is_simulation:
                shape = (chunk.size, kind.row_length) if kind.row_length else (chunk.size,)
                blank = np.nan if kind.dtype is np.float64 else 0
                self.arrays[name] = np.full(shape, blank, kind.dtype)
        self.status = self.arrays.pop(STATUS)
        self.covered = {
            check: [name for name in names if name in self.arrays]
            for check, names in checksums.arrays.items()
        }
        self.unsupported = Counter[str]()

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays.values())

    def having(self, *statuses: Status) -> Ints:
        return np.flatnonzero(np.isin(self.status, statuses))

    def with_work(self) -> Ints:
        """The cells that hold results, or runs towards them."""
        return self.having(Status.DONE)

    def classify(self) -> bool:
        """Give the cells that are not done the status that today's code does. Says if any changed.

        A later release may cover what an earlier one did not. Without the solver's code, though,
        the archive's word stands.
        """
        status, self.unsupported = self.chunk.classify(self.solver)
        stays = self.status == Status.DONE
        if self.solver.code:
            stays |= (self.status == Status.FAILED) & (status == Status.PENDING)
        else:
            stays |= self.status != Status.PENDING
        changed = bool((~stays & (status != self.status)).any())
        np.copyto(self.status, status, where=~stays)
        return changed

    @cached_property
    def beyond_limits(self) -> list[tuple[Requirement, Bools]]:
        """Each limit on some of the results that cells exceed, and which cells do."""
        return self.chunk.beyond_limits(self.solver)

    def supports(self, result: str) -> Bools:
        """Which cells are within the solver's limits for this result in particular."""
        is_within = np.ones(self.chunk.size, bool)
        for limit, is_beyond in self.beyond_limits:
            if result in limit.results:
                is_within &= ~is_beyond
        return is_within

    def has(self, result: str) -> Bools:
        """Which cells hold a further result."""
        return np.asarray(self.arrays[check_of(result)] != 0)

    @property
    def further_results(self) -> list[str]:
        return [result for check, (result, *_) in self.covered.items() if check != CHECK]

    def awaited(self) -> dict[str, Bools]:
        """For each further result that the solver gives, the cells that still wait for it."""
        gives = (self.solver.code.gives or RESULTS) if self.solver.code else ()
        names = (name for name in self.further_results if name in gives)
        return {name: self.supports(name) & ~self.has(name) for name in names}

    def lacking(self) -> Bools:
        """Which done cells are without a further result that their solver could give."""
        lacks = np.zeros(self.chunk.size, bool)
        for is_awaited in self.awaited().values():
            lacks |= is_awaited
        return lacks & (self.status == Status.DONE)

    def is_final(self) -> bool:
        """Whether no run could add to the results that the archive says its solver gives."""
        done = self.status == Status.DONE
        given = filter(self.solver.record.may_give, self.further_results)
        has_all = all(self.has(result)[done].all() for result in given)
        return has_all and not len(self.having(Status.PENDING, Status.FAILED))

    def unfinished(self) -> Ints:
        """The cells that a run would compute."""
        return np.flatnonzero(
            np.isin(self.status, (Status.PENDING, Status.FAILED)) | self.lacking()
        )

    def finish(self, cells: Ints, values: CellValues) -> None:
        """Make the cells done. What a cell has already stays as it is."""
        for check, names in self.covered.items():
            if check == CHECK:
                new = self.status[cells] != Status.DONE
            elif names[0] in values:
                new = self.arrays[check][cells] == 0
            else:
                continue
            rows = slice(None) if new.all() else new  # a slice spares a copy of every array
            for name in values.keys() & names:
                self.arrays[name][cells[rows]] = _with_one_nan(values[name][rows])
            self.arrays[check][cells[rows]] = self.hashes(check, cells[rows], self.arrays)
        self.status[cells] = Status.DONE

    def fail(self, cells: Ints, reason: int) -> None:
        """A done cell stays so, if only a further result failed."""
        cells = cells[self.status[cells] != Status.DONE]
        self.arrays[CHECK][cells], self.status[cells] = reason, Status.FAILED

    def hashes(self, check: str, cells: Ints, arrays: CellValues) -> Column:
        """What the array `check` should hold for cells that have the values in `arrays`."""
        columns = (arrays[name][cells] for name in self.covered[check])
        hashes = mix64([self._row_start + self._first_place + cells, *columns]).astype(np.uint32)
        return hashes if check == CHECK else hashes | 1  # 0 would say that the result is not there

    def take_from(self, source: "Block", theirs: Ints, ours: Ints) -> None:
        """Copy what another archive's block has for the same points."""
        for check, names in source.covered.items():
            has = source.status[theirs] == Status.DONE
            if check != CHECK:
                has &= source.arrays[check][theirs] != 0
            self.finish(ours[has], {name: source.arrays[name][theirs[has]] for name in names})

    def restore_runs(self, stored: CellValues, done: Ints) -> tuple[Bools, bool]:
        """Copy the stored tallies that match their hashes, if this kind of block has tallies.

        Says which of the `done` cells then have all their runs, and whether every tally matched.
        """
        return np.ones(len(done), bool), True


class SimulatedBlock(Block):
    """The block of a simulation. A cell is done when its tally has all its replicates."""

    @property
    def tallies(self) -> Ints:
        return self.arrays[TALLY][:, :-1]

    @property
    def runs(self) -> Ints:
        """The number that each cell has so far. They are always its first so many."""
        return self.arrays[TALLY][:, 0]

    @property
    def replicates(self) -> int:
        return int(self.solver.settings[REPLICATES])

    def with_work(self) -> Ints:
        return np.flatnonzero(self.runs)

    def add_runs(self, cells: Ints, tallies: Ints) -> Ints:
        """Add to these cells' tallies. Finishes and returns those that have all their runs."""
        self.store_tallies(cells, self.tallies[cells] + tallies)
        return self.finish_complete(cells)

    def store_tallies(self, cells: Ints, tallies: Ints) -> None:
        self.tallies[cells] = tallies
        self.arrays[TALLY][cells, -1] = self._tally_hashes(cells, tallies)

    def finish_complete(self, cells: Ints) -> Ints:
        """Work out the results of those cells that have all their runs, and return them."""
        complete = cells[self.runs[cells] == self.replicates]
        tallying = self.solver.code and tallies_of(self.solver.code)
        if not tallying:
            return complete[:0]
        self.finish(complete, tallying.summarise(self.tallies[complete]))
        return complete

    def take_from(self, source: Block, theirs: Ints, ours: Ints) -> None:
        assert isinstance(source, SimulatedBlock)
        more = source.runs[theirs] > self.runs[ours]
        self.add_runs(ours[more], source.tallies[theirs[more]] - self.tallies[ours[more]])
        if source.replicates == self.replicates:  # it may have results that today's code lacks
            super().take_from(source, theirs, ours)

    def restore_runs(self, stored: CellValues, done: Ints) -> tuple[Bools, bool]:
        tallies = stored[TALLY]
        cells = np.flatnonzero(tallies.any(axis=1))
        sound = tallies[cells, -1] == self._tally_hashes(cells, tallies[cells, :-1])
        self.arrays[TALLY][cells[sound]] = tallies[cells[sound]]
        return self.runs[done] == self.replicates, bool(sound.all())

    def _tally_hashes(self, cells: Ints, tallies: Ints) -> Ints:
        return mix64([self._first_place + cells, *tallies.T]).view(np.int64)


def new_block(chunk: Chunk, solver: str, checksums: Checksums) -> Block:
    entry = chunk.spec.solvers[solver]
    return (SimulatedBlock if entry.record.is_simulation else Block)(chunk, entry, checksums)


def _with_one_nan(values: Column) -> Column:
    """NaN has many bit patterns, but a chunk of nothing else has no file to keep them in."""
    return np.where(np.isnan(values), np.nan, values) if values.dtype.kind == "f" else values
