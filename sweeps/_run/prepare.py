"""Bring an archive into the shape of a spec, with all the finished work that there is."""

from collections.abc import Callable, Sequence
from typing import Any

from sweeps._archive.archive import Archive, Location, locate
from sweeps._archive.block import Block
from sweeps._archive.census import Census
from sweeps._archive.checks import check_structure, read_block
from sweeps._archive.chunks import Chunks
from sweeps._archive.place import Place
from sweeps._archive.reuse import Donor, mismatch, refuse_losses
from sweeps._archive.status import Status
from sweeps._errors import InputError
from sweeps._run import costs
from sweeps._spec.spec import Spec


def donors_for(spec: Spec, reuse: Sequence[Location]) -> list[Donor]:
    return [Donor(Archive(locate(other)), spec) for other in reuse]


class Survey:
    """Where a run starts from: what is there, and what is left to do."""

    def __init__(self, spec: Spec, place: Place | None, donors: list[Donor]) -> None:
        """Raises if the place holds something else, or results that the spec would drop."""
        self.spec, self.donors = spec, donors
        self.census = Census(spec)
        self.seconds = dict.fromkeys(spec.solvers, 0.0)
        self.memory = 0.0
        self.unfinished: list[tuple[int, str]] = []  # chunks and solvers
        self.notes = [
            f"The {solver} cells of {donor.archive.place} were not reused: {why}."
            for donor in donors
            for solver, why in donor.refused.items()
        ]
        self.existing = None if place is None or place.is_free() else Archive(place, writable=True)
        self.in_place = bool(self.existing and self._fits(self.existing))
        if self.existing and not self.in_place:
            refuse_losses(self.existing, spec)
            if not self.existing.place.can_replace:
                raise InputError(
                    f"{place}: an archive in object storage cannot be rebuilt in place, because "
                    "it cannot be swapped safely. "
                    f"Run the spec into a new path with --reuse {place}"
                )
            self.donors = [Donor(self.existing, spec), *donors]

    def _fits(self, archive: Archive) -> bool:
        if _essence(archive.spec) != _essence(self.spec):
            return False
        if any(mismatch(archive, self.spec, solver) for solver in self.spec.solvers):
            return False
        self.census.damage += check_structure(archive)
        return not self.census.damage

    def walk(self, archive: Archive | None, checkpoint: Callable[[], None]) -> None:
        """Count every block as the run finds it. Given an archive, also bring that up to date."""
        current = self.existing if self.in_place else None
        source = current or archive
        for chunk in source.chunks if source else Chunks.choose(self.spec):
            for solver in self.spec.solvers:
                block, damage = (
                    read_block(current, chunk, solver) if current else (Block(chunk, solver), [])
                )
                self.census.damage += damage
                if archive and damage:
                    archive.overwrite(block)
                filled = [donor.fill(block) for donor in self.donors]
                if archive and (any(filled) or not current):
                    archive.write(block)
                self._count(block)
                checkpoint()

    def _count(self, block: Block) -> None:
        self.census.add(block, self.existing.records["failures"] if self.existing else ())
        cells = block.having(Status.PENDING, Status.FAILED)
        if len(cells):
            self.unfinished.append((block.chunk.number, block.solver))
            self.seconds[block.solver] += float(costs.seconds(block, cells).sum())
            self.memory = max(self.memory, costs.memory(block, cells))

    def prepare(self, place: Place, checkpoint: Callable[[], None]) -> Archive:
        """Create, grow or top up the archive. `checkpoint` may raise to stop between blocks."""
        if self.existing and self.existing.records["runs"]:
            last = self.existing.records["runs"][-1]
            if self.existing.records["spec"] != self.spec.to_dict():
                last.setdefault("spec", self.existing.records["spec"])
        if self.existing and self.in_place:
            archive = self.existing
            archive.records["spec"] = self.spec.to_dict()
            self.walk(archive, checkpoint)
        else:
            with place.building() as site:
                self.walk(Archive.create(site, self.spec, self.existing), checkpoint)
            archive = Archive(place, writable=True)
            archive.spec = self.spec
        self.donors = []  # their indexes are large
        return archive


def _essence(spec: Spec) -> Any:
    """All that decides an archive's arrays."""
    return spec.to_dict() | {"description": ""}, list(spec.axes), list(spec.solvers)
