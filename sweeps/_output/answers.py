"""What the public functions answer. Each prints as its command does, and displays in a notebook."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict

from sweeps._archive.archive import Archive
from sweeps._archive.census import Census
from sweeps._archive.checks import Damage
from sweeps._archive.place import Place
from sweeps._archive.status import Status
from sweeps._errors import command, plural
from sweeps._json import JsonTable
from sweeps._output import parts
from sweeps._output.overview import Overview
from sweeps._output.page import Answer, Part, Table
from sweeps._output.rule import Rule
from sweeps._run.plan import Cost
from sweeps._run.progress import duration
from sweeps._run.run import Summary

__all__ = ["Catalog", "Catalogs", "Info", "Overview", "Plan", "Rule", "Verification"]

_BOTTLENECKS = {
    "tasks": "most of the time goes into handing out tasks",
    "writer": "most of the time goes into storing the cells",
}


class Plan(Answer):
    """What a run would compute, and what that would cost. `sweeps.plan` gives it.

    Attributes:
        to_compute: The number of cells that the run would compute.
        reused: The number of cells that are done already, in the archive or in those reused.
        seconds: An estimate of the time that it would take.
    """

    def __init__(self, census: Census, cost: Cost) -> None:
        self._census, self._cost = census, cost
        self.to_compute, self.reused, self.seconds = cost.to_compute, cost.reused, cost.seconds

    def to_dict(self) -> JsonTable:
        """Give all of it as plain data, as `sweeps plan --json` does."""
        return self._census.to_dict() | asdict(self._cost)

    def _parts(self) -> Iterator[Part]:
        census, cost = self._census, self._cost
        yield from parts.axes(census.spec)
        yield from parts.cells(census)
        yield from (note for note in cost.notes if note not in census.spec.warnings())
        shares = ", ".join(f"{name} {duration(time)}" for name, time in cost.cpu_seconds.items())
        workers = plural(cost.workers, "worker")
        yield f"\nTo compute: {plural(cost.to_compute, 'cell')}; already covered: {cost.reused:,}"
        yield f"Time:       about {duration(cost.seconds)} on {workers} (CPU: {shares})"
        if cost.bottleneck in _BOTTLENECKS:
            yield f"            More workers would not help: {_BOTTLENECKS[cost.bottleneck]}."
        yield f"Memory:     about {parts.size(cost.worker_memory_bytes)} a worker"
        files = plural(cost.files, "file")
        yield f"Disk:       up to {parts.size(cost.disk_bytes)}, in up to {files}"


class Info(Answer):
    """An archive's axes, progress, failures and runs. `sweeps.info` gives it.

    Attributes:
        status: The number of cells of each status, such as `"done"`, over all solvers.
        runs: A dict for each run, the oldest first, with the spec that it ran.
    """

    def __init__(self, archive: Archive) -> None:
        self._archive, self._census = archive, Census.of(archive)
        self.status = {status.name.lower(): self._census.total(status) for status in Status}
        self.runs = archive.journal.runs_with_specs()

    def to_dict(self) -> JsonTable:
        """Give all of it as plain data, as `sweeps info --json` does."""
        root, spec = self._archive.root, self._archive.spec
        return {
            "format_version": root.format_version,
            **self._census.to_dict(),
            "spec": root.records["spec"],
            "own_names": list(spec.own_names),
            "solver_versions": {name: e.record.version for name, e in spec.solvers.items()},
            "solver_records": root.records["solvers"],
            "damaged_files": len(self._census.damage),
            "runs": self.runs,
        }

    def _parts(self) -> Iterator[Part]:
        census = self._census
        yield from parts.axes(census.spec)
        yield from parts.cells(census)
        yield ""
        yield from parts.runs(self.runs)
        if census.damage:
            yield "\nSome files are damaged, and their cells count as pending. See `sweeps verify`."
        else:
            yield from _how_to_finish(census, self._archive.place)


def _how_to_finish(census: Census, place: Place) -> Iterator[str]:
    if not (census.total(Status.PENDING) or census.lacking):
        return
    yield f"\nTo finish it: {_finishing(place)}"
    for name, entry in census.spec.solvers.items():
        if entry.record.origin == "function" and census.cells[name][Status.PENDING]:
            yield f"The cells of {name} also need its code: its package, or solvers=[...]."


def _finishing(place: Place) -> str:
    """The command that computes whatever an archive lacks."""
    if place.is_read_only:
        return command("run", place, "-o", "copy.zarr", "--reuse", place)
    return command("run", place, "-o", place)


class Verification(Answer):
    """The damage that was found in an archive, or mended. `sweeps.verify` gives it.

    It is true if the archive is sound now.

    Attributes:
        ok: Whether the archive is sound now: it had no damage, or it was repaired.
        damage: For each damaged file, its name and what is wrong with it.
        cells: The number of finished cells that the damage has cost.
    """

    def __init__(self, place: Place, found: Sequence[Damage], repaired: bool) -> None:
        self._place, self._found = place, found
        self.ok = repaired or not found
        self.damage = {fault.key: fault.problem for fault in found}
        self.cells = sum(fault.cells for fault in found)

    def __bool__(self) -> bool:
        return self.ok

    def _parts(self) -> Iterator[Part]:
        place, cells = self._place, plural(self.cells, "cell")
        for fault in self._found:
            cost = f" ({plural(fault.cells, 'cell')})" if fault.cells else ""
            yield f"{fault.key}: {fault.problem}{cost}"
        if not self._found:
            yield f"{place}: no damage."
        elif self.ok:
            yield f"Repaired; {cells} now pending. To compute them: {_finishing(place)}"
        else:
            yield f"{place}: damaged; {cells} lost. {place.how_to_mend()}"


class Catalogs(Answer, Mapping[str, str]):
    """The ready-made specs, as a mapping from each name to what it is for."""

    def __init__(self, descriptions: Mapping[str, str]) -> None:
        self._descriptions = descriptions

    def __getitem__(self, name: str) -> str:
        return self._descriptions[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._descriptions)

    def __len__(self) -> int:
        return len(self._descriptions)

    def _parts(self) -> Iterator[Part]:
        yield Table([], list(self.items()), left=2)


class Catalog(Answer):
    """One ready-made spec.

    Attributes:
        text: Its TOML, to save and edit.
    """

    def __init__(self, text: str) -> None:
        self.text = text

    def to_dict(self) -> JsonTable:
        """Give the spec as a dict, which you may change and pass to `sweeps.run`."""
        return tomllib.loads(self.text)

    def _parts(self) -> Iterator[Part]:
        yield self.text.rstrip("\n")


class Closing(Answer):
    """What a run or a merge says at its end."""

    def __init__(self, summary: Summary) -> None:
        self._summary = summary

    def _parts(self) -> Iterator[Part]:
        place, record, census = self._summary.place, self._summary.record, self._summary.census
        work = f"{plural(record.computed, 'cell')} computed, {record.reused:,} reused"
        yield f"{place}: {work}, in {duration(record.seconds or 0)}.\n"
        yield from parts.cells(census)
        if census.damage:
            yield f"Mended {plural(len(census.damage), 'damaged file')}."
        yield from (note for note in self._summary.notes if note not in census.spec.warnings())
        if record.failed:
            yield "\nRunning it again tries the failed cells again."
        elif record.outcome == "merged":
            yield from _how_to_finish(census, place)
