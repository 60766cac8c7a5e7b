"""What the commands print for people."""

import shlex
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from sweeps._archive.census import Census
from sweeps._archive.checks import Damage
from sweeps._archive.status import STATUS_NAMES, Status
from sweeps._errors import plural, show
from sweeps._json import JsonTable
from sweeps._run.plan import Cost
from sweeps._run.progress import duration
from sweeps._run.run import Summary
from sweeps._spec.spec import Spec

_MOST_LINES = 10
_BOTTLENECKS = {
    "tasks": "most of the time goes into handing out tasks",
    "writer": "most of the time goes into storing the cells",
}


def say(text: str = "") -> None:
    print(_harmless(text))


def _harmless(text: str) -> str:
    """Text from a spec or an archive must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    grid = Table(box=None, pad_edge=False, header_style="bold")
    for position, name in enumerate(header):
        grid.add_column(Text(name), justify="left" if position < left else "right", no_wrap=True)
    for row in rows:
        grid.add_row(*(Text(_harmless(cell)) for cell in row))
    # A number is never cut to fit.
    Console(file=sys.stdout, width=max(10_000, shutil.get_terminal_size().columns)).print(grid)


def size(count: float) -> str:
    for unit in "B", "kB", "MB", "GB":
        if count < 1000:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"


def axes(spec: Spec) -> None:
    def listing(values: list[float | str]) -> str:
        shown = [
            f"{v:.6g}" if isinstance(v, float) else show(v).strip("'")
            for v in (*values[:6], values[-1])
        ]
        return ", ".join(shown[:-1] if len(values) <= 6 else [*shown[:3], "...", shown[-1]])

    if spec.description:
        say(spec.description + "\n")
    rows = [
        (name, listing(values.tolist()), f"{len(values):,}") for name, values in spec.axes.items()
    ]
    if rows:
        table(["axis", "values", "size"], rows, left=2)
    fixed = (f"{name} = {listing([v.item()])}" for name, v in spec.parameters.items() if not v.ndim)
    derived = (f"{name} = {expression.source}" for name, expression in spec.derived.items())
    say(f"{', '.join([*fixed, *derived])}\n".lstrip())
    own = {name: entry for name, entry in spec.solvers.items() if entry.record.origin != "built-in"}
    for name, entry in own.items():
        kind = (
            "a formula" if entry.record.origin == "formula" else f"version {entry.record.version}"
        )
        say(
            ", ".join([f"{name}: {kind}", *(f"{k} = {show(v)}" for k, v in entry.settings.items())])
        )
    if own:
        say()


def cells(census: Census) -> None:
    used = [status for status in Status if census.total(status) or status <= Status.DONE]
    rows = [[solver, *(f"{counts[s]:,}" for s in used)] for solver, counts in census.cells.items()]
    table(["solver", *(STATUS_NAMES[status] for status in used)], rows)
    _reasons("invalid point", census.invalid)
    _reasons("unsupported cell", census.unsupported)
    _reasons("failed cell", census.failed)
    if census.lacking:
        say(f"{plural(census.lacking, 'done cell')} still without a result that was added later")


def _reasons(what: str, counts: Mapping[str, int]) -> None:
    ranked = sorted(counts.items(), key=lambda item: -item[1])
    for reason, count in ranked[:_MOST_LINES]:
        say(f"{plural(count, what)}: {reason}")
    if ranked[_MOST_LINES:]:
        say(f"... and {len(ranked) - _MOST_LINES} more reasons, which `sweeps info --json` lists")


def damage(found: Sequence[Damage]) -> None:
    for fault in found:
        cost = f" ({plural(fault.cells, 'cell')})" if fault.cells else ""
        say(f"{fault.key}: {fault.problem}{cost}")


def plan(census: Census, cost: Cost) -> None:
    axes(census.spec)
    cells(census)
    notes(census.spec, cost.notes)
    shares = ", ".join(f"{name} {duration(time)}" for name, time in cost.cpu_seconds.items())
    say(f"\nTo compute: {plural(cost.to_compute, 'cell')}; already covered: {cost.reused:,}")
    workers = plural(cost.workers, "worker")
    say(f"Time:       about {duration(cost.seconds)} on {workers} (CPU: {shares})")
    if cost.bottleneck in _BOTTLENECKS:
        say(f"            More workers would not help: {_BOTTLENECKS[cost.bottleneck]}.")
    say(f"Memory:     about {size(cost.worker_memory_bytes)} a worker")
    say(f"Disk:       up to {size(cost.disk_bytes)}, in up to {plural(cost.files, 'file')}")


def notes(spec: Spec, texts: Iterable[str]) -> None:
    """Those about the cells belong to the answer. Those about the spec are warnings."""
    for text in texts:
        if text in spec.warnings():
            print(f"warning: {text}", file=sys.stderr)
        else:
            say(text)


def summary(ended: Summary) -> None:
    record, name = ended.record, shlex.quote(str(ended.place))
    work = f"{plural(record.computed, 'cell')} computed, {record.reused:,} reused"
    say(f"{ended.place}: {work}, in {duration(record.seconds or 0)}.\n")
    cells(ended.census)
    if ended.census.damage:
        say(f"Mended {plural(len(ended.census.damage), 'damaged file')}.")
    notes(ended.census.spec, ended.notes)
    if record.failed:
        say("\nThe same command tries the failed cells again.")
    say(f"\nNext:\n  sweeps query {name}\n  sweeps plot {name} -o figure.png")


def runs(records: Sequence[JsonTable]) -> None:
    def row(run: JsonTable) -> list[str]:
        times = (
            duration(run[key]) if run[key] is not None else "" for key in ("seconds", "cpu_seconds")
        )
        counts = (f"{run[key]:,}" for key in ("workers", "computed", "reused", "failed"))
        return [run["started"], run["outcome"], *times, *counts]

    header = ["run started", "outcome", "time", "CPU", "workers", "computed", "reused", "failed"]
    table(header, map(row, records), left=2)
