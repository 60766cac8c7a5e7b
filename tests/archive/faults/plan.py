"""Which storage operation fails, how, and for how long."""

import re
import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

_RANDOM_PART = re.compile(r"[0-9a-f]{32}(\.[0-9a-f]+(?=\.ended))?")


@dataclass(frozen=True)
class Operation:
    """A call on a file. Threads may change the order of calls, but not this count."""

    call: str
    path: str
    occurrence: int = 1

    def __str__(self) -> str:
        return f"{self.call} {self.path} (no. {self.occurrence})"


@dataclass(frozen=True)
class Failure:
    """A way to fail."""

    name: str
    calls: tuple[str, ...] | None = None  # those that can fail so, if not all
    passing: bool = False  # whether a command must get through if it happens only once
    once: bool = True  # whether it makes sense for a single call

    def affects(self, call: str) -> bool:
        return self.calls is None or call in self.calls


class Plan:
    """Records operations, and says which of them fail. By default, none does.

    A failure for good begins at the operation. It then strikes all that it can, or with
    `one_file` just that file.
    """

    def __init__(
        self,
        operation: Operation | None = None,
        failure: Failure | None = None,
        for_good: bool = False,
        one_file: bool = False,
    ) -> None:
        self.operation, self.failure = operation, failure
        self.for_good, self.one_file = for_good, one_file
        self.seen: list[Operation] = []
        self.struck = 0
        self._counts, self._lock = Counter[tuple[str, str]](), threading.Lock()

    def __str__(self) -> str:
        length = "for good" + ", on that file" * self.one_file if self.for_good else "once"
        return f"{self.operation}: {self.failure and self.failure.name}, {length}"

    def failure_of(self, call: str, path: str) -> Failure | None:
        path = _RANDOM_PART.sub("*", path)
        with self._lock:
            self._counts[call, path] += 1
            self.seen.append(Operation(call, path, self._counts[call, path]))
            if self.seen[-1] == self.operation or self._goes_on(call, path):
                self.struck += 1
                return self.failure
        return None

    def _goes_on(self, call: str, path: str) -> bool:
        if not (self.for_good and self.struck and self.failure and self.operation):
            return False
        return self.failure.affects(call) and (path == self.operation.path or not self.one_file)


class Interruption(Plan):
    """Nothing fails, but something else happens just before an operation."""

    def __init__(self, operation: Operation, event: Callable[[], object]) -> None:
        super().__init__(operation)
        self._event = event

    def failure_of(self, call: str, path: str) -> None:
        before = self.struck
        super().failure_of(call, path)
        if self.struck > before:
            self._event()
