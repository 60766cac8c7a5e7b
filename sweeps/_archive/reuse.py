"""Take finished work from one archive into another."""

from collections.abc import Callable, Collection
from functools import lru_cache

import numpy as np

from fluctcore._interface import Ints
from sweeps._archive.archive import Archive
from sweeps._archive.block import Block
from sweeps._archive.checks import read_block
from sweeps._archive.matching import PointIndex, ways_to_differ
from sweeps._archive.status import Status
from sweeps._errors import InputError
from sweeps._json import JsonTable
from sweeps._spec.spec import Spec

_CACHED_BYTES = 300e6


def require_known_parameters(archive: Archive) -> None:
    """Cells cannot be matched with others while a parameter's default is unknown."""
    if unknown := archive.spec.unknown_parameters:
        raise InputError(
            f"{archive.place}: it has the parameter {unknown[0]}, which this version does not "
            "know. It can be read and queried, but to run or reuse it, upgrade fluctsweep."
        )


class Donor:
    """An archive whose cells may fill those of a spec, but for the solvers that are `excluded`.

    Attributes:
        refused: For each solver whose cells are not what the spec would compute, the reason.
    """

    def __init__(self, archive: Archive, spec: Spec, excluded: Collection[str] = ()) -> None:
        require_known_parameters(archive)
        self.archive, stored = archive, archive.spec.solvers
        shared = [name for name in spec.solvers if name in stored and name not in excluded]
        reasons = {name: spec.solvers[name].why_not_from(stored[name]) for name in shared}
        self.refused = {name: reason for name, reason in reasons.items() if reason}
        self._solvers = set(shared) - self.refused.keys()
        self._indexes: dict[tuple[str, frozenset[str]], PointIndex] = {}
        sizes = (archive.new_block(archive.chunks[0], name).nbytes for name in shared)
        room = max(int(_CACHED_BYTES / max(sizes, default=1)), 2)
        self._block: Callable[[int, str], Block] = lru_cache(room)(self._read)

    def record(self) -> JsonTable:
        """What a run that drew on this archive records of it."""
        runs = self.archive.journal.runs
        return {
            "archive": self.archive.place.name,
            "description": self.archive.spec.description,
            "last_run": runs[-1]["started"] if runs else None,
            "versions": runs[-1].get("versions") if runs else None,
        }

    def _read(self, number: int, solver: str) -> Block:
        return read_block(self.archive, self.archive.chunks[number], solver)[0]

    def _index(self, block: Block, ignored: frozenset[str]) -> PointIndex:
        solver, spec = block.solver, self.archive.spec
        if (key := (solver.name, ignored)) not in self._indexes:
            sources = (self._block(n, solver.name) for n in range(len(self.archive.chunks)))
            members = ((source.chunk, _worth_taking(source, block)) for source in sources)
            self._indexes[key] = PointIndex(spec, solver.record.needs, members, ignored)
        return self._indexes[key]

    def fill(self, block: Block) -> bool:
        """Give the block what this archive has for its unfinished cells. Says if there was any."""
        if block.solver.name not in self._solvers:
            return False
        has_given = False
        for differing in ways_to_differ(self.archive.spec, block.chunk.spec):
            has_given |= self._fill(block, differing)
        return has_given

    def _fill(self, block: Block, differing: frozenset[str]) -> bool:
        """From points that are the same but for these parameters of the question."""
        # What a later release computed is kept, even if this one does not cover it.
        cells = np.union1d(block.incomplete(), block.having(Status.UNSUPPORTED))
        if not len(cells):
            return False
        positions = self._index(block, differing).find(block.chunk, cells)
        cells, positions = cells[positions >= 0], positions[positions >= 0]
        numbers = self.archive.chunks.holding(positions)
        for number in np.unique(numbers).tolist():
            source, here = self._block(number, block.solver.name), numbers == number
            theirs, ours = positions[here] - source.chunk.first, cells[here]
            block.take_from(source, theirs, ours, differing)
            uncovered = ours[source.status[theirs] == Status.UNSUPPORTED]
            block.status[uncovered[block.status[uncovered] != Status.DONE]] = Status.UNSUPPORTED
        return len(cells) > 0


def _worth_taking(source: Block, block: Block) -> Ints:
    """Without a solver's code, only the archive knows which cells it does not support."""
    if block.solver.code:
        return source.with_work()
    return np.union1d(source.with_work(), source.having(Status.UNSUPPORTED))
