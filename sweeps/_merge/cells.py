"""Take each cell from the first archive that has it, and notice where the others disagree."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from fluctcore._interface import Bools
from sweeps._archive.archive import Archive
from sweeps._archive.block import Block, SimulatedBlock
from sweeps._archive.checksums import CHECK
from sweeps._archive.chunks import Chunk
from sweeps._archive.reuse import Donor
from sweeps._archive.status import Status
from sweeps._errors import InputError, plural
from sweeps._merge.union import Misfits
from sweeps._spec.labels import equality
from sweeps._spec.spec import Spec

# Two values that are each right to the accuracy of `exact` differ by no more than this.
_RELATIVE_LEEWAY = 2e-8
HOW_TO_PREFER = (
    "Nothing was written. To keep one archive's cells wherever they disagree, add "
    "--prefer ARCHIVE (in Python, prefer=...)."
)


@dataclass
class _Disagreement:
    """The cells in which one archive differs from those before it, and the first of them."""

    example: str
    cells: Counter[str] = field(default_factory=Counter)  # by solver


class Joiner:
    """Fills each block from the archives in turn. The first to have a cell gives it."""

    def __init__(
        self,
        archives: Sequence[Archive],
        spec: Spec,
        misfits: Misfits,
        has_preference: bool,
    ) -> None:
        self.donors = [
            Donor(archive, spec, [s for name, s in misfits if name == archive.place.name])
            for archive in archives
        ]
        self._preferred = self.donors[0] if has_preference else None
        self._settled = Counter[str]()  # by archive, the cells that gave way to the preferred one
        self._open: dict[tuple[str, str], _Disagreement] = {}  # by the two archives

    def joined(self, merged: Archive, chunk: Chunk, solver: str) -> Block:
        def blank() -> Block:
            block = merged.new_block(chunk, solver)
            block.classify()
            return block

        block, offers = blank(), dict[Donor, Block]()
        for donor in self.donors:
            if donor.fill(offer := blank()):
                cells = np.flatnonzero(~self._overruled(donor, offer, offers))
                block.take_from(offer, cells, cells)
                is_news = (offer.status == Status.UNSUPPORTED) & (block.status == Status.PENDING)
                block.status[is_news] = Status.UNSUPPORTED
                offers[donor] = offer
        return block

    def _overruled(self, donor: Donor, offer: Block, earlier: dict[Donor, Block]) -> Bools:
        """Where the offer gives way to the preferred archive. Other disagreements are noted."""
        overruled, is_decided = np.zeros((2, offer.chunk.size), bool)
        for other, theirs in earlier.items():
            differs = _differing(theirs, offer) & ~is_decided
            if other is self._preferred:
                overruled, is_decided = differs, theirs.status == Status.DONE
                self._settled[donor.archive.place.name] += int(differs.sum())
            elif differs.any():
                self._note(other, donor, theirs, offer, differs)
        return overruled

    def _note(self, one: Donor, other: Donor, ours: Block, theirs: Block, differs: Bools) -> None:
        names = one.archive.place.name, other.archive.place.name
        if names not in self._open:
            self._open[names] = _Disagreement(_example(ours, theirs, int(np.argmax(differs))))
        self._open[names].cells[ours.solver.name] += int(differs.sum())

    def refuse_disagreement(self) -> None:
        sentences = []
        for (one, other), found in self._open.items():
            counts = " and ".join(f"{plural(n, 'cell')} of {s}" for s, n in found.cells.items())
            sentences.append(f"{one} and {other} disagree on {counts}, such as {found.example}.")
        if sentences:
            raise InputError(f"{' '.join(sentences)} {HOW_TO_PREFER}")

    def notes(self) -> Iterator[str]:
        for archive, count in (+self._settled).items():
            assert self._preferred is not None
            yield (
                f"{archive} disagrees on {plural(count, 'cell')}, which were taken from "
                f"{self._preferred.archive.place}."
            )


def _differing(one: Block, other: Block) -> Bools:
    """Where both have a cell, and not the same one."""
    differs = np.zeros(one.chunk.size, bool)
    if isinstance(one, SimulatedBlock) and isinstance(other, SimulatedBlock):
        for ours, theirs in (one.tallies, other.tallies), (one.long_tallies, other.long_tallies):
            if ours.size:
                differs |= (ours[:, 0] == theirs[:, 0]) & (ours != theirs).any(axis=1)
        return differs
    for check, names in one.covered.items():
        both = (one.status == Status.DONE) & (other.status == Status.DONE)
        if check != CHECK:
            both &= (one.arrays[check] != 0) & (other.arrays[check] != 0)
        for name in names:
            differs |= both & ~_is_close(name, one, other)
    return differs


def _is_close(name: str, one: Block, other: Block) -> Bools:
    """The relative error of a chance is the absolute error of its logarithm."""
    is_logarithm = one.chunk.spec.results[name].kind == "logarithm"
    leeway = _RELATIVE_LEEWAY if is_logarithm else np.finfo(float).tiny
    return np.isclose(one.arrays[name], other.arrays[name], _RELATIVE_LEEWAY, leeway, True)


def _example(one: Block, other: Block, cell: int) -> str:
    spec = one.chunk.spec
    point = spec.at_positions(np.array(one.chunk.first + cell))
    names = [*(name for name in spec.cases if name != "case"), *spec.parameters]
    place = " and ".join(equality(name, point(name).item()) for name in names)
    differing = [name for name in spec.results if not _is_close(name, one, other)[cell]]
    if not differing:
        return f"{one.solver.name} at {place}"
    values = (f"{block.arrays[differing[0]][cell]:.10g}" for block in (one, other))
    return f"{one.solver.name} at {place}, where {differing[0]} is {' against '.join(values)}"
