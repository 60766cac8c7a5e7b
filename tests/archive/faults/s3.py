"""A moto server behind a proxy that can fail, both on loopback."""

import http.client
import logging
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest.mock import patch
from urllib.parse import parse_qs, unquote, urlsplit

from moto.core import DEFAULT_ACCOUNT_ID
from moto.s3.models import s3_backends
from moto.server import ThreadedMotoServer

from tests.archive.faults.plan import Failure, Plan

BUCKET = "lab"
DROPPED = Failure("a dropped connection", passing=True)
LOST_REPLY = Failure("a lost reply", passing=True)
CUT_SHORT = Failure("a body cut short", ("GET", "LIST"), passing=True)
NO_BUCKET = Failure("404 NoSuchBucket", once=False)
GATEWAY = Failure("404 from a gateway")


class FaultyS3:
    """Holds archives in a bucket. While it is entered, S3 clients are pointed at it."""

    name = "S3"
    failures = (
        DROPPED,
        LOST_REPLY,
        CUT_SHORT,
        Failure("500 InternalError", passing=True),
        Failure("503 SlowDown", passing=True),
        Failure("403 AccessDenied"),
        Failure("400 ExpiredToken"),
        NO_BUCKET,
        GATEWAY,
    )

    def __enter__(self) -> "FaultyS3":
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.plan, self._stack = Plan(), ExitStack()
        moto = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
        moto.start()
        self._stack.callback(moto.stop)
        proxy = self._stack.enter_context(_Proxy(self, moto.get_host_and_port()))
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        self._stack.callback(proxy.shutdown)
        settings = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{proxy.server_port}",
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "NO_PROXY": "127.0.0.1",
        }
        others = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
        self._stack.enter_context(patch.dict(os.environ, others | settings, clear=True))
        self._backend = s3_backends[DEFAULT_ACCOUNT_ID]["aws"]
        self._backend.create_bucket(BUCKET, "us-east-1")
        self.restore({})
        return self

    def __exit__(self, *error: object) -> None:
        self.restore({})
        self._backend.delete_bucket(BUCKET)
        self._stack.close()

    def address(self, name: str) -> str:
        return f"s3://{BUCKET}/{name}"

    def save(self) -> dict[str, bytes]:
        keys = list(self._backend.get_bucket(BUCKET).keys)
        found = {key: self._backend.get_object(BUCKET, key) for key in keys}
        return {key: stored.value for key, stored in found.items() if stored}

    def restore(self, files: dict[str, bytes]) -> None:
        for key in list(self._backend.get_bucket(BUCKET).keys):
            self._backend.delete_object(BUCKET, key)
        for key, data in files.items():
            self.put(key, data)

    def put(self, key: str, data: bytes) -> None:
        self._backend.put_object(BUCKET, key, data)

    @contextmanager
    def following(self, plan: Plan) -> Iterator[Plan]:
        self.plan = plan
        try:
            yield plan
        finally:
            self.plan = Plan()


class _Proxy(ThreadingHTTPServer):
    """Passes requests on to moto, or fails them as the plan says."""

    request_queue_size = 64

    def __init__(self, storage: FaultyS3, moto: tuple[str, int]) -> None:
        super().__init__(("127.0.0.1", 0), _Request)
        self.storage, self.moto = storage, moto
        self.one_at_a_time = threading.Lock()  # moto's conditional writes are not atomic


class _Request(BaseHTTPRequestHandler):
    """One connection to the proxy."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: _Proxy

    def handle(self) -> None:
        with suppress(ConnectionError):  # the client was killed, or gave up
            super().handle()

    def log_message(self, *message: object) -> None:
        pass

    def do_GET(self) -> None:
        length = int(self.headers.get("Content-Length", 0))
        body, url = self.rfile.read(length), urlsplit(self.path)
        call, key = self.command, unquote(url.path).removeprefix(f"/{BUCKET}/")
        if "list-type" in (query := parse_qs(url.query)):
            call, key = "LIST", query.get("prefix", [""])[0]
        failure = self.server.storage.plan.failure_of(call, key)
        if failure == DROPPED or len(body) < length:
            self.close_connection = True
        elif failure == LOST_REPLY:
            self._forward(body)
            self.close_connection = True
        elif failure in (None, CUT_SHORT):
            self._reply(*self._forward(body), cut=failure == CUT_SHORT)
        else:
            status, _, code = failure.name.partition(" ")
            error = f"<Error><Code>{code}</Code><Message>{code}</Message></Error>"
            self._reply(int(status), [], b"Not Found" if failure == GATEWAY else error.encode())

    do_PUT = do_DELETE = do_POST = do_GET

    def _forward(self, body: bytes) -> tuple[int, list[tuple[str, str]], bytes]:
        headers = {name: value for name, value in self.headers.items() if name != "Expect"}
        connection = http.client.HTTPConnection(*self.server.moto)
        try:
            with self.server.one_at_a_time:
                connection.request(self.command, self.path, body, headers)
                reply = connection.getresponse()
                return reply.status, reply.getheaders(), reply.read()
        finally:
            connection.close()

    def _reply(
        self, status: int, headers: list[tuple[str, str]], body: bytes, cut: bool = False
    ) -> None:
        self.send_response_only(status)
        for name, value in headers:
            if name.lower() not in ("connection", "content-length", "transfer-encoding"):
                self.send_header(name, value)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if cut else body)
        self.close_connection = cut
