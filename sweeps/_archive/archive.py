"""Open an archive, and read and write its blocks and its records."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from fluctcore._interface import Column
from sweeps._archive import layout
from sweeps._archive.arrays import CorruptError, StoredArray
from sweeps._archive.block import Block, new_block
from sweeps._archive.checksums import CHECK, Checksums
from sweeps._archive.chunks import Chunk, Chunks
from sweeps._archive.journal import Journal
from sweeps._archive.place import Place
from sweeps._archive.root import METADATA, Root, attributes_of
from sweeps._archive.status import STATUS, Status
from sweeps._errors import InputError, RunError, located
from sweeps._json import JsonTable
from sweeps._spec.restore import records_of, restore
from sweeps._spec.spec import Spec

# A root up to this size is written again at the end of a run, so that plain xarray sees the run.
_SMALL_ROOT_BYTES = 1 << 20


class Archive:
    """An archive as it describes itself. Only the holder of its place's lock may write to it."""

    def __init__(self, place: Place) -> None:
        self.place = place
        self.root = Root(place)
        self._arrays: dict[str, StoredArray] = {}

    @classmethod
    def create(cls, place: Place, spec: Spec, predecessor: "Archive | None") -> "Archive":
        """An archive without cells, which continues its predecessor's records."""
        records = records_of(spec)
        checksums = Checksums.of(spec).salted(records)
        records |= {"runs": [], "failures": [], "journal_start": 0}
        used_sizes, attributes = [], {}
        if predecessor:
            records |= predecessor.journal.handed_over(records["spec"])
            used_sizes, attributes = (
                predecessor.root.records["chunk_sizes"],
                predecessor.root.attributes,
            )
        chunks = Chunks.choose(spec, taken=used_sizes)
        records["chunk_sizes"] = [*used_sizes, math.prod(chunks.shape)]
        records["checksums"] = checksums.to_json()
        layout.create(place, chunks, checksums, attributes | attributes_of(records))
        archive = cls(place).running(spec)
        archive.root.save({})
        return archive

    def running(self, spec: Spec) -> "Archive":
        """Use this spec, which is the archive's own but has the code of its solvers."""
        self.spec = spec
        vars(self).pop("chunks", None)
        return self

    @cached_property
    def spec(self) -> Spec:
        try:
            with located(f"{self.place}: this version cannot read its spec"):
                return restore(self.root.records)
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise RunError(
                f"{self.place}: the records in {METADATA} make no sense ({error!r}). "
                f"Move that file away, and `sweeps verify {self.place} --repair` uses the spare."
            ) from None

    @cached_property
    def checksums(self) -> Checksums:
        with located(self.place):
            return Checksums.from_json(self.root.records["checksums"])

    @cached_property
    def journal(self) -> Journal:
        return Journal(self.root)

    @cached_property
    def chunks(self) -> Chunks:
        try:
            return Chunks(self.spec, self.array(STATUS).chunk_shape[1:])
        except CorruptError as error:
            raise RunError(
                f"{self.place}: {METADATA} and {error} are both damaged. Restore one from a copy."
            ) from None

    @cached_property
    def cell_arrays(self) -> dict[str, layout.CellArray]:
        return layout.cell_arrays(self.spec, self.checksums)

    def array(self, name: str) -> StoredArray:
        """The root's copy of its metadata serves even if the array's own is damaged."""
        if name not in self._arrays:
            self._arrays[name] = StoredArray(self.place, name, self.root.arrays.get(name))
        return self._arrays[name]

    def each_block(self) -> Iterator[tuple[Chunk, str]]:
        """The chunk and the solver of every block."""
        return ((chunk, solver) for chunk in self.chunks for solver in self.spec.solvers)

    def new_block(self, chunk: Chunk, solver: str) -> Block:
        return new_block(chunk, solver, self.checksums)

    def key(self, name: str, block: Block) -> str:
        """The file that holds one array's part of a block."""
        return self.array(name).key(self._corner(name, block))

    def read(self, name: str, block: Block) -> Column | None:
        """One array's part of a block, unchecked; None if it has no file. Raises `CorruptError`."""
        values = self.array(name).read(self._corner(name, block))
        length = self.cell_arrays[name].row_length
        return None if values is None else values.reshape((-1, length) if length else -1)

    def write(self, block: Block) -> None:
        """`status` goes last, so a cell that reads as done has its values."""
        self._note_results(block)
        is_blank = not len(block.with_work()) and not len(block.having(Status.FAILED))
        self._write(block, ({} if is_blank else block.arrays) | {STATUS: block.status})

    def overwrite(self, block: Block) -> None:
        """Write a block that has less than the stored one: `status` first, and values last."""
        self._write(block, {STATUS: block.status} | dict(reversed(block.arrays.items())))

    def _write(self, block: Block, arrays: dict[str, Column]) -> None:
        self.place.confirm_held()
        for name, values in arrays.items():
            # These have a file even if they are blank, so that a missing one means damage.
            keep = name == STATUS or (name in self.checksums.arrays and name != CHECK)
            self.array(name).write(self._corner(name, block), values, keep_if_blank=keep)

    def _corner(self, name: str, block: Block) -> tuple[int, ...]:
        kind = self.cell_arrays[name]
        row = [list(self.spec.solvers).index(block.solver.name)] if kind.by_solver else []
        return (*row, *block.chunk.corner, *([0] if kind.row_length else []))

    def _note_results(self, block: Block) -> None:
        """A solver need not declare its results, so the archive records those that turn up."""
        solvers = self.root.records["solvers"]
        record = solvers[block.solver.name]
        if record["origin"] != "function":
            return
        others = (name for name in self.spec.results if name not in record["gives"])
        if new := [name for name in others if not np.isnan(block.arrays[name]).all()]:
            gives = [name for name in self.spec.results if name in (*record["gives"], *new)]
            self._save({"solvers": solvers | {block.solver.name: record | {"gives": gives}}})

    def make_void(self, solvers: Collection[str]) -> None:
        """Discard these solvers' cells at a stroke. A run that is stopped cannot then mix them."""
        void = tuple(n for n in self.spec.solvers if n in solvers or n in self.checksums.void)
        if void != self.checksums.void:
            self.checksums = replace(self.checksums, void=void)
            self._save({"checksums": self.checksums.to_json()})

    def describe_as(self, spec: Spec) -> None:
        """Take on a spec with the same arrays. The files of void solvers must have been emptied.

        This is also all that turns format 1 into format 2, since arrays describe themselves.
        """
        old, records = self.root.records, records_of(spec)
        for name, record in records["solvers"].items():
            if not record["gives"] and name not in self.checksums.void:
                record["gives"] = old["solvers"][name]["gives"]
        checksums = self.checksums.renewed()
        records["checksums"] = checksums.to_json()
        if self.root.format_version == 1 or any(old[key] != records[key] for key in records):
            self._save(records | self.journal.handed_over(records["spec"]))
        self.running(spec).checksums = checksums

    def publish_runs(self) -> None:
        """Copy the journal into the root, where plain xarray finds it, if that is cheap."""
        if sum(len(str(text)) for text in self.root.attributes.values()) <= _SMALL_ROOT_BYTES:
            self._save(self.journal.records(), spare_too=False)

    def _save(self, changes: JsonTable, spare_too: bool = True) -> None:
        self.place.confirm_held()
        self.root.save(changes, spare_too)
