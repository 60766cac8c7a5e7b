"""Read an archive without trusting it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fluctcore._fate import STATISTICS
from fluctcore._solvers import SOLVERS
from sweeps._archive import layout
from sweeps._archive.archive import Archive
from sweeps._archive.block import CHECK, TALLY, Block
from sweeps._archive.chunks import Chunk
from sweeps._archive.status import Status

_CORRUPT = "cut short or corrupt"


@dataclass
class Damage:
    """Something wrong with a file, and the number of finished cells that it costs."""

    key: str
    problem: str
    cells: int = 0


def read_block(archive: Archive, chunk: Chunk, solver: str) -> tuple[Block, list[Damage]]:
    """The block with only the cells that pass their checks, and what is wrong with the rest."""
    block = Block(chunk, solver)
    faults: dict[str, str] = {}

    def get(name: str, blank: np.ndarray) -> np.ndarray:
        try:
            return archive.get(name, block)
        except OSError:
            raise
        except Exception:  # each codec has its own errors
            faults[name] = _CORRUPT
            return blank.copy()

    def is_missing(name: str) -> bool:
        return archive.place.read(archive.key(name, block)) is None

    status = get("status", block.status)
    worked = (block.status == Status.PENDING) & np.isin(status, (Status.DONE, Status.FAILED))
    if not status.any() and is_missing("status"):
        faults["status"] = "missing"
    elif not (worked | (_unlimited(status) == _unlimited(block.status))).all():
        faults["status"] = "altered"
    if not (worked.any() or faults or block.simulated):
        return block, []

    stored = {name: get(name, blank) for name, blank in block.arrays.items()}
    done, failed = (np.flatnonzero(worked & (status == s)) for s in (Status.DONE, Status.FAILED))
    sound = stored[CHECK][done] == block.checksums(done, stored)
    if block.simulated:
        tallied = block.sound_tallies(stored[TALLY])
        block.arrays[TALLY][tallied] = stored[TALLY][tallied]
        complete = block.tallies[done, 0] == block.settings.replicates
        if not (tallied.all() and complete.all()):
            faults.setdefault(TALLY, "missing" if is_missing(TALLY) else "altered")
        sound &= complete
    for name in (*block.names, CHECK):
        block.arrays[name][done[sound]] = stored[name][done[sound]]
    block.arrays[CHECK][failed] = stored[CHECK][failed]
    block.status[done[sound]], block.status[failed] = Status.DONE, Status.FAILED

    lost = int((~sound).sum())
    if lost and not faults:
        given = [
            name for name in block.arrays if name in (*SOLVERS[solver].gives, *STATISTICS, CHECK)
        ]
        faults = dict.fromkeys(filter(is_missing, given), "missing")
    damage = [Damage(archive.key(name, block), problem) for name, problem in faults.items()]
    if lost and not damage:
        others = ", ".join(block.names[1:])
        damage = [Damage(archive.key("p_fix", block), f"altered, or that chunk of {others} is")]
    if "status" in faults:
        lost = int(np.count_nonzero((stored[CHECK] != 0) & (block.status == Status.PENDING)))
    if damage:
        damage[0].cells = lost
    return block, damage


def _unlimited(status: np.ndarray) -> np.ndarray:
    """A later version may support what an earlier one did not, so the two statuses are alike."""
    return np.where(status == Status.UNSUPPORTED, Status.PENDING, status)


def check_structure(archive: Archive) -> Iterator[Damage]:
    """Damage to anything but the cells. Building the archive anew from its cells mends it."""
    if not archive.root.intact:
        yield Damage("zarr.json", "missing, corrupt or replaced")
        return
    arrays = archive.root.arrays
    coordinates = [c for c in layout.coordinates(archive.spec) if c.name in arrays]
    for name in {c.name: c for c in coordinates} | layout.variables(archive.spec):
        key = f"{name}/zarr.json"
        try:
            if json.loads(archive.place.read(key) or b"")["shape"] != arrays[name]["shape"]:
                yield Damage(key, "altered")
        except (ValueError, KeyError, TypeError):
            yield Damage(key, "missing or corrupt")
    written = {*archive.spec.parameters, *archive.spec.cases}
    for coordinate in coordinates:
        try:
            # Another platform may round a computed value otherwise, even to or from 0.
            array, computed = archive.array(coordinate.name), coordinate.name not in written
            if not all(
                _same(array[region], values, computed) for region, values in coordinate.pieces()
            ):
                yield Damage(f"{coordinate.name}/c", "missing or altered")
        except OSError:
            raise
        except Exception:
            yield Damage(f"{coordinate.name}/c", _CORRUPT)


def _same(stored: np.ndarray, expected: np.ndarray, computed: bool) -> bool:
    if expected.dtype.kind == "U":
        return bool(np.asarray(stored).tolist() == expected.tolist())
    return bool(np.allclose(stored, expected, rtol=1e-10, atol=1e-13 * computed, equal_nan=True))
