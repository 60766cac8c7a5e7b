"""Bisect the crossings of a boundary, into a new archive."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sweeps import _api
from sweeps._archive.archive import Archive, Location, locate
from sweeps._archive.status import Status
from sweeps._errors import InputError
from sweeps._query.boundary import boundary
from sweeps._query.compare import Question, listed
from sweeps._query.scales import Scale
from sweeps._run.clusters import Compute
from sweeps._run.run import run
from sweeps._spec.expressions import Expression
from sweeps._spec.load import load
from sweeps._spec.names import CASE
from sweeps._spec.spec import Spec
from sweeps._spec.values import is_count, rounded

Case = tuple[tuple[str, Any], ...]


@dataclass
class Refinement:
    crossings: pd.DataFrame
    points: int  # new ones, each with all the values of the axes in `over`
    uniform_points: int  # that a uniform grid of the same precision would have
    unresolved: int  # brackets whose middle could not be judged
    failed: int  # cells


@dataclass
class _Bracket:
    line: dict[str, Any]  # the values of the other names that vary
    lower: float
    upper: float
    lower_agrees: bool
    floor: float  # a width that is narrow enough even around 0


def refine(
    ds: xr.Dataset,
    source: Location,
    target: Location,
    question: Question,
    along: str,
    precision: float,
    compute: Compute,
) -> Refinement:
    """`ds` is the part of the source to look at. Each round adds cases to the target."""
    if not 1e-10 <= precision < 1:
        raise InputError(f"the precision is relative, from 1e-10 to below 1; got {precision:g}.")
    old = Archive(locate(source)).spec
    _refuse_the_unrefinable(old, question)
    table = boundary(ds, question, along)
    if table.empty:
        raise InputError(
            f"the deviation does not cross the tolerance along {along}. Nothing to refine."
        )
    brackets = [_bracket(old, row, along, precision) for row in table.to_dict("records")]
    grower = _Grower(ds, old, source, target, question, {*brackets[0].line, along})
    grower.add([b.line | {along: end} for b in brackets for end in (b.lower, b.upper)])
    lines = len({tuple(bracket.line.items()) for bracket in brackets})
    known, scale, unresolved = len(grower.used), Scale.of(ds[along].values), 0

    with compute.connect() as client:
        while True:
            middles = [
                (b, m) for b in brackets if (m := _middle(b, along, scale, precision)) is not None
            ]
            labels = grower.add([b.line | {along: middle} for b, middle in middles])
            verdicts = grower.judge(Compute(client=client))[labels]
            brackets = []
            for (bracket, middle), verdict in zip(middles, verdicts, strict=True):
                if verdict == bracket.lower_agrees:
                    brackets.append(replace(bracket, lower=middle))
                elif not np.isnan(verdict):
                    brackets.append(replace(bracket, upper=middle))
            unresolved += len(middles) - len(brackets)
            if not brackets:
                break

    uniform = lines * _uniform_points(ds[along].values, scale, precision)
    crossings = boundary(_api.open(target).isel({CASE: sorted(grower.used)}), question, along)
    return Refinement(crossings, len(grower.used) - known, uniform, unresolved, grower.failed)


def _refuse_the_unrefinable(old: Spec, question: Question) -> None:
    one, other = (
        {*side} - {"solver"} if isinstance(side, Mapping) else set()
        for side in (question.of, question.against)
    )
    if one != other:
        raise InputError(f"to refine, give both sides a value of {', '.join(sorted(one ^ other))}.")
    wheres = [old.where, *(settings.where for settings in old.solvers.values())]
    expressions = [*old.derived.values(), *map(Expression, filter(None, wheres))]
    if CASE in {*one, *listed(question.over)}.union(*(e.names for e in expressions)):
        raise InputError(
            "the new points are cases themselves, so neither the spec's expressions, nor over, nor "
            "the two sides can refer to case. Use a column of the cases instead."
        )


def _bracket(old: Spec, row: dict[Any, Any], along: str, precision: float) -> _Bracket:
    line = {name: value for name, value in row.items() if name in old.given and name != along}
    if CASE in line:
        position = old.cases[CASE].tolist().index(line.pop(CASE))
        line |= {name: v[position].item() for name, v in old.cases.items() if name != CASE}
    floor = precision * (row["upper"] - row["lower"])
    return _Bracket(line, row["lower"], row["upper"], row["agrees"] == "below", floor)


def _middle(bracket: _Bracket, along: str, scale: Scale, precision: float) -> float | None:
    """Where to look next; None once the bracket is narrow enough."""
    lower, upper = bracket.lower, bracket.upper
    enough = precision * min(abs(lower), abs(upper)) if lower * upper > 0 else bracket.floor
    halfway = scale.back((scale.forward(lower) + scale.forward(upper)) / 2)
    middle = float(rounded(along, halfway))
    if is_count(along):
        middle = min(max(middle, lower + 1), upper - 1)
    return middle if upper - lower > enough and lower < middle < upper else None


def _uniform_points(labels: np.ndarray, scale: Scale, precision: float) -> int:
    """Evenly spaced on the axis's scale, and fine enough at its most generous end."""
    if scale.name == "log":
        return int(np.log(labels.max() / labels.min()) / np.log1p(precision)) + 1
    return int(np.ptp(labels) / (precision * abs(labels).max())) + 1


class _Grower:
    """The new archive: a case for each point, crossed with the axes that the verdict spans."""

    def __init__(
        self,
        ds: xr.Dataset,
        old: Spec,
        source: Location,
        target: Location,
        question: Question,
        columns: set[str],
    ) -> None:
        self.source, self.target, self.question = source, target, question
        sides = [
            s.get("solver", "exact") if isinstance(s, Mapping) else s
            for s in (question.of, question.against)
        ]
        self.spec = data = old.to_dict()
        data["description"] = f"Points that refine a boundary. {old.description}".strip()
        data["solvers"] = {
            name: settings for name, settings in data["solvers"].items() if name in sides
        }
        data["parameters"] = {
            name: ds[name].values.tolist() if name in ds.dims else value
            for name, value in data.get("parameters", {}).items()
            if name not in columns
        }
        self.labels: dict[Case, int] = {}
        self.used: set[int] = set()
        self.failed = 0
        place = locate(target)
        if not place.can_replace:
            raise InputError(f"{target}: refine grows its archive, which needs a folder.")
        if not place.is_free():  # an earlier call got some way
            rows = Archive(place).records["spec"].get("cases", [])
            self.add(
                [
                    {n: v for n, v in row.items() if n != CASE}
                    for row in rows
                    if row.keys() - {CASE} == columns
                ]
            )
            self.used.clear()

    def add(self, points: list[dict[str, Any]]) -> list[int]:
        labels = [
            self.labels.setdefault(tuple(sorted(p.items())), len(self.labels)) for p in points
        ]
        self.used.update(labels)
        return labels

    def judge(self, compute: Compute) -> np.ndarray:
        """Compute what is new, and give the verdict on every case."""
        spec = load(self.spec | {"cases": [dict(case) for case in self.labels]})
        summary = run(spec, self.target, compute, reuse=[self.source], quiet=True)
        self.failed = summary.census.total(Status.FAILED)
        return np.asarray(self.question.judge(_api.open(self.target))["agreement"].values)
