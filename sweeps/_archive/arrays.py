"""Read and write one array of an archive, a chunk at a time.

Fetching a chunk and decoding it are kept apart. A failure to fetch says nothing about the data, and
is left to stop the program. Only bytes that arrived and make no sense are damage.

Every array has the same three codecs, so they are called directly. Going through zarr's pipeline
would cost milliseconds for each file, which is most of the time of a small run.
"""

import json
import math
from collections.abc import Sequence
from types import EllipsisType

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import DTypeLike

from fluctcore._interface import Column
from sweeps._archive.chunks import Region, region_of
from sweeps._archive.place import Place
from sweeps._archive.root import METADATA
from sweeps._json import JsonTable

Axis = tuple[str, int, int]  # its name, its length, and that of a chunk

_TEXT = "string"  # zarr's name for the type
_ZSTD_LEVEL = 1
_CRC_BYTES = 4
# Chunks are files such as p_fix/c.1.0.0. With zarr's usual "/", each would need folders of its own.
_SEPARATOR = "."


class CorruptError(Exception):
    """A file was read, and is not what it should be."""


def array_metadata(dtype: DTypeLike, axes: Sequence[Axis], attributes: JsonTable) -> JsonTable:
    """The description of a new array, in zarr's format 3."""
    data_type = _TEXT if dtype is str else np.dtype(dtype).name
    names, shape, chunk_shape = ([axis[part] for axis in axes] for part in range(3))
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": shape,
        "data_type": data_type,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk_shape}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": _SEPARATOR}},
        "fill_value": {_TEXT: "", "float64": "NaN"}.get(data_type, 0),
        "codecs": _codecs(data_type),
        "attributes": attributes,
        "storage_transformers": [],
    } | ({"dimension_names": names} if names else {})


def _codecs(data_type: str) -> list[JsonTable]:
    as_bytes: JsonTable = {"name": "bytes", "configuration": {"endian": "little"}}
    if data_type == _TEXT:
        as_bytes = {"name": "vlen-utf8", "configuration": {}}
    elif data_type == "int8":
        as_bytes = {"name": "bytes"}
    zstd = {"name": "zstd", "configuration": {"level": _ZSTD_LEVEL, "checksum": False}}
    return [as_bytes, zstd, {"name": "crc32c"}]


class StoredArray:
    """An array as its own metadata describe it. A corner is a chunk's place among the chunks."""

    def __init__(self, place: Place, name: str, metadata: JsonTable | None) -> None:
        """Without metadata from the root, the array's own file is read."""
        self.place, self.name = place, name
        data = None if metadata else place.read(f"{name}/{METADATA}")
        try:
            self._describe(metadata or json.loads(data or b""))
        except (ValueError, LookupError, TypeError) as error:
            raise CorruptError(f"{name}/{METADATA}") from error

    def _describe(self, metadata: JsonTable) -> None:
        data_type = metadata["data_type"]
        self.shape = tuple(map(int, metadata["shape"]))
        self.chunk_shape = tuple(map(int, metadata["chunk_grid"]["configuration"]["chunk_shape"]))
        self._separator = str(metadata["chunk_key_encoding"]["configuration"]["separator"])
        self._dtype = np.dtype(object if data_type == _TEXT else data_type).newbyteorder("<")
        self._blank = np.array(metadata["fill_value"], self._dtype)
        stored, ours = ([c["name"] for c in cs] for cs in (metadata["codecs"], _codecs(data_type)))
        is_a_grid = len(self.shape) == len(self.chunk_shape) and all(self.chunk_shape)
        if stored != ours or not is_a_grid:
            raise ValueError("this is no array of an archive")

    def key(self, corner: Sequence[int]) -> str:
        """The file that holds a chunk."""
        return self._separator.join([f"{self.name}/c", *map(str, corner)])

    def region(self, corner: Sequence[int]) -> Region:
        return region_of(self.shape, self.chunk_shape, corner)

    def read(self, corner: Sequence[int]) -> Column | None:
        """A chunk's values, or None if it has no file. Raises `CorruptError`."""
        key = self.key(corner)
        data = self.place.read(key)
        if data is None:
            return None
        compressed = data[:-_CRC_BYTES]
        if not compressed or data[-_CRC_BYTES:] != _crc(compressed):
            raise CorruptError(key)
        try:
            chunk = self._values(Zstd().decode(compressed)).reshape(self.chunk_shape)
        except (ValueError, RuntimeError) as error:  # a chunk of another size; zstd's own errors
            raise CorruptError(key) from error
        return chunk[self._part_in_use(corner)].copy()

    def write(self, corner: Sequence[int], values: Column, keep_if_blank: bool) -> None:
        """A chunk of nothing but the fill value gets no file, unless `keep_if_blank`."""
        chunk = np.full(self.chunk_shape, self._blank, self._dtype)
        part = chunk[self._part_in_use(corner)]
        part[...] = values.reshape(part.shape)
        if not keep_if_blank and self._is_blank(part):
            self.place.delete(self.key(corner))
            return
        flat = chunk.reshape(math.prod(self.chunk_shape))
        raw = VLenUTF8().encode(flat) if self._dtype.hasobject else flat
        compressed = bytes(Zstd(level=_ZSTD_LEVEL).encode(raw))
        # Syncing each chunk would be slow. After a power cut, checksums show which were lost.
        self.place.write(self.key(corner), compressed + _crc(compressed), durable=False)

    def _part_in_use(self, corner: Sequence[int]) -> tuple[slice | EllipsisType, ...]:
        """A chunk is stored whole, even where it reaches past the end of the array."""
        return (*(slice(span.stop - span.start) for span in self.region(corner)), ...)

    def _values(self, raw: bytes) -> Column:
        if self._dtype.hasobject:
            return VLenUTF8().decode(raw).astype(np.dtypes.StringDType())
        return np.frombuffer(raw, self._dtype)

    def _is_blank(self, values: Column) -> bool:
        return bool((np.isnan(values) if self._dtype.kind == "f" else values == self._blank).all())


def _crc(data: bytes) -> bytes:
    return int(google_crc32c.value(data)).to_bytes(_CRC_BYTES, "little")
