"""A spec that is worth running, from wherever it may come."""

import os
from collections import Counter
from collections.abc import Mapping

from sweeps._archive.chunks import Chunks
from sweeps._errors import InputError, located
from sweeps._spec.load import Source, load
from sweeps._spec.spec import Spec


def spec_from(source: Source) -> Spec:
    """As `load`, but an archive gives the spec that it was last run with."""
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        if name.startswith("s3://") or os.path.isfile(f"{name}/zarr.json"):
            from sweeps._archive.archive import Archive, locate

            return Archive(locate(source)).spec
    spec = load(source)
    with located("spec" if isinstance(source, Mapping) else source):
        _require_valid_point(spec)
    return spec


def _require_valid_point(spec: Spec) -> None:
    reasons = Counter[str]()
    for chunk in Chunks.choose(spec):
        if (chunk.wanted & (chunk.broken_rule < 0)).any():
            return
        reasons += chunk.invalid()
    why = "; ".join(f"{reason} ({count:,} invalid)" for reason, count in reasons.items())
    raise InputError(f"there is no valid point: {why or f'none meets where = {spec.where!r}'}.")
