"""From the options of a command to a dataset and a question, and from tables to output."""

import sys
from collections.abc import Iterable, Sequence
from itertools import chain, islice

import pandas as pd
import xarray as xr

from _sweeps_command import printing
from sweeps._archive.archive import Archive, locate
from sweeps._archive.checks import check_structure
from sweeps._archive.dataset import damaged
from sweeps._errors import InputError, located, plural, unknown
from sweeps._json import JsonTable
from sweeps._open import open_for_queries
from sweeps._output import text
from sweeps._query import overview, selection
from sweeps._query.compare import Question
from sweeps._query.description import solver_named, solvers_in
from sweeps._query.estimates import Side
from sweeps._query.tables import default_sides
from sweeps._spec.names import spelled

FORMATS = "table", "csv", "json"
_TABLE_ROWS = 1000


def dataset(archive: str, where: str | None, select: Sequence[str] | None) -> xr.Dataset:
    """The part of an archive that the options ask for."""
    opened = Archive(locate(archive))
    if damage := next(check_structure(opened), None):
        raise damaged(opened, damage.key)
    ds = open_for_queries(opened)
    for option in select or ():
        with located(f"--select {option}"):
            name, equals, values = option.partition("=")
            if not equals:
                raise InputError("write AXIS=VALUE, or AXIS=A,B for several.")
            ds = selection.select(ds, {spelled(name): [v.strip() for v in values.split(",")]})
    if where is not None:
        with located("--where"):
            ds = selection.restrict(ds, where)
    return ds


def names(given: Sequence[str] | None) -> list[str]:
    """From an option that may be repeated, or hold several names between commas."""
    return [spelled(name) for option in given or () for name in option.split(",")]


def _side(ds: xr.Dataset, option: str) -> Side:
    if "=" not in option:
        return solver_named(ds, option.strip())
    parts = (part.partition("=") for part in option.split(","))
    return {
        spelled(k) if equals else "solver": (v if equals else k).strip() for k, equals, v in parts
    }


def question(
    ds: xr.Dataset,
    results: Sequence[str] | None,
    of: str | None,
    against: str | None,
    rtol: float,
    over: Sequence[str] | None,
) -> Question:
    """A side that is left out is one that the archive has. No results stands for all."""
    usual = default_sides(ds)
    if usual is None and not (of and against):
        raise InputError(
            f"there is only one solver, {solvers_in(ds)[0]}, so nothing to compare it with. "
            "Add one to the spec, or compare two labels, as in "
            "--of competition=global --against competition=local."
        )
    sides = [_side(ds, option) if option else None for option in (of, against)]
    spare = [name for name in usual or () if name not in sides]
    return Question(names(results), sides[0] or spare[0], sides[1] or spare[-1], rtol, names(over))


def check_format(format: str) -> None:
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)


def emit(tables: Iterable[pd.DataFrame], format: str) -> None:
    if format != "table":
        (text.write_csv if format == "csv" else text.write_json)(tables, sys.stdout)
        return
    pieces = iter(tables)
    first = next(pieces, pd.DataFrame())
    rows = chain.from_iterable(table.itertuples(index=False) for table in chain([first], pieces))
    shown = [[text.readable(v) for v in row] for row in islice(rows, _TABLE_ROWS + 1)]
    printing.table(list(map(str, first.columns)), shown[:_TABLE_ROWS], left=0)
    if not shown:
        printing.say("(no rows)")
    elif shown[_TABLE_ROWS:]:
        printing.say(f"These are the first {_TABLE_ROWS:,} rows. --format csv prints all.")


def print_overview(ds: xr.Dataset, asked: Question, format: str) -> None:
    findings = overview.findings(ds, asked)
    if format != "table":
        rows: list[JsonTable] = [{"result": f.result, **f.shares} for f in findings]
        for row, f in zip(rows, findings, strict=True):
            detail = {"regions": text.records(f.regions), "best_theory": f.theories}
            row |= detail if format == "json" else {"regions": len(f.regions)}
        emit([pd.DataFrame(rows)], format)
        return
    printing.say(overview.headline(asked))
    for finding in findings:
        printing.say(f"\n{finding.result}: {overview.percentages(finding.shares)}")
        for phrase in finding.phrases:
            printing.say(f"  {phrase}")
        if (more := len(finding.regions) - len(finding.phrases)) and finding.phrases[1:]:
            printing.say(f"  and {plural(more, 'more region')}")
        if finding.theories:
            printing.say(f"  best theory: {overview.percentages(finding.theories)}")
    printing.say("\nFor more, add --worst 10, --regions, --boundary AXIS or --cells.")
