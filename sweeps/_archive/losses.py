"""Refuse a spec that would drop results from its archive."""

from collections.abc import Collection

import numpy as np

from fluctcore._interface import QUESTION
from sweeps._archive.archive import Archive
from sweeps._archive.checks import read_block
from sweeps._archive.chunks import Chunks
from sweeps._archive.matching import PointIndex
from sweeps._archive.status import Status
from sweeps._errors import InputError, listing, show
from sweeps._spec.entries import SolverEntry
from sweeps._spec.spec import Spec

_MOST_VALUES_SHOWN = 8


def refuse_losses(archive: Archive, spec: Spec, replaced: Collection[str]) -> None:
    """Raise if running the spec would drop any stored result, but those of `replaced` solvers."""
    losses, changed = [], []
    for name, stored in archive.spec.solvers.items():
        if name in replaced:
            continue
        entry = spec.solvers.get(name)
        why = entry.why_not_from(stored) if entry else "the spec leaves it out"
        count, example = _dropped(archive, name, None if why else spec)
        if count:
            losses.append(
                f"{count:,} cells of {name} ({why or _absent(archive.spec, spec, example)})"
            )
            if why and entry and entry.code:
                changed.append(name)
    for result in archive.spec.results:
        if result not in spec.results:
            losses.append(f"{result} (the spec leaves it out of results)")
    if not losses:
        return
    advice = f"Run it into a new path with --reuse {archive.place}"
    if changed:
        flags = " ".join(f"--recompute {name}" for name in changed)
        advice = (
            f"To replace those cells, add {flags} (in Python, recompute={changed}). "
            f"To keep them, run it into a new path with --reuse {archive.place}"
        )
    raise InputError(
        f"{archive.place}: this spec would drop stored results: {'; '.join(losses)}. "
        f"Nothing was changed. {advice}"
    )


def count_dropped(archive: Archive, solver: str, spec: Spec) -> int:
    """The number of a solver's cells that hold work, and have no place in the spec."""
    return _dropped(archive, solver, spec)[0]


def _points_kept(spec: Spec, solver: SolverEntry, over: str | None) -> PointIndex:
    """The points at which the spec has room for the solver's results over this parameter."""
    has_room = Status.PENDING, Status.UNSUPPORTED
    members = (
        (chunk, np.flatnonzero(np.isin(chunk.classify(solver)[0], has_room)))
        for chunk in Chunks.choose(spec)
    )
    return PointIndex(spec, solver.record.needs, members, ignored=QUESTION.keys() - {over})


def _dropped(archive: Archive, solver: str, spec: Spec | None) -> tuple[int, int]:
    """The number of a solver's cells that hold work and are not kept, and the position of one.

    Without a spec, none is kept.
    """
    record = archive.spec.solvers[solver].record
    overs = {r.over for r in archive.spec.results.values() if record.may_give(r.name)} | {None}
    rooms = [_points_kept(spec, spec.solvers[solver], over) for over in overs] if spec else []
    count, example = 0, 0
    for chunk in archive.chunks:
        lost = read_block(archive, chunk, solver)[0].with_work()
        if rooms:
            lost = lost[np.any([room.find(chunk, lost) < 0 for room in rooms], axis=0)]
        if len(lost):
            count, example = count + len(lost), chunk.first + int(lost[0])
    return count, example


def _absent(old: Spec, new: Spec, position: int) -> str:
    """The values that the new spec lacks, or else one point that it does."""
    gone = {}
    for name, values in old.parameters.items():
        default = new.at({})(name) if name in new.names and not new.depends(name) else None
        kept = new.parameters.get(name, default)
        if kept is not None and len(missing := np.setdiff1d(values, kept)):
            gone[name] = listing([*map(show, missing.tolist())], _MOST_VALUES_SHOWN)
    if gone:
        return "at " + " and ".join(f"{name} = {values}" for name, values in gone.items())
    point = old.at_positions(np.array(position))
    return "such as " + ", ".join(f"{name} = {show(point(name).item())}" for name in old.given)
