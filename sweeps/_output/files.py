"""Write a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sweeps._errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file that takes this one's place on success."""
    path = path.expanduser()
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name a file.")
    partial = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {error.strerror}.") from None
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
