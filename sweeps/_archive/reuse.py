"""Take finished work from one archive into another, and refuse to drop any."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from fluctcore._solvers import SOLVERS
from fluctcore._types import Ints
from sweeps._archive.archive import Archive
from sweeps._archive.block import Block
from sweeps._archive.checks import read_block
from sweeps._archive.chunks import Chunks
from sweeps._archive.matching import PointIndex
from sweeps._archive.status import Status
from sweeps._errors import InputError, show
from sweeps._spec.schema import McSettings
from sweeps._spec.spec import Spec

_CACHED_BYTES = 300e6


def mismatch(archive: Archive, spec: Spec, solver: str) -> str | None:
    """Why the archive's cells of this solver are not what the spec would compute."""
    stored, version = archive.records["solver_versions"][solver], SOLVERS[solver].version
    if stored != version:
        return f"they come from version {stored} of that solver, and this is version {version}"
    old, new = archive.spec.solvers[solver], spec.solvers[solver]
    if isinstance(old, McSettings) and isinstance(new, McSettings):
        if old.seed != new.seed:
            return f"they have seed {old.seed}, and the spec has seed {new.seed}"
        if old.replicates > new.replicates:
            return f"they have {old.replicates} replicates, and the spec only {new.replicates}"
    return None


class Donor:
    """An archive whose cells may fill those of a spec."""

    def __init__(self, archive: Archive, spec: Spec) -> None:
        self.archive = archive
        shared = [solver for solver in spec.solvers if solver in archive.spec.solvers]
        self.refused = {s: why for s in shared if (why := mismatch(archive, spec, s))}
        self._solvers = set(shared) - self.refused.keys()
        self._indexes: dict[str, PointIndex] = {}
        per_point = 280 if "mc" in shared else 40
        room = int(_CACHED_BYTES / per_point / np.prod(archive.chunks.shape))
        self._block: Callable[[int, str], Block] = lru_cache(max(room, 2))(self._read)

    def _read(self, number: int, solver: str) -> Block:
        return read_block(self.archive, self.archive.chunks[number], solver)[0]

    def _index(self, solver: str) -> PointIndex:
        if solver not in self._indexes:
            blocks = (self._block(n, solver) for n in range(len(self.archive.chunks)))
            members = ((block.chunk, block.with_work()) for block in blocks)
            self._indexes[solver] = PointIndex(self.archive.spec, members)
        return self._indexes[solver]

    def fill(self, block: Block) -> bool:
        """Give the block what this archive has for its unfinished cells. Says if there was any."""
        cells = block.having(Status.PENDING, Status.FAILED)
        if block.solver not in self._solvers or not len(cells):
            return False
        positions = self._index(block.solver).find(block.chunk, cells)
        cells, positions = cells[positions >= 0], positions[positions >= 0]
        numbers = self.archive.chunks.holding(positions)
        for number in np.unique(numbers).tolist():
            source, here = self._block(number, block.solver), numbers == number
            _copy(source, positions[here] - source.chunk.first, block, cells[here])
        return len(cells) > 0


def _copy(source: Block, theirs: Ints, block: Block, ours: Ints) -> None:
    if block.simulated:
        more = source.tallies[theirs, 0] > block.tallies[ours, 0]
        block.add_runs(ours[more], source.tallies[theirs[more]] - block.tallies[ours[more]])
    else:
        done = source.status[theirs] == Status.DONE  # unless the archive has changed under us
        block.finish(ours[done], {name: source.arrays[name][theirs[done]] for name in block.names})


def refuse_losses(archive: Archive, spec: Spec) -> None:
    """Raise if running the spec on this archive would drop any stored result."""
    losses = [loss for solver in archive.spec.solvers if (loss := _loss(archive, spec, solver))]
    if losses:
        raise InputError(
            f"{archive.place}: this spec would drop stored results: {'; '.join(losses)}. "
            f"Nothing was changed. Run it into a new path with --reuse {archive.place}"
        )


def _loss(archive: Archive, spec: Spec, solver: str) -> str | None:
    why = mismatch(archive, spec, solver) if solver in spec.solvers else "the spec leaves it out"
    index = None
    if not why:
        statuses = ((chunk, chunk.classify(solver)[0]) for chunk in Chunks.choose(spec))
        index = PointIndex(spec, ((c, np.flatnonzero(s == Status.PENDING)) for c, s in statuses))
    count, example = 0, 0
    for chunk in archive.chunks:
        cells = read_block(archive, chunk, solver)[0].with_work()
        lost = cells[index.find(chunk, cells) < 0] if index else cells
        if len(lost):
            count, example = count + len(lost), chunk.first + int(lost[0])
    if not count:
        return None
    return f"{count:,} cells of {solver} ({why or _absent(archive.spec, spec, example)})"


def _absent(old: Spec, new: Spec, position: int) -> str:
    """The values that the new spec lacks, or else one point that it does."""
    gone = {}
    for name, values in old.parameters.items():
        default = new.at({})(name) if name in new.names and not new.depends(name) else None
        kept = new.parameters.get(name, default)
        if kept is not None and len(missing := np.setdiff1d(values, kept)):
            gone[name] = ", ".join(map(show, missing[:8].tolist())) + ", ..." * (len(missing) > 8)
    if gone:
        return "at " + " and ".join(f"{name} = {values}" for name, values in gone.items())
    point = old.at_positions(np.array(position))
    return "such as " + ", ".join(f"{name} = {show(point(name).item())}" for name in old.given)
