"""Find damage in an archive, and mend it."""

from sweeps._archive.archive import Archive
from sweeps._archive.checks import Damage, check_journal, check_structure, read_block
from sweeps._archive.place import Place
from sweeps._errors import RunError, stopping_on_storage_errors
from sweeps._run.prepare import Survey
from sweeps._run.sources import Request


def verify(place: Place) -> list[Damage]:
    archive = Archive(place)
    damage = [*check_structure(archive), *check_journal(archive)]
    for chunk, solver in archive.each_block():
        damage += read_block(archive, chunk, solver, thorough=True)[1]
    return damage


def repair(place: Place) -> list[Damage]:
    """Make the damaged cells pending, and write damaged labels again. Returns what was mended."""
    with stopping_on_storage_errors(place):
        Archive(place)  # refuse anything else before so much as a lock file appears beside it
        with place.held():
            damage = _mend(Archive(place))
        if verify(place):
            raise RunError(
                f"{place}: the damage could not be mended. "
                "Run its spec into a new path with --reuse."
            )
    return damage


def _mend(archive: Archive) -> list[Damage]:
    structure, damage = list(check_structure(archive)), list(check_journal(archive))
    if damage and not structure:
        archive.journal.save()
    for chunk, solver in archive.each_block():
        block, found = read_block(archive, chunk, solver, thorough=True)
        damage += found
        if found and not structure:  # building anew copies only the sound cells anyway
            block.classify()
            archive.overwrite(block)
    if structure:
        Survey(Request(archive.spec), archive.place).prepare(archive.place, lambda: None)
    return structure + damage
