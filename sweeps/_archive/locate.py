"""From what the user wrote to the place where an archive is."""

import os
from functools import partial
from pathlib import Path
from urllib.parse import urlparse

from sweeps._archive import netcdf, zipped
from sweeps._archive.folder import Folder
from sweeps._archive.place import Place
from sweeps._archive.root import METADATA
from sweeps._errors import InputError, show

Location = str | os.PathLike[str]

_WHAT_IT_IS = "an archive is a path, or an s3://, http:// or https:// address"
_ZIP, _NETCDF = (".zip",), (".nc", ".nc4")  # on the web, where only the name can tell


def locate(location: Location | Place) -> Place:
    if isinstance(location, Place):
        return location
    if hasattr(location, "data_vars"):
        raise InputError(
            "a dataset will not do here. Give the path of its archive, or save it first with "
            "sweeps.export(ds, 'part.zip') and give that."
        )
    if not isinstance(location, str | os.PathLike) or not (name := os.fspath(location)):
        raise InputError(f"{_WHAT_IT_IS}; got {show(location)}.")
    if name.startswith("s3://"):
        from sweeps._archive.bucket import Bucket

        return Bucket(name)
    if name.lower().startswith(("http://", "https://")):
        return _on_the_web(name)
    path = name
    if name.startswith("file://"):
        from urllib.request import url2pathname

        path = url2pathname(urlparse(name).path)
    elif "://" in name:
        raise InputError(f"{name}: {_WHAT_IT_IS}.")
    return _on_disk(name, Path(path).expanduser().resolve())


def _on_disk(name: str, path: Path) -> Place:
    start, address = _first_bytes(path), f"file://{path.as_posix()}"
    if start.startswith(zipped.SIGNATURES):
        return zipped.Zipped(name, address, partial(Path, path))
    if start.startswith(netcdf.SIGNATURES):
        return netcdf.Export(name, address, partial(Path, path))
    return Folder(name, path)


def _on_the_web(url: str) -> Place:
    from sweeps._archive.web import Download, Website, public_name

    name = public_name(url)
    if name.lower().endswith(_ZIP):
        return zipped.Zipped(name, url, Download(url))
    if name.lower().endswith(_NETCDF):
        return netcdf.Export(name, url, Download(url))
    return Website(url)


def _first_bytes(path: Path) -> bytes:
    if not os.path.isfile(path):
        return b""
    with path.open("rb") as file:
        return file.read(4)


def names_an_archive(name: str) -> bool:
    """As against a spec's file, or a catalog."""
    path = Path(os.path.expanduser(name))
    if "://" in name or os.path.isfile(path / METADATA):
        return True
    is_packed = os.access(path, os.R_OK) and _first_bytes(path).startswith(
        (*zipped.SIGNATURES, *netcdf.SIGNATURES)
    )
    return is_packed and path.suffix.lower() != ".xlsx"  # which is a zip too
