"""An archive on a web server: as a folder of files, or as one zip or netCDF file."""

import errno
import http.client
import io
import shutil
import socket
import ssl
import tempfile
import urllib.error
import urllib.request
import weakref
from functools import partial
from pathlib import Path
from typing import IO
from urllib.parse import quote, urlsplit, urlunsplit

from sweeps._archive.patience import Patience
from sweeps._archive.place import out_of_sight
from sweeps._archive.read_only import ReadOnlyPlace
from sweeps._archive.root import METADATA
from sweeps._archive.status import STATUS
from sweeps._errors import InputError

PATIENCE_SECONDS = 10.0
_SILENCE_SECONDS = 30.0  # after which a connection counts as dropped
_ABSENT = 404, 410
_MAY_PASS = 408, 429, 500, 502, 503, 504
_IN_PATHS = "/%:@!$&'()*+,;=~"  # characters that are not quoted again


def public_name(url: str) -> str:
    """For messages and records: without a query, which may hold a token."""
    try:
        parts = urlsplit(url)
        has_host = bool(parts.hostname) and parts.port != 0
    except ValueError as error:
        raise InputError(f"this is no web address: {error}.") from None
    if not has_host:
        raise InputError(f"{url}: the address has no host.")
    if parts.username:
        raise InputError("an address cannot hold a user or a password. Download the archive first.")
    return urlunsplit(parts._replace(query="", fragment=""))


class Website(ReadOnlyPlace):
    """Any server of static files will do, if it answers 404 for a file that is not there."""

    kind = "an archive on the web"

    def __init__(self, url: str) -> None:
        name = public_name(url)
        super().__init__(name, url, Patience(name, PATIENCE_SECONDS, _may_pass))

    def __reduce__(self) -> tuple[type["Website"], tuple[str]]:
        return Website, (self.address,)

    def _request(self, key: str) -> bytes | None:
        content = io.BytesIO()
        return content.getvalue() if _copy(self.address, key, content) else None

    def _is_vacant(self) -> bool:
        return all(self._request(key) is None for key in (METADATA, f"{STATUS}/{METADATA}"))

    def _get(self, key: str) -> bytes | None:
        data = self._request(key)
        if data is None and self._request(f"{STATUS}/{METADATA}") is None and self._is_vacant():
            raise out_of_sight()
        return data


class Download:
    """Gives the path of a temporary copy of a file, which goes when this does."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._path: Path | None = None

    def __reduce__(self) -> tuple[type["Download"], tuple[str]]:
        return Download, (self._url,)

    def __call__(self) -> Path:
        if self._path is None:
            folder, name = tempfile.mkdtemp(prefix="fluctsweep-"), public_name(self._url)
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            path, patience = Path(folder, "download"), Patience(name, PATIENCE_SECONDS, _may_pass)
            if not patience.attempt("download it", partial(self._save, path)):
                raise InputError(f"{name}: the server has no such file.")
            self._path = path
        return self._path

    def _save(self, path: Path) -> bool:
        with path.open("wb") as file:
            return _copy(self._url, "", file)


def _copy(url: str, key: str, file: IO[bytes]) -> bool:
    """Says whether the server has the file. Any other failure is an `OSError`."""
    parts = urlsplit(url)
    path = f"{parts.path.rstrip('/')}/{key}" if key else parts.path
    address = urlunsplit(parts._replace(path=quote(path, _IN_PATHS), fragment=""))
    try:
        with urllib.request.urlopen(address, timeout=_SILENCE_SECONDS) as reply:
            # A login page or a proxy's notice is no damage to the archive.
            if key and reply.headers.get_content_type() == "text/html":
                raise OSError(errno.EPROTO, "the server sent a web page in place of the file")
            shutil.copyfileobj(reply, file)
            if reply.length:  # http.client does not raise for this when it is read in pieces
                raise ConnectionError("the reply was cut short")
    except urllib.error.HTTPError as error:
        error.close()
        if error.code in _ABSENT:
            return False
        kind = ConnectionError if error.code in _MAY_PASS else OSError
        raise kind(f"the server answered {error.code} ({error.reason})") from None
    except urllib.error.URLError as error:
        raise error.reason if isinstance(error.reason, OSError) else error from None
    except http.client.InvalidURL as error:
        raise InputError(f"{public_name(url)}: this is no web address: {error}.") from None
    except http.client.HTTPException as error:
        raise ConnectionError(f"the reply was broken ({error!r})") from None
    return True


def _may_pass(error: OSError) -> bool:
    if isinstance(error, socket.gaierror):
        return error.errno == socket.EAI_AGAIN
    is_dropped = isinstance(error, ConnectionError | TimeoutError | ssl.SSLEOFError)
    return is_dropped or error.errno == errno.ESTALE
