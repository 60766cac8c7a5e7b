"""The zarr store of an archive, in a folder or in a bucket.

zarr's own stores take a missing folder or bucket for a missing chunk, which then reads as fill
values. They also write without regard to a lock, and the local one needs hard links.
"""

import asyncio
from collections.abc import AsyncIterator, Iterable
from typing import Protocol

from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype, default_buffer_prototype


class Files(Protocol):
    """What the store needs of a place."""

    @property
    def address(self) -> str: ...
    def fetch(self, key: str) -> bytes | None: ...
    def write(self, key: str, data: bytes, durable: bool = True) -> None: ...
    def delete(self, key: str) -> None: ...
    def children(self, folder: str) -> list[str]: ...


class ArchiveStore(Store):
    """Passes each of zarr's requests to a place, in a thread."""

    supports_writes = supports_deletes = supports_listing = True
    supports_partial_writes = False

    def __init__(self, files: Files, read_only: bool) -> None:
        super().__init__(read_only=read_only)
        self._files = files

    def with_read_only(self, read_only: bool = False) -> "ArchiveStore":
        return ArchiveStore(self._files, read_only)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ArchiveStore) and str(self) == str(other)

    def __repr__(self) -> str:
        return self._files.address

    async def get(
        self,
        key: str,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        data = await asyncio.to_thread(self._files.fetch, key)
        if data is None:
            return None
        return (prototype or default_buffer_prototype()).buffer.from_bytes(_part(data, byte_range))

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await self.get(key) is not None

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()
        # Syncing each chunk would be slow, and checksums show which ones a power cut took.
        await asyncio.to_thread(self._files.write, key, value.to_bytes(), durable=False)

    async def delete(self, key: str) -> None:
        self._check_writable()
        await asyncio.to_thread(self._files.delete, key)

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await asyncio.to_thread(self._files.children, _as_folder(prefix)):
            yield name.rstrip("/")

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        folder = _as_folder(prefix)
        for name in await asyncio.to_thread(self._files.children, folder):
            if name.endswith("/"):
                async for key in self.list_prefix(folder + name):
                    yield key
            else:
                yield folder + name

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")


def _as_folder(prefix: str) -> str:
    return f"{prefix.rstrip('/')}/".lstrip("/")


def _part(data: bytes, byte_range: ByteRequest | None) -> bytes:
    if byte_range is None:
        return data
    if isinstance(byte_range, RangeByteRequest):
        return data[byte_range.start : byte_range.end]
    if isinstance(byte_range, OffsetByteRequest):
        return data[byte_range.offset :]
    return data[max(len(data) - byte_range.suffix, 0) :]
