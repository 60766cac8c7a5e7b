"""The paragraphs and tables that several answers share."""

from collections.abc import Iterator, Mapping, Sequence

from sweeps._archive.census import Census
from sweeps._archive.status import STATUS_NAMES, Status
from sweeps._errors import listing, plural, show
from sweeps._json import JsonTable
from sweeps._output.page import Part, Table
from sweeps._run.progress import duration
from sweeps._spec.labels import label_text
from sweeps._spec.spec import Spec

_MOST_REASONS = 10
_MOST_LABELS = 6


def size(count: float) -> str:
    for unit in "B", "kB", "MB", "GB":
        if count < 1000:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"


def axes(spec: Spec) -> Iterator[Part]:
    """What the sweep is: its axes, its fixed values, and any solvers of the user's own."""
    if spec.description:
        yield spec.description + "\n"
    rows = [(name, _labels(v.tolist()), f"{len(v):,}") for name, v in spec.axes.items()]
    if rows:
        yield Table(["axis", "values", "size"], rows, left=2)
    fixed = (
        f"{name} = {label_text(v.item())}" for name, v in spec.parameters.items() if not v.ndim
    )
    derived = (f"{name} = {expression.source}" for name, expression in spec.derived.items())
    yield f"{', '.join([*fixed, *derived])}\n".lstrip()
    own = {name: entry for name, entry in spec.solvers.items() if entry.record.origin != "built-in"}
    for name, entry in own.items():
        is_formula = entry.record.origin == "formula"
        kind = "a formula" if is_formula else f"version {entry.record.version}"
        settings = (f"{key} = {show(value)}" for key, value in entry.settings.items())
        yield ", ".join([f"{name}: {kind}", *settings])
    if own:
        yield ""


def _labels(labels: Sequence[object]) -> str:
    if len(labels) > _MOST_LABELS:
        labels = [*labels[:3], "...", labels[-1]]
    return ", ".join(map(label_text, labels))


def cells(census: Census) -> Iterator[Part]:
    """The cells of each solver by status, and why some have no results."""
    used = [status for status in Status if census.total(status) or status <= Status.DONE]
    rows = [[solver, *(f"{counts[s]:,}" for s in used)] for solver, counts in census.cells.items()]
    yield Table(["solver", *(STATUS_NAMES[status] for status in used)], rows)
    yield from _reasons("invalid point", census.invalid)
    yield from _reasons("unsupported cell", census.unsupported)
    yield from _reasons("partly unsupported cell", census.unsupported_results)
    yield from _reasons("failed cell", census.failed)
    yield from _results_not_given(census.spec)
    if census.lacking:
        yield f"{plural(census.lacking, 'done cell')} still without a result that was added later"


def _results_not_given(spec: Spec) -> Iterator[str]:
    """Of those that the spec asks for by name."""
    for name, entry in spec.solvers.items():
        others = [result for result in spec.further_results if not entry.record.may_give(result)]
        if others:
            yield f"{name} does not give {listing(others)}"


def _reasons(what: str, counts: Mapping[str, int]) -> Iterator[str]:
    ranked = sorted(counts.items(), key=lambda item: -item[1])
    for reason, count in ranked[:_MOST_REASONS]:
        yield f"{plural(count, what)}: {reason}"
    if more := len(ranked[_MOST_REASONS:]):
        yield f"... and {more} more reasons, which `sweeps info --json` lists"


def runs(records: Sequence[JsonTable]) -> Iterator[Part]:
    def row(run: JsonTable) -> list[str]:
        times = (run[key] for key in ("seconds", "cpu_seconds"))
        counts = (f"{run[key]:,}" for key in ("workers", "computed", "reused", "failed"))
        spans = ("" if time is None else duration(time) for time in times)
        return [run["started"], run["outcome"], *spans, *counts]

    header = ["run started", "outcome", "time", "CPU", "workers", "computed", "reused", "failed"]
    yield Table(header, list(map(row, records)), left=2)
    for run in records:
        if names := [source["archive"] for source in run.get("sources", ())]:
            yield f"The run of {run['started']} drew on {', '.join(names)}."
