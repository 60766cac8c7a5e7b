"""Read and write one array of an archive, a chunk at a time.

Fetching a chunk and decoding it are kept apart. A failure to fetch says nothing about the data, and
is left to stop the program. Only bytes that arrived and make no sense are damage.
"""

import json
from collections.abc import Sequence

import numpy as np
import zarr
from zarr.abc.buffer import Buffer
from zarr.buffer import default_buffer_prototype
from zarr.core.array_spec import ArrayConfig
from zarr.core.metadata import ArrayV3Metadata
from zarr.storage import MemoryStore, StorePath

from fluctcore._interface import Column
from sweeps._archive.chunks import Region, region_of
from sweeps._archive.place import Place
from sweeps._archive.root import METADATA
from sweeps._json import JsonTable


class CorruptError(Exception):
    """A file was read, and is not what it should be."""


class StoredArray:
    """An array as its own metadata describe it. A corner is a chunk's place among the chunks."""

    def __init__(self, place: Place, name: str, metadata: JsonTable | None) -> None:
        """Without metadata from the root, the array's own file is read."""
        self.place, self.name = place, name
        data = None if metadata else place.read(f"{name}/{METADATA}")
        try:
            self._metadata = ArrayV3Metadata.from_dict(metadata or json.loads(data or b""))
        except (ValueError, KeyError, TypeError) as error:
            raise CorruptError(f"{name}/{METADATA}") from error
        array = self._over({})
        self.shape, self.chunk_shape = tuple(array.shape), tuple(array.chunks)

    def key(self, corner: Sequence[int]) -> str:
        """The file that holds a chunk."""
        return f"{self.name}/{self._metadata.encode_chunk_key(tuple(corner))}"

    def region(self, corner: Sequence[int]) -> Region:
        return region_of(self.shape, self.chunk_shape, corner)

    def read(self, corner: Sequence[int]) -> Column | None:
        """A chunk's values, or None if it has no file. Raises `CorruptError`."""
        key = self.key(corner)
        data = self.place.read(key)
        if data is None:
            return None
        files = {key: default_buffer_prototype().buffer.from_bytes(data)}
        try:
            return np.asarray(self._over(files)[self.region(corner)])
        except ValueError as error:  # from the CRC, or from a chunk of another size
            raise CorruptError(key) from error
        except RuntimeError as error:
            if "Zstd" in str(error):  # its errors have no class of their own
                raise CorruptError(key) from error
            raise

    def write(self, corner: Sequence[int], values: Column, keep_if_blank: bool) -> None:
        """A chunk of nothing but the fill value gets no file, unless `keep_if_blank`."""
        key, region, files = self.key(corner), self.region(corner), dict[str, Buffer]()
        shape = [span.stop - span.start for span in region]
        array = self._over(files, keep_if_blank)
        array[region] = values.astype(array.dtype, copy=False).reshape(shape)
        if key in files:
            # Syncing each chunk would be slow. After a power cut, checksums show which were lost.
            self.place.write(key, files[key].to_bytes(), durable=False)
        else:
            self.place.delete(key)

    def _over(self, files: dict[str, Buffer], keep_if_blank: bool = False) -> zarr.Array:
        """The array on files in memory, so that zarr only encodes and decodes."""
        path = StorePath(MemoryStore(files), self.name)
        config = ArrayConfig.from_dict({"write_empty_chunks": keep_if_blank})
        return zarr.Array(zarr.AsyncArray(self._metadata, path, config))
