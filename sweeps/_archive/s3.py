"""Single requests to S3, whose every failure is an `OSError` that says whether it may pass.

s3fs supplies the connection and the user's settings. Its file operations are not used: they take a
missing bucket for a missing file, take some failures for absence, and let botocore's errors out.
"""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from sweeps._errors import missing_extra

if TYPE_CHECKING:
    from s3fs import S3FileSystem

# Refusals that may pass, apart from those of status 5xx.
_PASSING_STATUS = {408, 409, 429}
_PASSING_CODES = {"RequestTimeout", "IncompleteBody", "BadDigest", "XAmzContentSHA256Mismatch"}
_NOT_IMPLEMENTED = 501


class NoBucketError(OSError):
    """The service has no such bucket."""


class ChangedError(OSError):
    """A conditional write found the object other than expected."""


class _NoKeyError(OSError):
    """The service has the bucket, and no such object in it."""


@dataclass(frozen=True)
class Object:
    """An object's content, and the ETag by which a conditional write names that version."""

    data: bytes
    tag: str


@dataclass(frozen=True)
class _Entry:
    """One line of a listing: an object, or a prefix that several share, which has no tag."""

    key: str
    tag: str | None


def may_pass(error: OSError) -> bool:
    return error.errno in (errno.EAGAIN, errno.ESTALE)


class Client:
    """Requests to one bucket."""

    def __init__(self, bucket: str) -> None:
        try:
            import s3fs  # noqa: F401
        except ImportError:
            raise missing_extra("An s3:// archive", "s3") from None
        self.bucket = bucket
        self._settings = frozenset(item for item in os.environ.items() if "AWS_" in item[0])

    def get(self, key: str) -> Object | None:
        from fsspec.asyn import sync

        async def download(files: "S3FileSystem") -> Object:
            reply = await files._call_s3("get_object", Bucket=self.bucket, Key=key)
            try:
                return Object(await reply["Body"].read(), reply.get("ETag", ""))
            finally:
                reply["Body"].close()

        try:
            with self._translating():
                files = _connection(os.getpid(), self._settings)
                found: Object = sync(files.loop, download, files)
                return found
        except _NoKeyError:
            return None

    def tag(self, key: str) -> str | None:
        """By a listing, since the reply to a HEAD does not say what it is that is missing."""
        first = next(self._listing(Prefix=key, MaxKeys=1), None)
        return first.tag if first and first.key == key else None

    def put(self, key: str, data: bytes, replacing: str | None) -> str:
        """Write an object if its tag is this one, or with None if it is absent. Gives its tag."""
        condition = {"IfMatch": replacing} if replacing else {"IfNoneMatch": "*"}
        try:
            return str(self._call("put_object", Key=key, Body=data, **condition)["ETag"])
        except _NoKeyError:
            raise _changed() from None

    def delete(self, key: str) -> None:
        self._call("delete_object", Key=key)

    def has_any(self, prefix: str) -> bool:
        """The object named as the prefix does not count: consoles make it for an empty folder."""
        return any(entry.key != prefix for entry in self._listing(Prefix=prefix, MaxKeys=2))

    def names(self, prefix: str, delimiter: str = "") -> list[str]:
        """What follows the prefix in each key, up to and with the first delimiter."""
        request = {"Prefix": prefix} | ({"Delimiter": delimiter} if delimiter else {})
        keys = (entry.key for entry in self._listing(**request))
        return [key.removeprefix(prefix) for key in keys if key != prefix]

    def _listing(self, **request: object) -> Iterator[_Entry]:
        """Fetches pages as they are needed. A page may be empty although more follow."""
        while True:
            page = self._call("list_objects_v2", **request)
            for entry in page.get("Contents", []):
                yield _Entry(entry["Key"], entry.get("ETag"))
            for entry in page.get("CommonPrefixes", []):
                yield _Entry(entry["Prefix"], None)
            if not page["IsTruncated"]:
                return
            request["ContinuationToken"] = page["NextContinuationToken"]

    def _call(self, method: str, **request: object) -> dict[str, Any]:
        with self._translating():
            files = _connection(os.getpid(), self._settings)
            reply = dict(files.call_s3(method, Bucket=self.bucket, **request))
            # botocore makes an empty listing of an empty body, and a KeyError of a missing tag.
            needed = {"list_objects_v2": "IsTruncated", "put_object": "ETag"}.get(method)
            if reply.get("IsTruncated"):
                needed = "NextContinuationToken"
            if needed and needed not in reply:
                raise ValueError("the reply was incomplete")
            return reply

    @contextmanager
    def _translating(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # botocore, aiohttp, asyncio and s3fs each have their own
            raise _translate(error, self.bucket) from error


@lru_cache(maxsize=4)
def _connection(pid: int, settings: frozenset[tuple[str, str]]) -> "S3FileSystem":
    """It is slow to set up, so it is shared, but not across a fork or a change of settings."""
    from s3fs import S3FileSystem

    files = S3FileSystem(use_listings_cache=False, skip_instance_cache=True)
    # Retries inside the libraries would be silent, and would write without confirming the lease.
    files.retries = 1
    files.config_kwargs = files.config_kwargs | {"retries": {"total_max_attempts": 1}}
    return files


def _translate(error: Exception, bucket: str) -> OSError:
    from botocore import exceptions

    cause = error.__cause__ if isinstance(error.__cause__, exceptions.ClientError) else error
    if isinstance(cause, exceptions.ClientError):
        details = cause.response.get("Error", {})
        status = cause.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
        return _refusal(status, details.get("Code", ""), details.get("Message", ""), bucket)
    reason = " ".join(str(error).split()).rstrip(".") or "the request timed out"
    in_transit = (
        exceptions.ConnectionError,
        exceptions.HTTPClientError,
        exceptions.IncompleteReadError,
        exceptions.FlexibleChecksumError,
        exceptions.CredentialRetrievalError,
    )
    if isinstance(error, exceptions.BotoCoreError) and not isinstance(error, in_transit):
        return OSError(errno.EINVAL, f"{reason}. Check the endpoint and credentials")
    return OSError(errno.EAGAIN, f"no whole reply from S3 ({reason})")


def _refusal(status: int, code: str, message: str, bucket: str) -> OSError:
    if code == "NoSuchKey":
        return _NoKeyError(errno.ENOENT, "there is no such object")
    if code == "NoSuchBucket":
        return NoBucketError(errno.ENOENT, f"there is no bucket {bucket!r}")
    if code == "PreconditionFailed":
        return _changed()
    answer = f"S3 answered {status} ({' '.join(message.split()).rstrip('.') or code})"
    if status == _NOT_IMPLEMENTED:
        return OSError(errno.ENOSYS, f"{answer}. The service must support conditional writes")
    if status >= 500 or status in _PASSING_STATUS or code in _PASSING_CODES:
        return OSError(errno.EAGAIN, answer)
    return OSError(errno.EACCES, f"{answer}. Check the endpoint and credentials")


def _changed() -> ChangedError:
    return ChangedError(errno.EAGAIN, "something else keeps changing it")
