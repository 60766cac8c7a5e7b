"""Read an archive without trusting it.

Only what was read and found wrong is damage. If a file cannot be read, the `OSError` goes to the
caller, and nothing is concluded about it.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fluctcore._interface import Column, Ints
from sweeps._archive.archive import Archive
from sweeps._archive.arrays import CorruptError
from sweeps._archive.block import Block
from sweeps._archive.checksums import CHECK
from sweeps._archive.chunks import Chunk, corners
from sweeps._archive.coordinates import Coordinate, coordinates
from sweeps._archive.journal import JOURNAL
from sweeps._archive.layout import TALLY
from sweeps._archive.root import METADATA
from sweeps._archive.status import STATUS, Status

_MISSING, _CORRUPT, _ALTERED = "missing", "cut short or corrupt", "altered"
_NOT_TO_BE_COMPUTED = Status.INVALID, Status.SKIPPED, Status.UNSUPPORTED


@dataclass
class Damage:
    """Something wrong with a file, and the number of finished cells that it costs."""

    key: str
    problem: str
    cells: int = 0


def read_block(
    archive: Archive, chunk: Chunk, solver: str, thorough: bool = False
) -> tuple[Block, list[Damage]]:
    """The stored block, in which any cell that fails its checks is pending; and the damage.

    If it is `thorough`, it also reads the files of a block in which every cell is pending. Those
    matter only to other programs, which a corrupt one would stop.
    """
    inspection = _Inspection(archive, archive.new_block(chunk, solver))
    if solver not in archive.checksums.void:
        inspection.run(thorough)
    return inspection.block, inspection.damage()


class _Inspection:
    """Reads the files of one block, and copies into it what passes.

    A writer stores values, then their hashes, then the status. Reading in the opposite order, a
    reader that it overtakes sees at worst values that nothing vouches for yet, and ignores them.
    """

    def __init__(self, archive: Archive, block: Block) -> None:
        self.archive, self.block = archive, block
        self._stored: dict[str, Column] = {}
        self._absent: set[str] = set()  # arrays without a file, which is right if they are blank
        self._faults: dict[str, str] = {}  # by array
        self._lost = np.zeros(block.chunk.size, bool)

    def run(self, thorough: bool) -> None:
        block = self.block
        status = self._read(STATUS, block.status)
        if STATUS in self._absent:
            self._faults[STATUS] = _MISSING
        if not (thorough or status.any() or self._faults or TALLY in block.arrays):
            return
        for name in reversed(block.arrays):
            self._stored[name] = self._read(name, block.arrays[name])
        status = self._believable(status)
        done = self._take_runs(np.flatnonzero(status == Status.DONE))
        done = self._take_values(CHECK, done)
        for check in block.covered.keys() - {CHECK}:
            if len(done) and check in self._absent:
                self._faults[check] = _MISSING
            self._take_values(check, done[self._stored[check][done] != 0])
        failed = status == Status.FAILED
        block.arrays[CHECK][failed] = self._stored[CHECK][failed]
        block.status[:] = np.where(status == Status.DONE, Status.PENDING, status)
        block.status[done] = Status.DONE

    def _read(self, name: str, blank: Column) -> Column:
        try:
            values = self.archive.read(name, self.block)
        except CorruptError:
            self._faults[name] = _CORRUPT
            return blank.copy()
        if values is None:
            self._absent.add(name)
            return blank.copy()
        return values

    def _believable(self, status: Column) -> Column:
        """The status, with pending for any that is none, or that hides a cell's right values."""
        if STATUS in self._faults:
            self._lost |= self._stored[CHECK] != 0
            return status
        hidden = np.flatnonzero(np.isin(status, _NOT_TO_BE_COMPUTED) & (self._stored[CHECK] != 0))
        wrong = ~np.isin(status, list(Status))
        wrong[hidden] = self._stored[CHECK][hidden] == self.block.hashes(
            CHECK, hidden, self._stored
        )
        if wrong.any():
            self._faults[STATUS] = _ALTERED
            self._lost |= wrong & (self._stored[CHECK] != 0)
        return np.where(wrong, Status.PENDING, status)

    def _take_runs(self, done: Ints) -> Ints:
        """Copies any sound tallies, and returns the done cells that they bear out."""
        complete, all_sound = self.block.restore_runs(self._stored, done)
        if not (all_sound and complete.all()):
            self._faults.setdefault(TALLY, _MISSING if TALLY in self._absent else _ALTERED)
        self._lost[done[~complete]] = True
        return done[complete]

    def _take_values(self, check: str, cells: Ints) -> Ints:
        """Copies the values that this array of hashes vouches for, and returns their cells."""
        block, names = self.block, [*self.block.covered[check], check]
        sound = self._stored[check][cells] == block.hashes(check, cells, self._stored)
        for name in names:
            block.arrays[name][cells[sound]] = self._stored[name][cells[sound]]
        if not sound.all():
            self._lost[cells[~sound]] = True
            self._blame(names)
        return cells[sound]

    def _blame(self, names: list[str]) -> None:
        """Name the file at fault, among arrays that no longer match their hashes."""
        if self._faults.keys() & names:
            return
        record, results = self.block.solver.record, self.block.chunk.spec.results
        expected = (name for name in names if name not in results or record.may_give(name))
        missing = dict.fromkeys((name for name in expected if name in self._absent), _MISSING)
        self._faults |= missing or {
            names[0]: f"altered, or that chunk of {', '.join(names[1:])} is"
        }

    def damage(self) -> list[Damage]:
        found = [Damage(self._key(name), problem) for name, problem in self._faults.items()]
        if found:
            found[0].cells = int(self._lost.sum())
        return found

    def _key(self, name: str) -> str:
        try:
            return self.archive.key(name, self.block)
        except CorruptError as error:  # the array's metadata are at fault
            return str(error)


def check_structure(archive: Archive) -> Iterator[Damage]:
    """Damage to anything but the cells. Building the archive anew from its cells mends it."""
    if not archive.root.intact:
        yield Damage(METADATA, "missing, corrupt or replaced")
        return
    labels = [c for c in coordinates(archive.spec) if c.name in archive.root.arrays]
    for name in (*(coordinate.name for coordinate in labels), *archive.cell_arrays):
        key = f"{name}/{METADATA}"
        data = archive.place.read(key)
        try:
            if json.loads(data or b"")["shape"] != archive.root.arrays[name]["shape"]:
                yield Damage(key, _ALTERED)
        except (ValueError, KeyError, TypeError):
            yield Damage(key, "missing or corrupt")
    for coordinate in labels:
        array = archive.array(coordinate.name)
        for corner in corners(array.shape, array.chunk_shape):
            try:
                read_labels(archive, coordinate, corner)
            except CorruptError:
                yield Damage(array.key(corner), "missing, corrupt or altered")


def check_journal(archive: Archive) -> Iterator[Damage]:
    """Damage that costs only the records of the latest runs."""
    if not archive.journal.intact:
        yield Damage(JOURNAL, _CORRUPT)


def read_labels(archive: Archive, coordinate: Coordinate, corner: tuple[int, ...]) -> Column:
    """A chunk of a coordinate. Raises `CorruptError` unless it is what the spec says."""
    array = archive.array(coordinate.name)
    values = array.read(corner)
    if values is None or not coordinate.agrees(array.region(corner), values):
        raise CorruptError(array.key(corner))
    return values
