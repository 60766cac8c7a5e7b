"""What an archive records of a run."""

import platform
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from typing import Literal

from sweeps._archive.place import now
from sweeps._json import JsonTable

_LIBRARIES = "fluctsweep", "numpy", "scipy", "numba", "distributed", "zarr"


@cache
def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return libraries | {"python": platform.python_version()}


@dataclass
class RunRecord:
    """Its fields are the keys of an entry in the archive's `runs`. The next run notes a kill."""

    started: str = field(default_factory=now)
    seconds: float | None = None
    outcome: Literal["running", "finished", "interrupted", "error", "merged"] = "running"
    versions: dict[str, str] = field(default_factory=_versions)
    workers: int = 0
    cpu_seconds: float = 0
    computed: int = 0  # cells
    reused: int = 0
    failed: int = 0
    replicates: int = 0  # simulated runs
    recomputed: list[str] = field(default_factory=list)  # the solvers whose cells it replaced
    sources: list[JsonTable] = field(default_factory=list)  # the other archives that it drew on
