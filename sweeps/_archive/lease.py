"""A lease: a note that names an archive's writer, who renews it for as long as it writes.

Neither S3 nor every shared disk has a lock that dies with its holder. So a newcomer that finds a
lease asks the system whether its holder is alive, or, if it cannot, watches for a renewal.
"""

import errno
import getpass
import json
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path

import psutil

from sweeps._archive.patience import say_waiting
from sweeps._archive.place import now
from sweeps._errors import InputError

RENEW_SECONDS = 3.0
# A lease is abandoned once it has been seen unchanged this many times. Counting looks, rather than
# reading its time, needs no common clock and leaves out the time for which the storage was away.
LOOKS, LOOK_SECONDS = 30, 1.0

_given_up: set[str] = set()  # this process's old tokens, in case a lease could not be removed


@dataclass(frozen=True)
class Holder:
    """What a lease says. The defaults stand for what a damaged or older one leaves out."""

    user: str = "an unnamed user"
    host: str = "an unknown host"
    pid: int = 0
    since: str = "an unknown time"
    system: str = ""  # where `pid` has its meaning
    born: float = 0.0  # seconds from boot to the start of the process, since pids are used again
    renewed: float = 0.0
    token: str = ""  # tells apart any two holders, whatever else they share

    @classmethod
    def this_process(cls) -> "Holder":
        holder = cls(host=socket.gethostname(), pid=os.getpid(), since=now(), system=_system())
        with suppress(OSError, KeyError):
            holder = replace(holder, user=getpass.getuser())
        with suppress(OSError, psutil.Error):
            holder = replace(holder, born=_born(holder.pid))
        return replace(holder, token=uuid.uuid4().hex)

    @classmethod
    def parse(cls, lease: bytes) -> "Holder":
        try:
            given = json.loads(lease)
            known = (f for f in fields(cls) if isinstance(given.get(f.name), type(f.default)))
            return cls(**{f.name: given[f.name] for f in known})
        except (ValueError, AttributeError):
            return cls()

    def lease(self) -> bytes:
        """The text of the lease, which differs at each renewal."""
        return json.dumps(asdict(replace(self, renewed=time.time()))).encode()

    def __str__(self) -> str:
        if not self.pid:
            return "another process"
        return f"process {self.pid} of {self.user} on {self.host}, since {self.since}"

    def is_writing(self) -> bool | None:
        """None if only watching the lease can tell."""
        if self.token in _given_up:
            return False
        if not self.system or self.system != _system():
            return None
        try:
            status = psutil.Process(self.pid).status()
            if status == psutil.STATUS_ZOMBIE:
                return False
            fresh = abs(time.time() - self.renewed) < 2 * RENEW_SECONDS
            same = abs(_born(self.pid) - self.born) < 1
            return True if same and (fresh or status == psutil.STATUS_STOPPED) else None
        except psutil.NoSuchProcess:
            return False
        except (OSError, psutil.Error):
            return None


def _system() -> str:
    """Equal for two processes only if each can look up the other's pid; empty if unknown.

    A host name is not enough, since containers share them. And a user may not see others' pids.
    """
    try:
        if sys.platform != "linux":
            return f"{socket.gethostname()} {psutil.boot_time():.0f}"
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{socket.gethostname()} {boot} {Path('/proc/self/ns/pid').readlink()} {os.getuid()}"
    except OSError:
        return ""


def _born(pid: int) -> float:
    boot = psutil.boot_time()
    return float(psutil.Process(pid).create_time() - boot)


def wait_until_abandoned(name: str, lease: bytes, look: Callable[[], bytes | None]) -> None:
    """Return once the lease is gone or may be taken over. Raise if its holder is at work."""
    holder = Holder.parse(lease)
    writing = holder.is_writing()
    if writing:
        raise in_use(name, holder)
    if writing is None:
        seconds = LOOKS * LOOK_SECONDS
        say_waiting(f"up to {seconds:g} s to see whether {name} is still being written by {holder}")
        for _ in range(LOOKS):
            time.sleep(LOOK_SECONDS)
            latest = look()
            if latest is None:
                return
            if latest != lease:
                raise in_use(name, Holder.parse(latest))


class Renewals:
    """Renews a holder's lease in the background."""

    def __init__(self, holder: Holder, renew: Callable[[], None]) -> None:
        self._token, self._renew, self._stop = holder.token, renew, threading.Event()
        self._thread = threading.Thread(target=self._keep_renewing, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        _given_up.add(self._token)
        if self._thread.is_alive():
            self._thread.join()

    @property
    def stopped(self) -> bool:
        return self._stop.is_set()

    def _keep_renewing(self) -> None:
        while not self._stop.wait(RENEW_SECONDS):
            with suppress(OSError):  # each write confirms the lease, and reports its loss
                self._renew()


def in_use(name: str, holder: Holder) -> InputError:
    return InputError(
        f"{name}: the archive is locked: it is being written by {holder}. "
        "Wait for that run to end, or stop it."
    )


def lost() -> OSError:
    return OSError(errno.ENOLCK, "this run no longer has the lock; another may have taken over")
