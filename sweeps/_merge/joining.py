"""One merge, from opening the archives to the record of the new one."""

import json
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict

from sweeps._archive.archive import Archive
from sweeps._archive.census import Census
from sweeps._archive.dataset import damaged
from sweeps._archive.locate import Location, locate
from sweeps._archive.losses import count_dropped
from sweeps._archive.place import Place
from sweeps._archive.reuse import require_known_parameters
from sweeps._archive.root import QUESTION
from sweeps._archive.status import Status
from sweeps._errors import InputError, listing, plural, stopping_on_storage_errors
from sweeps._json import JsonTable
from sweeps._merge.cells import HOW_TO_PREFER, Joiner
from sweeps._merge.union import Misfits, joined_solvers, union
from sweeps._run.record import RunRecord
from sweeps._run.run import Summary
from sweeps._spec.entries import REPLICATES
from sweeps._spec.spec import Spec


def merge(sources: Sequence[Location], target: Location, prefer: Location | None) -> Summary:
    started, place = time.monotonic(), locate(target)
    archives = _opened(sources, prefer)
    _require_free(place)
    specs = {archive.place.name: archive.spec for archive in archives}
    solvers, misfits = joined_solvers(specs)
    leader = archives[0].place.name
    _refuse_misfits(misfits, specs, leader if prefer else None)
    spec = union(specs, solvers)
    for archive in archives:
        _require_room(archive, spec, misfits)

    joiner = Joiner(archives, spec, misfits, has_preference=prefer is not None)
    census, record = Census(spec), RunRecord(outcome="merged")
    with stopping_on_storage_errors(place), place.held():
        _require_free(place)
        with place.building() as site:
            merged = Archive.create(site, spec, None)
            for chunk, solver in merged.each_block():
                block = joiner.joined(merged, chunk, solver)
                merged.write(block)
                census.add(block)
            joiner.refuse_disagreement()
            record.reused = census.total(Status.DONE)
            record.sources = [donor.record() for donor in joiner.donors]
            record.seconds = round(time.monotonic() - started, 2)
            merged.root.save({"runs": [asdict(record)], "journal_start": 1} | _question(archives))
    return Summary(place, census, record, [*_notes(specs, spec, misfits), *joiner.notes()])


def _opened(sources: Sequence[Location], prefer: Location | None) -> list[Archive]:
    """Each archive once, with the preferred one first."""
    places = {place.address: place for place in map(locate, sources)}
    if not places:
        raise InputError("name the archives to merge.")
    if prefer is not None:
        address = locate(prefer).address
        if address not in places:
            names = listing([place.name for place in places.values()])
            raise InputError(f"prefer must be one of the archives, {names}; got {prefer}.")
        places = {address: places[address]} | places
    archives = [Archive(place) for place in places.values()]
    for archive in archives:
        require_known_parameters(archive)
        if damage := Census.of(archive).damage:
            raise damaged(archive, damage[0].key)
        for name, entry in archive.spec.solvers.items():
            if entry.has_lost_its_runs:
                raise InputError(
                    f"{archive.place}: this file has the results of {name} without its runs, which "
                    "an archive needs. Export its archive again, or leave that solver out."
                )
    return archives


def _question(archives: Sequence[Archive]) -> JsonTable:
    """Parts of one refinement still remember what it asked."""
    records = [json.loads(each.root.attributes.get(QUESTION) or "{}") for each in archives]
    grid: dict[str, list[float]] = {}
    for record in records:
        for name, values in record.pop("grid", {}).items():
            grid[name] = sorted({*grid.get(name, ()), *values})
    first = records[0]
    is_shared = first and all(record == first for record in records)
    return {QUESTION: first | {"grid": grid}} if is_shared else {}


def _require_free(place: Place) -> None:
    if not place.is_free():
        raise InputError(f"{place}: something is here already, and stays. Merge into a new path.")


def _refuse_misfits(misfits: Misfits, specs: dict[str, Spec], preferred: str | None) -> None:
    """A preference settles only the solvers that the preferred archive has."""
    unsettled = [
        f"The cells of {solver} in {archive} do not fit the others: {why}."
        for (archive, solver), why in misfits.items()
        if not (preferred and solver in specs[preferred].solvers)
    ]
    if unsettled:
        raise InputError(f"{' '.join(unsettled)} {HOW_TO_PREFER}")


def _require_room(archive: Archive, spec: Spec, misfits: Misfits) -> None:
    for solver in archive.spec.solvers:
        if (archive.place.name, solver) not in misfits and (
            count := count_dropped(archive, solver, spec)
        ):
            raise InputError(
                f"{archive.place}: {plural(count, 'cell')} of {solver} would have no place in the "
                "union. Write a spec that has all the points, and run it with --reuse."
            )


def _notes(specs: dict[str, Spec], merged: Spec, misfits: Misfits) -> Iterator[str]:
    for (archive, solver), why in misfits.items():
        yield f"The cells of {solver} in {archive} were left out: {why}."
    if not (simulation := merged.simulation):
        return
    most = simulation.settings[REPLICATES]
    for archive, spec in specs.items():
        own = spec.simulation and spec.simulation.settings[REPLICATES]
        if own and own < most and (archive, simulation.name) not in misfits:
            yield (
                f"{archive} has {own:,} replicates of {simulation.name}, and the union {most:,}. "
                "Its runs are kept, but their cells are pending until a run adds the rest."
            )
