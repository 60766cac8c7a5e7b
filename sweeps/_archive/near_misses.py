"""What the user may have meant by a path that holds no archive."""

import difflib
import os
from contextlib import suppress
from pathlib import Path

from sweeps._archive.checksums import CHECK
from sweeps._errors import command
from sweeps._spec import catalogs

_SPECS = ".toml", ".yaml", ".yml", ".json"
_TABLES = ".csv", ".tsv", ".parquet", ".pq", ".xlsx"
_PACKED = ".zip", ".nc", ".nc4"
_MOST_NEIGHBOURS = 1000


def advice(name: str) -> str | None:
    """A sentence or two, if there is anything to say."""
    if "://" in name:
        return None
    typed = Path(name)
    path, suffix = typed.expanduser(), typed.suffix.lower()
    if os.path.isfile(path) and suffix in _TABLES:
        return "A table cannot be opened again. Export to .zip or .nc for that."
    if os.path.isfile(path) and suffix in _SPECS:
        archive = typed.with_suffix(".zarr")
        if _is_an_archive(archive):
            return f"It is a spec. Did you mean its archive, {archive}?"
        return f"It is a spec, so run it first: {command('run', name, '-o', archive)}"
    if meant := _archive_near(typed):
        return f"Did you mean {meant}?"
    if name in catalogs.descriptions():
        return f"It is a catalog, so run it first: {command('run', name, '-o', f'{name}.zarr')}"
    return None


def _is_an_archive(path: Path) -> bool:
    if path.suffix.lower() in _PACKED and os.path.isfile(path.expanduser()):
        return True
    return os.path.isdir(path.expanduser() / CHECK)


def _archive_near(path: Path) -> Path | None:
    """One that the path lies in, one with nearly its name, or the only one inside it."""
    if around := next(filter(_is_an_archive, path.parents), None):
        return around
    beside = {each.name: each for each in _archives_in(path.parent) if each.name != path.name}
    same_stem = sorted(name for name in beside if Path(name).stem in (path.stem, path.name))
    same_stem.sort(key=lambda name: name.lower().endswith(_PACKED))  # a folder before its exports
    if near := same_stem or difflib.get_close_matches(path.name, beside, n=1, cutoff=0.8):
        return beside[near[0]]
    inside = _archives_in(path)
    return inside[0] if len(inside) == 1 else None


def _archives_in(folder: Path) -> list[Path]:
    with suppress(OSError):
        names = [each.name for each in folder.expanduser().iterdir()][:_MOST_NEIGHBOURS]
        return [folder / name for name in names if _is_an_archive(folder / name)]
    return []
