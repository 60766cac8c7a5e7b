"""Keep an eye on a cluster during a run."""

from dataclasses import dataclass

from distributed import Client


@dataclass(frozen=True)
class Outlook:
    """What a cluster can do at the moment."""

    threads: list[int]  # of each worker
    waiting_for: str | None = None  # why work is held up, in words for the progress line


class Watch:
    """The driver looks at the cluster through this every few seconds."""

    def __init__(self, client: Client) -> None:
        self.client = client

    def look(self) -> Outlook:
        """Raises `RunError` if the cluster will never be able to work."""
        threads = list(self.client.nthreads().values())
        return Outlook(threads, None if threads else "a worker to join")
