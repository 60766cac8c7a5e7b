"""An archive in a zip file, as `export` or any other program zips it."""

import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

from sweeps._archive import disk
from sweeps._archive.archive import Archive
from sweeps._archive.chunks import corners
from sweeps._archive.folder import PATIENCE_SECONDS
from sweeps._archive.journal import JOURNAL
from sweeps._archive.patience import Patience
from sweeps._archive.read_only import ReadOnlyPlace
from sweeps._archive.root import METADATA
from sweeps._errors import InputError, RunError, listing

SIGNATURES = b"PK\x03\x04", b"PK\x05\x06"  # of a zip, and of an empty one

_LANDMARK = f"ledger/check/{METADATA}"  # which every archive has, and nothing else


class Zipped(ReadOnlyPlace):
    """The archive may be at the top of the zip, or in a folder of it."""

    kind = "a zipped archive"

    def __init__(self, name: str, address: str, file: Callable[[], Path]) -> None:
        """`file` gives the zip's path on whichever machine calls it."""
        super().__init__(name, address, Patience(name, PATIENCE_SECONDS, disk.may_pass))
        self._file = file

    def __reduce__(self) -> tuple[type["Zipped"], tuple[str, str, Callable[[], Path]]]:
        return Zipped, (self.name, self.address, self._file)

    @cached_property
    def _zip(self) -> zipfile.ZipFile:
        """It stays open, so a reader keeps the archive that it began with."""
        try:
            return zipfile.ZipFile(self._file())
        except (zipfile.BadZipFile, NotImplementedError) as error:
            raise RunError(
                f"{self}: the zip file is cut short or damaged ({error}). Fetch it again."
            ) from None

    @cached_property
    def _members(self) -> dict[str, zipfile.ZipInfo]:
        """The archive's files, by their keys. Some programs on Windows write backslashes."""
        members = {m.filename.replace("\\", "/"): m for m in self._zip.infolist()}
        marked = (name for name in members if f"/{name}".endswith(f"/{_LANDMARK}"))
        folders = [name.removesuffix(_LANDMARK) for name in marked]
        folders = [name for name in folders if ".work/" not in name]  # a writer's unfinished copy
        if len(folders) > 1:
            raise InputError(
                f"{self}: this zip holds several archives: {listing(sorted(folders))}. Unzip it."
            )
        top = folders[0] if folders else ""
        return {name.removeprefix(top): m for name, m in members.items() if name.startswith(top)}

    def _is_vacant(self) -> bool:
        return False

    def _get(self, key: str) -> bytes | None:
        if key not in self._members:
            return None
        try:
            return self._zip.read(self._members[key])
        except (zipfile.BadZipFile, zlib.error, EOFError):
            return b""  # it was read and is wrong, so it is to count as a damaged file
        except (RuntimeError, NotImplementedError) as error:  # a password, or a rare compression
            raise InputError(f"{self}: cannot unpack it ({error}). Unzip it first.") from None


def write_zip(archive: Archive, path: Path) -> None:
    """An exact copy, at the top of the zip, where zarr's `ZipStore` expects it."""
    with zipfile.ZipFile(path, "w") as packed:
        for key in _files_of(archive):
            if (data := archive.place.fetch(key)) is not None:
                is_compressed = not key.endswith(METADATA)
                packed.writestr(key, data, None if is_compressed else zipfile.ZIP_DEFLATED)


def _files_of(archive: Archive) -> Iterator[str]:
    """Those that it may have, in the order that is safe if a writer overtakes the reader."""
    yield from (METADATA, f"ledger/{METADATA}", JOURNAL)
    arrays = [name for name, node in archive.root.arrays.items() if node["node_type"] == "array"]
    for name in dict.fromkeys([*reversed(archive.cell_arrays), *arrays]):
        array = archive.array(name)
        yield f"{name}/{METADATA}"
        yield from map(array.key, corners(array.shape, array.chunk_shape))
