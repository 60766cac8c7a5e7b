"""Places that an archive is shared in: they can be read, but never written."""

from contextlib import AbstractContextManager

from sweeps._archive.place import Lock, Place
from sweeps._errors import InputError, command


class ReadOnlyPlace(Place):
    """Every change is refused, with the way to a copy that can be changed."""

    is_read_only = True
    kind: str  # such as "a zipped archive"

    def how_to_mend(self) -> str:
        copy = command("run", self, "-o", "copy.zarr", "--reuse", self)
        return f"Fetch it again, or take its sound cells into a new archive: {copy}"

    def _refusal(self) -> InputError:
        return InputError(
            f"{self}: {self.kind} can only be read. To add to it or mend it, write to a new "
            f"folder, and take its cells with --reuse {self}"
        )

    def building(self) -> AbstractContextManager[Place]:
        raise self._refusal()

    def _put(self, key: str, data: bytes, durable: bool) -> None:
        raise self._refusal()

    def _delete(self, key: str) -> None:
        raise self._refusal()

    def _new_lock(self) -> Lock:
        raise self._refusal()

    def _list(self, folder: str) -> list[str]:
        """A reader has no need of this, since the root lists every array."""
        return []
