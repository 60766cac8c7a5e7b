"""Open an archive so that its values can be read by whichever scheduler dask would use."""

import pickle
import sys
from typing import TYPE_CHECKING

import xarray as xr

from sweeps._archive.archive import Archive
from sweeps._archive.checks import check_structure
from sweeps._archive.chunks import MOST_POINTS, chunk_shape
from sweeps._archive.dataset import damaged, dataset
from sweeps._archive.locate import Location, locate
from sweeps._archive.netcdf import Export
from sweeps._archive.place import Place
from sweeps._archive.root import METADATA
from sweeps._archive.status import STATUS
from sweeps._archive.zipped import Zipped

if TYPE_CHECKING:
    from distributed import Client

_FEW_POINTS = 100_000  # up to which building dask's graphs would take longer than the answer
_ANSWER_SECONDS = 10
_LANDMARK = f"{STATUS}/{METADATA}"


def open_dataset(location: Location) -> xr.Dataset:
    place = locate(location)
    if isinstance(place, Export):
        return _from_export(place, fewest_for_dask=0)
    return _remembering(dataset(Archive(place), chunked=_dask_can_read(place)), place)


def open_for_queries(location: Location | Place) -> xr.Dataset:
    """For answers that are wanted at once. A small archive is then read without dask."""
    place = locate(location)
    if isinstance(place, Export):
        return _from_export(place, fewest_for_dask=_FEW_POINTS)
    archive = Archive(place)
    if damage := next(check_structure(archive), None):
        raise damaged(archive, damage.key)
    is_large = archive.spec.size > _FEW_POINTS
    return _remembering(dataset(archive, chunked=is_large and _dask_can_read(place)), place)


def _from_export(place: Export, fewest_for_dask: int) -> xr.Dataset:
    ds = place.dataset()
    status = ds[STATUS]
    if status.size > fewest_for_dask and _dask_can_read(place):
        sizes = dict(zip(status.dims, chunk_shape(status.shape, MOST_POINTS), strict=True))
        for name, values in ds.data_vars.variables.items():
            ds[name] = values.chunk({dim: sizes[dim] for dim in values.dims})
    return _remembering(ds, place)


def _remembering(ds: xr.Dataset, place: Place) -> xr.Dataset:
    """Selections keep the encoding. The place lives as long as they do, with any download."""
    ds.encoding |= {"archive": place.name, "place": place}
    return ds


def _default_client() -> "Client | None":
    """The `Client` that dask would compute with, if any. Raises if its cluster is gone."""
    if "distributed" not in sys.modules:
        return None
    from dask.base import get_scheduler

    client = getattr(get_scheduler(), "__self__", None)
    return client if hasattr(client, "run") else None


def _dask_can_read(place: Place) -> bool:
    """A default `Client` computes on its workers, which may not see this machine's folders."""
    try:
        client = _default_client()
    except (OSError, RuntimeError, ValueError):  # the cluster is gone
        return False
    if client is None:
        return True
    if isinstance(place, Zipped | Export):  # each task would open the whole file, or download it
        return False
    pickled, expected = pickle.dumps(place), place.read(_LANDMARK)

    def sees() -> bool:  # nested, so that it travels by value
        import pickle

        return bool(pickle.loads(pickled).read(_LANDMARK) == expected)

    try:
        answers = client.sync(client.run, sees, on_error="return", callback_timeout=_ANSWER_SECONDS)
    except (OSError, RuntimeError, ValueError):  # it does not answer
        return False
    return bool(answers) and all(answer is True for answer in answers.values())
