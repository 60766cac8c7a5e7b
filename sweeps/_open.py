"""Open an archive so that its values can be read by whichever scheduler dask would use."""

import pickle
import sys

import xarray as xr

from sweeps._archive.archive import Archive, Location, locate
from sweeps._archive.dataset import dataset
from sweeps._archive.place import Place
from sweeps._archive.root import METADATA
from sweeps._archive.status import STATUS

_FEW_POINTS = 100_000  # up to which building dask's graphs would take longer than the answer
_ANSWER_SECONDS = 10
_LANDMARK = f"{STATUS}/{METADATA}"


def open_dataset(location: Location) -> xr.Dataset:
    archive = Archive(locate(location))
    return dataset(archive, chunked=_dask_can_read(archive.place))


def open_for_queries(archive: Archive) -> xr.Dataset:
    """For answers that are wanted at once. A small archive is then read without dask."""
    is_large = archive.spec.size > _FEW_POINTS
    return dataset(archive, chunked=is_large and _dask_can_read(archive.place))


def _dask_can_read(place: Place) -> bool:
    """A default `Client` computes on its workers, which may not see this machine's folders."""
    if "distributed" not in sys.modules:
        return True
    from dask.base import get_scheduler

    try:
        client = getattr(get_scheduler(), "__self__", None)
    except (OSError, RuntimeError, ValueError):  # the cluster is gone
        return False
    if client is None or not hasattr(client, "run"):
        return True
    pickled, expected = pickle.dumps(place), place.read(_LANDMARK)

    def sees() -> bool:  # nested, so that it travels by value
        import pickle

        return bool(pickle.loads(pickled).read(_LANDMARK) == expected)

    try:
        answers = client.sync(client.run, sees, on_error="return", callback_timeout=_ANSWER_SECONDS)
    except (OSError, RuntimeError, ValueError):  # it does not answer
        return False
    return bool(answers) and all(answer is True for answer in answers.values())
