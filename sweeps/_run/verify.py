"""Find damage in an archive, and mend it."""

from sweeps._archive.archive import Archive, Location, locate
from sweeps._archive.census import Census
from sweeps._archive.checks import Damage, check_structure, read_block
from sweeps._errors import RunError
from sweeps._run.prepare import Survey


def verify(location: Location) -> list[Damage]:
    archive = Archive(locate(location))
    return [*check_structure(archive), *Census.of(archive).damage]


def repair(location: Location) -> list[Damage]:
    """Make the damaged cells pending, and write damaged labels again. Returns what was mended."""
    place = locate(location)
    Archive(place)
    with place.held():
        archive, damage = Archive(place, writable=True), []
        structure = list(check_structure(archive))
        for chunk in archive.chunks:
            for solver in archive.spec.solvers:
                block, found = read_block(archive, chunk, solver)
                damage += found
                if found and not structure:  # a rebuild copies only the sound cells anyway
                    archive.overwrite(block)
        if structure:
            Survey(archive.spec, place, []).prepare(place, checkpoint=lambda: None)
    if verify(location):
        raise RunError(
            f"{place}: the damage could not be mended. Run its spec into a new path with --reuse."
        )
    return structure + damage
