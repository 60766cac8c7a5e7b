"""Open an archive, and read and write its blocks and its records."""

import json
import math
import os
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

import numpy as np
import zarr

from fluctcore._solvers import SOLVERS
from sweeps._archive import layout
from sweeps._archive.block import TALLY, Block
from sweeps._archive.chunks import Chunks
from sweeps._archive.folder import Folder
from sweeps._archive.place import Place
from sweeps._archive.root import RECORDS, Root
from sweeps._archive.status import Status
from sweeps._errors import InputError, show
from sweeps._spec.load import load
from sweeps._spec.spec import Spec

Location = str | os.PathLike[str]

_MOST_REASONS = 1000


def locate(location: Location) -> Place:
    if not isinstance(location, str | os.PathLike) or not (name := os.fspath(location)):
        raise InputError(f"an archive is a path or an s3:// address; got {show(location)}.")
    if name.startswith("s3://"):
        from sweeps._archive.bucket import Bucket

        return Bucket(name)
    path = name
    if name.startswith("file://"):
        from urllib.request import url2pathname

        path = url2pathname(urlparse(name).path)
    elif "://" in name:
        raise InputError(f"{name}: an archive is a path or an s3:// address.")
    return Folder(name, Path(path).expanduser().resolve())


class Archive:
    def __init__(self, place: Place, writable: bool = False) -> None:
        self.place, self.writable = place, writable
        self.root = Root(place)
        self.records = {key: json.loads(self.root.attributes[key]) for key in RECORDS}
        self._arrays: dict[str, Any] = {}

    @classmethod
    def create(cls, place: Place, spec: Spec, predecessor: "Archive | None") -> "Archive":
        """An archive without cells, which continues its predecessor's records."""
        old = (
            predecessor.records if predecessor else {"runs": [], "failures": [], "chunk_sizes": []}
        )
        chunks = Chunks.choose(spec, taken=old["chunk_sizes"])
        records = old | {
            "spec": spec.to_dict(),
            "solver_versions": {name: SOLVERS[name].version for name in spec.solvers},
            "chunk_sizes": [*old["chunk_sizes"], math.prod(chunks.shape)],
        }
        attributes = predecessor.root.attributes if predecessor else {}
        attributes = attributes | {key: json.dumps(value) for key, value in records.items()}
        attributes |= {"format_version": layout.FORMAT_VERSION, "description": spec.description}
        layout.create(place, chunks, attributes)
        archive = cls(place, writable=True)
        archive.spec = spec
        archive.root.save()
        return archive

    @cached_property
    def spec(self) -> Spec:
        try:
            return load(self.records["spec"])
        except InputError as error:
            raise InputError(f"{self.place}: this version cannot read its {error}") from None

    @cached_property
    def chunks(self) -> Chunks:
        return Chunks(self.spec, tuple(self.array("status").chunks[1:]))

    def array(self, name: str) -> Any:
        if name not in self._arrays:
            store = self.place.store(self.writable)
            if name in self.root.arrays:  # it serves even if the array's own copy is damaged
                # A missing chunk of `status` then always means damage.
                config: Any = {"write_empty_chunks": name == "status"}
                path = zarr.storage.StorePath(store, name)
                self._arrays[name] = zarr.Array(
                    zarr.AsyncArray(self.root.arrays[name], path, config)
                )
            else:
                self._arrays[name] = zarr.open_array(store, path=name, mode="r")
        return self._arrays[name]

    def save_records(self) -> None:
        self.place.confirm_held()
        self.root.attributes |= {key: json.dumps(value) for key, value in self.records.items()}
        self.root.attributes["description"] = self.records["spec"].get("description", "")
        self.root.save()

    def runs(self) -> list[dict[str, Any]]:
        """The record of each run, oldest first. A spec is stored only with its last run."""
        spec, runs = self.records["spec"], []
        for run in reversed(self.records["runs"]):
            spec = run.get("spec", spec)
            runs.append(run | {"spec": spec})
        return runs[::-1]

    def reason_number(self, reason: str) -> int:
        reasons = self.records["failures"]
        if reason not in reasons and len(reasons) >= _MOST_REASONS:
            reason = "other reasons, too many to record"
        if reason not in reasons:
            reasons.append(reason)
        return int(reasons.index(reason))

    def write(self, block: Block) -> None:
        """`status` goes last, so a cell that reads as done has its values."""
        self.place.confirm_held()
        stored = (
            block.arrays if (block.status == Status.FAILED).any() or len(block.with_work()) else {}
        )
        for name, values in (stored | {"status": block.status}).items():
            self._put(name, block, values)

    def overwrite(self, block: Block) -> None:
        """Write a block that has fewer done cells than the stored one: so `status` goes first."""
        self.place.confirm_held()
        for name, values in ({"status": block.status} | block.arrays).items():
            self._put(name, block, values)

    def _put(self, name: str, block: Block, values: np.ndarray) -> None:
        array, index = self.array(name), self._index(name, block)
        array[index] = values.reshape(block.chunk.shape + values.shape[1:])

    def _index(self, name: str, block: Block) -> tuple[Any, ...]:
        row = list(self.spec.solvers).index(block.solver)
        return (row, *block.chunk.region) if name in layout.BY_SOLVER else block.chunk.region

    def key(self, name: str, block: Block) -> str:
        """The file that holds one array's part of a block."""
        row = self._index(name, block)[:1] if name in layout.BY_SOLVER else ()
        return "/".join(map(str, [name, "c", *row, *block.chunk.corner, *[0] * (name == TALLY)]))

    def get(self, name: str, block: Block) -> np.ndarray:
        """One array's part of a block, as stored and unchecked."""
        values = np.asarray(self.array(name)[self._index(name, block)])
        return values.reshape(block.chunk.size, *values.shape[len(block.chunk.shape) :])
