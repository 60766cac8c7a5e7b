"""A spec that is worth running, from wherever it may come."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fluctcore._interface import Solver
from sweeps._archive.archive import Archive
from sweeps._archive.chunks import Chunks
from sweeps._archive.locate import Location, locate, names_an_archive
from sweeps._archive.place import Place
from sweeps._archive.reuse import require_known_parameters
from sweeps._archive.root import NotAnArchiveError
from sweeps._errors import InputError, located, unknown
from sweeps._spec.load import Context, Source, load, renew
from sweeps._spec.spec import Spec


@dataclass(frozen=True)
class Request:
    """What a run is asked to do. `request` builds one from what the user gave."""

    spec: Spec
    reuse: Sequence[Location | Place] = ()
    recompute: Sequence[str] = ()  # solvers, whose stored cells are to be replaced


def request(
    source: Source,
    target: Location | None = None,
    reuse: Sequence[Location] = (),
    functions: Sequence[Solver] = (),
    recompute: Sequence[str] = (),
) -> Request:
    """The source may also be an archive, which stands for the spec that it was last run with."""
    others = [locate(other) for other in reuse]  # once, since that may download them
    context = Context(functions, _spec_of_target(target), [_stored_spec(other) for other in others])
    if isinstance(source, str | os.PathLike) and names_an_archive(os.fspath(source)):
        spec = renew(_stored_spec(source), context)
    else:
        spec = load(source, context)
        with located("spec" if isinstance(source, Mapping) else source):
            _require_valid_point(spec)
    with located("recompute"):
        return Request(spec, others, [_recomputable(spec, name) for name in recompute])


def _spec_of_target(target: Location | None) -> Spec | None:
    """This also refuses anything but an archive, before a lock file appears beside it."""
    if target is None or (place := locate(target)).is_free():
        return None
    try:
        return _stored_spec(target)
    except NotAnArchiveError:
        raise InputError(
            f"{place}: this is not a fluctsweep archive, and stays as it is. Choose another path."
        ) from None


def _stored_spec(location: Location | Place) -> Spec:
    archive = Archive(locate(location))
    require_known_parameters(archive)
    return archive.spec


def _recomputable(spec: Spec, name: object) -> str:
    entries = {key.casefold(): entry for key, entry in spec.solvers.items()}
    entry = entries.get(str(name).casefold())
    if entry is None:
        raise unknown("solver", name, spec.solvers)
    if entry.code is None:
        raise InputError(f"{entry.name} is not available here, so its cells cannot be replaced.")
    return entry.name


def _require_valid_point(spec: Spec) -> None:
    reasons = Counter[str]()
    for chunk in Chunks.choose(spec):
        if (chunk.wanted & (chunk.unmet_requirement < 0)).any():
            return
        reasons += chunk.invalid()
    why = "; ".join(f"{reason} ({count:,} invalid)" for reason, count in reasons.items())
    raise InputError(f"there is no valid point: {why or f'none meets where = {spec.where!r}'}.")
