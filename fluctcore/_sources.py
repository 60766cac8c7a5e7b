"""Which source code this process runs, so that cached kernels are those of the same code.

A kernel holds the helpers that it calls and the constants that it reads, from whichever file, so
every file of the package counts.
"""

import hashlib
from pathlib import Path


class Sources:
    """The source files of a package, as they were when this object was made."""

    def __init__(self, package: Path) -> None:
        # Editors leave files such as ".#model.py", which are not modules.
        self._paths = sorted(path for path in package.rglob("*.py") if path.stem.isidentifier())
        self._package = package
        self._stamps = self._read_stamps()

    def digest(self) -> str | None:
        """A hash of the files' names and contents, or None if they have changed or are missing."""
        digest = hashlib.sha256()
        try:
            for path in self._paths:
                digest.update(path.relative_to(self._package).as_posix().encode())
                digest.update(hashlib.sha256(path.read_bytes()).digest())
        except OSError:
            return None
        return digest.hexdigest() if self.unchanged() else None

    def unchanged(self) -> bool:
        """Whether the files are as they were.

        If they are not, the process may hold modules from both before and after the change, and
        its kernels belong to neither version.
        """
        return bool(self._stamps) and self._read_stamps() == self._stamps

    def _read_stamps(self) -> list[tuple[int, int]]:
        try:
            return [(stat.st_mtime_ns, stat.st_size) for stat in map(Path.stat, self._paths)]
        except OSError:
            return []


SOURCES = Sources(Path(__file__).parent)
