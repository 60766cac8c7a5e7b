"""The root of an archive: its records, and the metadata of all its arrays.

The records hold the spec, without which the cells mean nothing. Other programs may replace them, as
xarray does when it appends a variable, so the ledger keeps a spare copy.
"""

import json
from collections.abc import Mapping

from sweeps._archive import format1
from sweeps._archive.checksums import CHECK
from sweeps._archive.near_misses import advice
from sweeps._archive.place import Place
from sweeps._errors import InputError, RunError, command
from sweeps._json import Json, JsonTable

FORMAT_VERSION = 2
METADATA = "zarr.json"
QUESTION = "question"  # the attribute in which a refined archive remembers its comparison
_SPARE = f"ledger/{METADATA}"

# Each record is an attribute that holds JSON text, which netCDF can store and a table cannot.
_IN_FORMAT_1 = "spec", "solver_versions", "runs", "failures", "chunk_sizes"
_RECORDS = *_IN_FORMAT_1, "own_names", "solvers", "results", "checksums", "journal_start"


class NotAnArchiveError(InputError):
    """Something else is in the place. A reader and a writer need different advice about that."""


class Root:
    """The root as it was read. `records` are those of the newest format, whatever is stored."""

    def __init__(self, place: Place) -> None:
        self.place = place
        found = _read(place, METADATA)
        spare = None if found or place.is_free() else _read(place, _SPARE)
        if spare:
            found = _read(place, METADATA)  # a new archive may have appeared just now
        self._group, self.records = found or spare or _refuse(place)
        consolidated = self._group.get("consolidated_metadata") or {}
        self.arrays: dict[str, JsonTable] = consolidated.get("metadata", {})
        if CHECK not in self.arrays and place.read(f"{CHECK}/{METADATA}") is None:
            raise InputError(
                f"{place}: this is a dataset saved from an archive, not an archive. "
                "Open it with xarray; ds.sweep works on it."
            )
        self.intact = bool(found and self.arrays)

    @property
    def attributes(self) -> JsonTable:
        return self._group["attributes"]

    @property
    def format_version(self) -> int:
        return int(self.attributes["format_version"])

    def save(self, changes: JsonTable, spare_too: bool = True) -> None:
        """Write the root with these records changed, in the newest format."""
        records = self.records | changes
        attributes = self.attributes | attributes_of(records)
        if spare_too:
            self.place.write(_SPARE, json.dumps(group_with(attributes)).encode())
        group = self._group | {"attributes": attributes}
        self.place.write(METADATA, json.dumps(group).encode())
        self._group, self.records = group, records


def attributes_of(records: JsonTable) -> JsonTable:
    versions = {name: solver["version"] for name, solver in records["solvers"].items()}
    texts = {key: json.dumps(v) for key, v in (records | {"solver_versions": versions}).items()}
    description = records["spec"].get("description", "")
    return texts | {"format_version": FORMAT_VERSION, "description": description}


def group_with(attributes: JsonTable) -> JsonTable:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def _read(place: Place, key: str) -> tuple[JsonTable, JsonTable] | None:
    """A group's metadata and its records, if it has an archive's."""
    data = place.read(key)
    try:
        group = json.loads(data or b"")
        require_known_format(place, group["attributes"]["format_version"])
        return group, records_in(group["attributes"])
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        return None


def require_known_format(place: Place, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{place}: the archive has format_version {version}, but this fluctsweep reads up to "
            f"{FORMAT_VERSION}. Upgrade to a newer fluctsweep."
        )


def records_in(attributes: Mapping[str, Json]) -> JsonTable:
    """The records of the newest format, from the attributes of an archive or of its dataset."""
    if attributes["format_version"] == 1:
        records = {name: json.loads(attributes[name]) for name in _IN_FORMAT_1}
        return records | format1.missing_records(records)
    return {name: json.loads(attributes[name]) for name in _RECORDS}


def _refuse(place: Place) -> tuple[JsonTable, JsonTable]:
    if place.is_free():
        making = "" if place.is_read_only else f"`{command('run', 'SPEC', '-o', place)}` makes one."
        raise InputError(
            f"{place}: there is no archive here. {advice(place.name) or making}".strip()
        )
    if place.read(f"{CHECK}/{METADATA}"):
        raise RunError(
            f"{place}: {METADATA} and {_SPARE}, which hold the spec, are both missing or damaged. "
            "Restore one from a copy."
        )
    raise NotAnArchiveError(
        f"{place}: this is not a fluctsweep archive. {advice(place.name) or ''}".strip()
    )
