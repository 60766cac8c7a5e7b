"""The root of an archive: its attributes, and the metadata of all its arrays.

The attributes hold the spec, without which the cells mean nothing. Other programs may replace them,
as xarray does when it appends a variable, so the ledger keeps a spare copy.
"""

import json
from typing import Any

from sweeps._archive.block import CHECK
from sweeps._archive.layout import FORMAT_VERSION
from sweeps._archive.place import Place
from sweeps._errors import InputError, RunError

# Attributes that hold JSON text, which netCDF can store and a nested table cannot.
RECORDS = "spec", "solver_versions", "runs", "failures", "chunk_sizes"
_MAIN, _SPARE = "zarr.json", "ledger/zarr.json"


class Root:
    def __init__(self, place: Place) -> None:
        self.place = place
        self._group = _read(place, _MAIN)
        spare = None if self._group or place.is_free() else _read(place, _SPARE)
        if spare:
            self._group = _read(place, _MAIN)  # a new archive may have appeared just now
        self.intact = bool(self._group)
        self._group = self._group or spare or {}
        if not self._group:
            raise _absence(place)
        self.attributes: dict[str, Any] = self._group["attributes"]
        self.arrays: dict[str, Any] = (self._group.get("consolidated_metadata") or {}).get(
            "metadata", {}
        )
        if CHECK not in self.arrays and place.read(f"{CHECK}/{_MAIN}") is None:
            raise InputError(
                f"{place}: this is a dataset saved from an archive, not an archive. "
                "Open it with xarray; ds.sweep works on it."
            )
        self.intact &= bool(self.arrays)

    def save(self) -> None:
        spare = {"zarr_format": 3, "node_type": "group", "attributes": self.attributes}
        self.place.write(_SPARE, json.dumps(spare).encode())
        self.place.write(_MAIN, json.dumps(self._group).encode())


def _read(place: Place, key: str) -> dict[str, Any]:
    """A group's metadata if it has an archive's attributes, and otherwise nothing."""
    data = place.read(key)
    try:
        group = json.loads(data or b"")
        version = group["attributes"]["format_version"]
        if version <= FORMAT_VERSION:
            for name in RECORDS:
                json.loads(group["attributes"][name])
            return dict(group)
    except (ValueError, KeyError, TypeError):
        return {}
    raise InputError(
        f"{place}: the archive has format_version {version}, but this fluctsweep reads up to "
        f"{FORMAT_VERSION}. Upgrade to a newer fluctsweep."
    )


def _absence(place: Place) -> Exception:
    if place.is_free():
        return InputError(
            f"{place}: there is no archive here. `sweeps run SPEC -o {place}` makes one."
        )
    if place.read(f"{CHECK}/{_MAIN}"):
        return RunError(
            f"{place}: {_MAIN} and {_SPARE}, which hold the spec, are both missing or damaged. "
            "Restore one from a copy."
        )
    return InputError(
        f"{place}: this is not a fluctsweep archive, and stays as it is. Choose another path."
    )
