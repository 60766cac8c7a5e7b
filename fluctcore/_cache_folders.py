"""Where kernels are cached: a folder for each version of the code. Unused folders are removed."""

import hashlib
import os
import re
import shutil
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy as np
import platformdirs

from fluctcore._sources import SOURCES

_DAY = 86_400  # seconds
# A folder takes a few megabytes, and about a minute of compiling to fill again.
_UNUSED_FOR = 30 * _DAY
# Every edit of the source leaves a folder behind, so beyond the latest few they go sooner.
_LATEST = 8
_SURPLUS_UNUSED_FOR = _DAY

# numba's settings that change the code. A session of debugging must not leave slow kernels behind.
_SETTINGS = "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE"

_OUR_FOLDER = re.compile(r"kernels-[0-9a-f]{16}")
# Kernels, those of release 1 in numba's own format, and either kind half written.
_OUR_FILE = re.compile(r".+\.(kernel|nbi|nbc)(\.tmp\.[0-9a-f]+)?")


@cache
def current_folder() -> Path | None:
    """The folder for this process's kernels, which need not exist, or None if it can have none.

    The first call marks the folder as used, and removes those that are not.
    """
    root, sources = _root(), SOURCES.digest()
    if root is None or sources is None:
        return None
    versions = [sys.version, *(library.__version__ for library in (numba, llvmlite, np))]
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    digest = hashlib.sha256(repr((sources, versions, settings)).encode()).hexdigest()
    folder = root / f"kernels-{digest[:16]}"
    with suppress(OSError):
        os.utime(folder)
    prune(root, keep=folder)
    return folder


def _root() -> Path | None:
    try:
        if chosen := os.environ.get("NUMBA_CACHE_DIR"):
            return Path(chosen).absolute()
        root = Path(platformdirs.user_cache_dir("fluctsweep"))
    except (OSError, RuntimeError):  # there is no working folder, or no home folder
        return None
    # With no home folder, older versions of platformdirs answer "~/.cache/fluctsweep".
    return root if root.is_absolute() else None


def prune(root: Path, keep: Path) -> None:
    """Remove this user's folders of kernels that no process has started to use for long.

    A process that still uses one loses nothing: it has its kernels in memory, or compiles them.
    """
    unused_for: dict[Path, float] = {}
    with suppress(OSError):
        for folder in root.iterdir():
            if _OUR_FOLDER.fullmatch(folder.name) and folder != keep:
                with suppress(OSError):  # another process may be removing it
                    stat = folder.lstat()
                    if sys.platform == "win32" or stat.st_uid == os.getuid():
                        unused_for[folder] = time.time() - stat.st_mtime
    for rank, folder in enumerate(sorted(unused_for, key=unused_for.__getitem__)):
        limit = _UNUSED_FOR if rank < _LATEST else _SURPLUS_UNUSED_FOR
        if unused_for[folder] > limit and _holds_only_kernels(folder):
            shutil.rmtree(folder, ignore_errors=True)  # which follows no link


def _holds_only_kernels(folder: Path) -> bool:
    return all(_OUR_FILE.fullmatch(name) for _, _, names in os.walk(folder) for name in names)
