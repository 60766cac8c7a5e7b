"""One solver's cells in one chunk, in memory."""

from collections import Counter
from collections.abc import Collection, Mapping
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

    def incomplete(self) -> Ints:
        """The cells that some run could add to, even one with other code than today's."""
        has_all = np.ones(self.chunk.size, bool)
        for result in filter(self.solver.record.may_give, self.further_results):
            has_all &= self.has(result)
        is_open = np.isin(self.status, (Status.PENDING, Status.FAILED))
        return np.flatnonzero(is_open | (self.status == Status.DONE) & ~has_all)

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

    def take_from(
        self, source: "Block", theirs: Ints, ours: Ints, differing: Collection[str] = ()
    ) -> None:
        """Copy what another archive's block has for the same points.

        They may differ in some parameters of the question. Results over those are then left out.
        """
        for check, names in source.covered.items():
            if source.chunk.spec.results[names[0]].over in differing:
                continue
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
    """The block of a simulation. A cell is done when its usual tally has all its replicates.

    If the results need it, a cell has a long tally too, and new runs are added to that. It may be
    behind the usual one, as when such a result is added to an archive. The same runs are then made
    again, and until they have caught up, the cell keeps all that it had.
    """

    @property
    def sums(self) -> Ints:
        """For each cell, its usual tally and then any long one."""
        return self.arrays[TALLY][:, :-1]

    @property
    def tallies(self) -> Ints:
        return self.sums[:, : self.solver.record.tally_length]

    @property
    def long_tallies(self) -> Ints:
        return self.sums[:, self.solver.record.tally_length :]

    @property
    def runs(self) -> Ints:
        """The number that each cell has so far. They are always its first so many."""
        return self.tallies[:, 0]

    @property
    def next_run(self) -> Ints:
        """For each cell, the number of the first run that is still to be added."""
        return self._growing[:, 0]

    @property
    def _growing(self) -> Ints:
        return self.long_tallies if self.long_tallies.size else self.tallies

    @property
    def replicates(self) -> int:
        return int(self.solver.settings[REPLICATES])

    def with_work(self) -> Ints:
        return np.flatnonzero(self.runs)

    def add_runs(self, cells: Ints, tallies: Ints) -> Ints:
        """Add the tallies of these cells' next runs. Finishes and returns those that have all."""
        self._growing[cells] += tallies
        self._adopt(self.tallies, cells, self._growing[cells, : self.tallies.shape[1]])
        self._seal(cells)
        complete = cells[self.next_run[cells] == self.replicates]
        self.finish_from_tallies(complete)
        return complete

    def store_sums(self, cells: Ints, sums: Ints) -> None:
        self.sums[cells] = sums
        self._seal(cells)

    def finish_from_tallies(self, cells: Ints) -> None:
        """Give these cells the results of those of their tallies that have all their runs."""
        if not (tallying := self.solver.code and tallies_of(self.solver.code)):
            return
        for tallies in self.tallies, self.long_tallies:
            if tallies.size and len(complete := cells[tallies[cells, 0] == self.replicates]):
                results = self.chunk.spec.computable_results
                self.finish(complete, tallying.summarise(tallies[complete], results))

    def take_from(
        self, source: Block, theirs: Ints, ours: Ints, differing: Collection[str] = ()
    ) -> None:
        assert isinstance(source, SimulatedBlock)
        changed = self._adopt(self.tallies, ours, source.tallies[theirs])
        given = (RESULTS[name] for name in self.solver.record.gives if name in RESULTS)
        is_alike = source.long_tallies.shape[1] == self.long_tallies.shape[1] > 0
        if is_alike and not any(result.over in differing for result in given):
            changed |= self._adopt(self.long_tallies, ours, source.long_tallies[theirs])
        self._seal(ours[changed])
        self.finish_from_tallies(ours[changed])
        if source.replicates == self.replicates:  # it may have results that today's code lacks
            super().take_from(source, theirs, ours, differing)

    @staticmethod
    def _adopt(tallies: Ints, cells: Ints, offered: Ints) -> Bools:
        """Replace these cells' tallies with those offered that have more runs, and say which."""
        has_more = offered[:, 0] > tallies[cells, 0]
        tallies[cells[has_more]] = offered[has_more]
        return has_more

    def _seal(self, cells: Ints) -> None:
        self.arrays[TALLY][cells, -1] = self._tally_hashes(cells, self.sums[cells])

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
