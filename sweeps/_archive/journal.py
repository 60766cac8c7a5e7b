"""The records that change during a run: the runs themselves, and the reasons of failed cells.

They are written every few seconds, and the root, which holds the spec, may be tens of megabytes.
So they have a small file of their own, with the runs since the spec last changed.
"""

import json

from sweeps._archive.root import METADATA, Root, group_with
from sweeps._json import JsonTable

JOURNAL = f"ledger/journal/{METADATA}"

_MOST_REASONS = 1000


class Journal:
    """All of an archive's runs, oldest first, and the reasons that its failed cells point to."""

    def __init__(self, root: Root) -> None:
        self._root = root
        self.runs: list[JsonTable] = list(root.records["runs"])
        self.failures: list[str] = list(root.records["failures"])
        self.intact = True
        data = root.place.read(JOURNAL) if root.format_version > 1 else None
        if data is None:
            return
        try:
            stored = json.loads(data)["attributes"]
            # Otherwise the spec has changed since, and the root has taken over these runs.
            if stored["start"] == self._start:
                runs, failures = list(stored["runs"]), list(stored["failures"])
                self.runs, self.failures = self.runs[: self._start] + runs, failures
        except (ValueError, KeyError, TypeError):
            self.intact = False

    @property
    def _start(self) -> int:
        return int(self._root.records["journal_start"])

    def records(self) -> JsonTable:
        return {"runs": self.runs, "failures": self.failures}

    def runs_with_specs(self) -> list[JsonTable]:
        """Each run with the spec that it ran. A spec is stored only with its last run."""
        spec, runs = self._root.records["spec"], []
        for run in reversed(self.runs):
            spec = run.get("spec", spec)
            runs.append(run | {"spec": spec})
        return runs[::-1]

    def note_a_kill(self) -> None:
        """For the holder of the lock: a run that is still marked as running was killed."""
        if self.runs and self.runs[-1]["outcome"] == "running":
            self.runs[-1] = self.runs[-1] | {"outcome": "killed"}

    def handed_over(self, new_spec: JsonTable) -> JsonTable:
        """The records for a root that takes over all runs so far, and gets this spec."""
        self.note_a_kill()
        old_spec = self._root.records["spec"]
        if self.runs and old_spec != new_spec:
            self.runs[-1] = {"spec": old_spec} | self.runs[-1]
        return self.records() | {"journal_start": len(self.runs)}

    def number_of(self, reason: str) -> int:
        """The place of a reason in the list. A new one is stored before any cell points to it."""
        if reason not in self.failures and len(self.failures) >= _MOST_REASONS:
            reason = "other reasons, too many to record"
        if reason not in self.failures:
            self.failures.append(reason)
            self.save()
        return self.failures.index(reason)

    def save(self) -> None:
        stored = {"start": self._start, "runs": self.runs[self._start :], "failures": self.failures}
        self._root.place.confirm_held()
        self._root.place.write(JOURNAL, json.dumps(group_with(stored)).encode())
