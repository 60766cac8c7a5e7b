"""Bring an archive into the shape of a spec, with all the finished work that there is."""

from collections import Counter
from collections.abc import Callable

from sweeps._archive.archive import Archive
from sweeps._archive.block import Block, new_block
from sweeps._archive.census import Census
from sweeps._archive.checks import check_structure, read_block
from sweeps._archive.checksums import Checksums
from sweeps._archive.chunks import Chunk, Chunks
from sweeps._archive.locate import locate
from sweeps._archive.losses import refuse_losses
from sweeps._archive.place import Place
from sweeps._archive.reuse import Donor
from sweeps._archive.status import Status
from sweeps._errors import InputError, plural
from sweeps._json import JsonTable
from sweeps._run.sources import Request
from sweeps._run.work import work_on
from sweeps._spec.spec import Spec

# Called between blocks. It may raise, to stop the work at a safe moment.
Checkpoint = Callable[[], None]


class Survey:
    """Where a run starts from: what is there, and what is left to do.

    If the archive has the arrays that the spec needs, the run goes on in place. Otherwise a new
    archive is built, with the old one as the first of its donors, and swapped in.
    """

    def __init__(self, request: Request, place: Place | None) -> None:
        """Raises if the place holds something else, or results that the spec would drop."""
        self.spec = request.spec
        self._existing = None if place is None or place.is_free() else Archive(place)
        # A run that was stopped may have left some solvers half replaced.
        void = self._existing.checksums.void if self._existing else ()
        self._replaced = {*request.recompute, *void}
        self.census = Census(self.spec)
        self.blocks_to_do: list[tuple[int, str]] = []  # each by its chunk's number and its solver
        self.cells_to_do = Counter[str]()  # by solver
        self.seconds = dict.fromkeys(self.spec.solvers, 0.0)  # estimated, on one core
        self.memory = 0.0  # bytes, for the largest solve
        self.longest_solve = 0.0  # seconds, of work that cannot be shared out
        self.sources: list[JsonTable] = []  # the other archives that gave cells

        others = (Archive(locate(location)) for location in request.reuse)
        self._donors = [Donor(other, self.spec, request.recompute) for other in others]
        self._others = dict.fromkeys(self._donors, False)  # whether each gave anything
        self._refusals = [
            f"The {solver} cells of {donor.archive.place} were not reused: {why}."
            for donor in self._donors
            for solver, why in donor.refused.items()
        ]
        self._in_place = self._existing if self._existing and self._fits(self._existing) else None
        if self._existing and not self._in_place:
            refuse_losses(self._existing, self.spec, self._replaced)
            if not self._existing.place.can_replace:
                raise InputError(
                    f"{place}: an archive in object storage cannot be rebuilt in place, because "
                    "it cannot be swapped safely. "
                    f"Run the spec into a new path with --reuse {place}"
                )
            self._donors.insert(0, Donor(self._existing, self.spec, self._replaced))

    def _fits(self, archive: Archive) -> bool:
        if _arrangement(archive.spec) != _arrangement(self.spec):
            return False
        if archive.checksums.arrays != Checksums.of(self.spec).arrays:
            return False
        for name, entry in self.spec.solvers.items():
            stored = archive.spec.solvers[name]
            # Both ways, since more replicates make done cells pending again.
            differs = entry.why_not_from(stored) or stored.why_not_from(entry)
            if differs and name not in self._replaced:
                return False
        self.census.damage += check_structure(archive)
        return not self.census.damage

    @property
    def reused(self) -> int:
        """The cells that need no more work."""
        return self.census.total(Status.DONE) - self.census.lacking

    def notes(self) -> list[str]:
        """What the user should know beside the counts."""
        notes = [*self.spec.warnings(), *self._refusals]
        for name, entry in self.spec.solvers.items():
            left = int(self.census.cells[name][[Status.PENDING, Status.FAILED]].sum())
            if left and not entry.code:
                notes.append(
                    f"The solver {name} is not available here. Its results are kept, and "
                    f"{plural(left, 'cell')} must wait for a run that has it."
                )
        return notes

    def look(self) -> None:
        """Count every block as a run would find it, and write nothing."""
        if self._in_place:
            self._in_place.running(self.spec)
        self._walk(None, lambda: None)

    def prepare(self, place: Place, checkpoint: Checkpoint) -> Archive:
        """Create, grow or top up the archive, and count every block."""
        if self._existing:
            self._existing.make_void(self._replaced)
        if archive := self._in_place:
            # The old cells go before the new description comes, so none is ever misdescribed.
            for chunk, solver in archive.each_block():
                if solver in self._replaced:
                    archive.overwrite(archive.new_block(chunk, solver))
                    checkpoint()
            archive.describe_as(self.spec)
            self._walk(archive, checkpoint)
        else:
            with place.building() as site:
                self._walk(Archive.create(site, self.spec, self._existing), checkpoint)
            archive = Archive(place).running(self.spec)
        self.sources = [donor.record() for donor, has_given in self._others.items() if has_given]
        self._donors, self._others = [], {}  # their indexes are large
        return archive

    def _walk(self, archive: Archive | None, checkpoint: Checkpoint) -> None:
        """Given an archive, this also brings each of its blocks up to date."""
        laid_out = self._in_place or archive
        for chunk in laid_out.chunks if laid_out else Chunks.choose(self.spec):
            for solver in self.spec.solvers:
                self._count(self._updated(chunk, solver, archive))
                checkpoint()

    def _updated(self, chunk: Chunk, solver: str, archive: Archive | None) -> Block:
        if self._in_place and solver not in self._replaced:
            block, damage = read_block(self._in_place, chunk, solver, thorough=True)
            self.census.damage += damage
            has_changed = block.classify()
            if archive and damage:
                archive.overwrite(block)
        else:
            block = new_block(
                chunk, solver, archive.checksums if archive else Checksums.of(self.spec)
            )
            block.classify()
            has_changed = True
        for donor in self._donors:
            if donor.fill(block):
                has_changed = True
                if donor in self._others:
                    self._others[donor] = True
        if archive and has_changed:
            archive.write(block)
        return block

    def _count(self, block: Block) -> None:
        self.census.add(block, self._existing.journal.failures if self._existing else ())
        solver, cells = block.solver, block.unfinished()
        if len(cells) and solver.code:
            self.blocks_to_do.append((block.chunk.number, solver.name))
            self.cells_to_do[solver.name] += len(cells)
            work = work_on(block)
            seconds = work.seconds(cells)
            self.seconds[solver.name] += float(seconds.sum())
            self.longest_solve = max(self.longest_solve, work.longest_solve(cells, seconds))
            self.memory = max(self.memory, work.memory(cells))


def _arrangement(spec: Spec) -> list[object]:
    """All that decides an archive's arrays, and which point each cell stands for."""
    data = spec.to_dict()
    grid = [data.get(key) for key in ("where", "parameters", "cases", "derived")]
    solvers = [(name, e.where, e.record.sums) for name, e in spec.solvers.items()]
    return [grid, solvers, list(spec.axes), list(spec.results), sorted(spec.own_names)]
