"""Bisect the crossings of a boundary, into a new archive."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from fluctcore._interface import Column, Floats, Parameter, Solver
from sweeps._archive.archive import Archive
from sweeps._archive.locate import Location, locate
from sweeps._archive.place import Place
from sweeps._archive.reuse import require_known_parameters
from sweeps._archive.root import QUESTION
from sweeps._archive.status import Status
from sweeps._errors import InputError, show, stopping_on_storage_errors
from sweeps._json import Json, JsonTable
from sweeps._open import open_for_queries
from sweeps._output.page import Answer, Part
from sweeps._query.asking import record_of
from sweeps._query.boundary import boundary
from sweeps._query.compare import Question, as_names
from sweeps._query.description import solver_named
from sweeps._query.other_archive import OtherArchive
from sweeps._query.scales import Scale, is_numeric
from sweeps._query.sides import solver_of
from sweeps._run.clusters import Compute
from sweeps._run.run import run
from sweeps._run.sources import Request
from sweeps._spec import limits
from sweeps._spec.consistency import conditions
from sweeps._spec.entries import SolverEntry
from sweeps._spec.load import Context, renew
from sweeps._spec.names import CASE
from sweeps._spec.restore import records_of, restore
from sweeps._spec.spec import Spec
from sweeps._spec.values import rounded

_FINEST_PRECISION = 1e-10  # a spec's values have twelve digits


@dataclass(repr=False)
class Refinement(Answer):
    """The crossings, and what it took to find them."""

    target: Location
    crossings: pd.DataFrame
    points: int  # new ones, each with all the values of the axes in `over`
    uniform_points: int  # that a uniform grid of the same precision would have
    unresolved: int  # brackets whose middle could not be judged
    failed: int  # cells

    def _parts(self) -> Iterator[Part]:
        uniform = f"where a uniform grid would need {self.uniform_points:,}"
        yield " ".join([f"{self.target}: {self.points:,} new points, {uniform}.", *self.notes()])

    def notes(self) -> list[str]:
        wide = f"{self.unresolved:,} brackets stay wider, because their middle could not be judged."
        failed = f"{self.failed:,} cells failed; `sweeps info` gives the reasons."
        return [note for note, count in ((wide, self.unresolved), (failed, self.failed)) if count]


@dataclass
class _Bracket:
    """Two values with a crossing between them."""

    line: JsonTable  # the values of the other names that vary
    lower: float
    upper: float
    lower_agrees: bool
    floor: float  # a width that is narrow enough even around 0

    def middle(self, parameter: Parameter | None, scale: Scale, precision: float) -> float | None:
        """Where to look next; None once the bracket is narrow enough."""
        lower, upper = self.lower, self.upper
        enough = precision * min(abs(lower), abs(upper)) if lower * upper > 0 else self.floor
        halfway = scale.back((scale.forward(lower) + scale.forward(upper)) / 2)
        middle = float(rounded(parameter, halfway))
        if parameter and parameter.is_count:
            middle = min(max(middle, lower + 1), upper - 1)
        return middle if upper - lower > enough and lower < middle < upper else None


def refine(
    ds: xr.Dataset,
    target: Location,
    question: Question,
    along: str,
    precision: float,
    compute: Compute,
    functions: Sequence[Solver] = (),
    quiet: bool = False,
) -> Refinement:
    """`ds` is the part of an archive to look at. Each round adds cases to the target."""
    if not isinstance(precision, int | float) or not _FINEST_PRECISION <= precision < 1:
        raise InputError(
            f"the precision is relative, from 1e-10 to below 1; got {show(precision)}."
        )
    source: Place = ds.encoding["place"]
    archive = Archive(source)
    require_known_parameters(archive)
    _refuse_the_unrefinable(archive.spec, question)
    table = boundary(ds, question, along)
    if table.empty:
        raise InputError(
            f"the deviation does not cross the tolerance along {along}. Nothing to refine."
        )
    old = replace(archive.spec, solvers=_sides(ds, archive.spec, question, functions))
    brackets = [_bracket(old, row, along, precision) for row in table.to_dict("records")]
    cases = _Cases(ds, old, source, target, {*brackets[0].line, along})
    cases.add([b.line | {along: end} for b in brackets for end in (b.lower, b.upper)])
    lines = len({tuple(bracket.line.items()) for bracket in brackets})
    # A line without a crossing gets no case, yet a figure must know that it is there.
    across = [name for name in brackets[0].line if name in ds.dims and is_numeric(ds[name])]
    grid = {name: ds[name].values.tolist() for name in across}
    known, scale, unresolved = len(cases.used), Scale.of(ds[along].values), 0
    parameter = old.vocabulary.parameters.get(along)

    with compute.connect() as client:
        while brackets:
            candidates = ((b, b.middle(parameter, scale, precision)) for b in brackets)
            middles = [(bracket, middle) for bracket, middle in candidates if middle is not None]
            labels = cases.add([bracket.line | {along: middle} for bracket, middle in middles])
            verdicts = cases.judge(question, Compute(client=client), quiet)[labels]
            brackets = []
            for (bracket, middle), verdict in zip(middles, verdicts, strict=True):
                if verdict == bracket.lower_agrees:
                    brackets.append(replace(bracket, lower=middle))
                elif not np.isnan(verdict):
                    brackets.append(replace(bracket, upper=middle))
            unresolved += len(middles) - len(brackets)

    _remember(target, record_of(question, along) | {"grid": grid})
    uniform = lines * _uniform_points(ds[along].values, scale, precision)
    refined = open_for_queries(target)
    crossings = boundary(refined.isel({CASE: sorted(cases.used)}), question, along)
    new_points = len(cases.used) - known
    return Refinement(target, crossings, new_points, uniform, unresolved, cases.failed)


def _remember(target: Location, record: JsonTable) -> None:
    place = locate(target)
    with stopping_on_storage_errors(place), place.held():
        Archive(place).root.save({QUESTION: record})


def _refuse_the_unrefinable(old: Spec, question: Question) -> None:
    sides = question.of, question.against
    if any(isinstance(side, xr.DataArray | OtherArchive) for side in sides):
        raise InputError(
            "an array or another archive has no values at new points. To refine, each side must be "
            "a solver of this archive, labels, or an expression."
        )
    one, other = ({*side} - {"solver"} if isinstance(side, Mapping) else set() for side in sides)
    if one != other:
        raise InputError(f"to refine, give both sides a value of {', '.join(sorted(one ^ other))}.")
    expressions = [*old.derived.values(), *conditions(old.where, old.solvers).values()]
    read = [*(e.names for e in expressions), *(e.record.needs for e in old.solvers.values())]
    if CASE in {*one, *as_names(question.over)}.union(*read):
        raise InputError(
            "the new points are cases themselves, so neither the spec's expressions, nor over, nor "
            "the two sides can refer to case. Use a column of the cases instead."
        )


def _sides(
    ds: xr.Dataset, old: Spec, question: Question, functions: Sequence[Solver]
) -> dict[str, SolverEntry]:
    """The two solvers, which must still compute what they did when they drew the boundary."""
    solvers = filter(None, map(solver_of, (question.of, question.against)))
    if not (names := {solver_named(ds, name) for name in solvers}):
        raise InputError("to refine, at least one side must be a solver.")
    stored = {name: entry for name, entry in old.solvers.items() if name in names}
    today = renew(replace(old, solvers=stored), Context(functions)).solvers
    for name, entry in stored.items():
        if not today[name].code:
            raise InputError(
                f"refining needs the solver {name}, which is not available here. Install its "
                "package, or pass it to sweeps.refine as solvers=[...]."
            )
        if why := today[name].why_not_from(entry):
            raise InputError(f"the cells of {name} cannot be refined: {why}. Recompute them first.")
    return {name: today[name] for name in stored}


def _bracket(old: Spec, row: Mapping[Hashable, Json], along: str, precision: float) -> _Bracket:
    line = {str(name): value for name, value in row.items() if name in old.given and name != along}
    if CASE in line:
        position = old.cases[CASE].tolist().index(line.pop(CASE))
        line |= {name: v[position].item() for name, v in old.cases.items() if name != CASE}
    floor = precision * (row["upper"] - row["lower"])
    return _Bracket(line, row["lower"], row["upper"], row["agrees"] == "below", floor)


def _uniform_points(labels: Column, scale: Scale, precision: float) -> int:
    """Evenly spaced on the axis's scale, and fine enough at its most generous end."""
    if scale.name == "log":
        return int(np.log(labels.max() / labels.min()) / np.log1p(precision)) + 1
    return int(np.ptp(labels) / (precision * abs(labels).max())) + 1


def _recomputed_since(source: Archive, target: Archive, solvers: Iterable[str]) -> list[str]:
    """The solvers whose cells the source has replaced since the target's last run."""
    since = target.journal.runs[-1]["started"] if target.journal.runs else ""
    later = [run for run in source.journal.runs if run["started"] >= since]
    return [name for name in solvers if any(name in run.get("recomputed", ()) for run in later)]


class _Cases:
    """The new archive: a case for each point, crossed with the axes that the verdict spans.

    Attributes:
        used: The labels of the cases that this refinement has asked for.
    """

    def __init__(
        self, ds: xr.Dataset, old: Spec, source: Place, target: Location, columns: set[str]
    ) -> None:
        self._solvers, self._source, self._target = old.solvers, source, target
        self._records = records_of(old)
        data = self._records["spec"]
        data["description"] = f"Points that refine a boundary. {old.description}".strip()
        data["parameters"] = {
            name: ds[name].values.tolist() if name in ds.dims else value
            for name, value in data.get("parameters", {}).items()
            if name not in columns
        }
        self._labels: dict[tuple[tuple[str, Json], ...], int] = {}
        self.used: set[int] = set()
        self.failed = 0
        place = locate(target)
        if place.is_read_only or not place.can_replace:
            raise InputError(f"{target}: refine grows its archive, which needs a folder.")
        self._outdated: list[str] = []
        if not place.is_free():  # an earlier call got some way
            earlier = Archive(place)
            self._outdated = _recomputed_since(Archive(source), earlier, old.solvers)
            rows = earlier.root.records["spec"].get("cases", [])
            points = ({name: v for name, v in row.items() if name != CASE} for row in rows)
            self.add([point for point in points if point.keys() == columns])
            self.used.clear()

    def add(self, points: list[JsonTable]) -> list[int]:
        """The label of each point's case."""
        keys = (tuple(sorted(point.items())) for point in points)
        labels = [self._labels.setdefault(key, len(self._labels)) for key in keys]
        limits.check(len(self._labels), limits.CASES, "cases", "Select fewer lines.")
        self.used.update(labels)
        return labels

    def judge(self, question: Question, compute: Compute, quiet: bool) -> Floats:
        """Compute what is new, and give the verdict on every case."""
        rows = [{CASE: label} | dict(point) for point, label in self._labels.items()]
        self._records["spec"]["cases"] = rows
        spec = replace(restore(self._records), solvers=self._solvers)
        request, self._outdated = Request(spec, [self._source], self._outdated), []
        summary = run(request, self._target, compute, quiet)
        self.failed = summary.census.total(Status.FAILED)
        judged = question.judge(open_for_queries(summary.place))
        return np.asarray(judged["agreement"].values)
