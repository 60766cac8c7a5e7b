"""The commands that read archives."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from _sweeps_command import options as o

if TYPE_CHECKING:
    import pandas as pd

    from sweeps._output.overview import Overview


def query(
    archive: o.Archive,
    worst: Annotated[
        int | None, Option(metavar="COUNT", min=1, help="List the cells that deviate most.")
    ] = None,
    regions: Annotated[bool, Option("--regions", help="List the regions of agreement.")] = False,
    boundary: Annotated[
        str | None,
        Option(metavar="AXIS", help="List the crossings of the tolerance along this axis."),
    ] = None,
    cells: Annotated[
        bool, Option("--cells", help="List each cell's deviation and agreement.")
    ] = False,
    best_theory: Annotated[
        bool, Option("--best-theory", help="List each cell's closest theory.")
    ] = False,
    kind: Annotated[
        str, Option(help="For --worst and --cells: relative, absolute, log_ratio or z.")
    ] = "relative",
    results: o.Results = None,
    of: o.Of = None,
    against: o.Against = None,
    rtol: o.Rtol = None,
    over: o.Over = None,
    where: o.Where = None,
    select: o.Select = None,
    format: o.Format = "table",
    as_json: o.Json = False,
) -> None:
    """Ask where a theory holds. By default, an overview."""
    from _sweeps_command import parsing, printing
    from sweeps._api.arguments import part_of
    from sweeps._errors import InputError
    from sweeps._query import boundary as crossing
    from sweeps._query import regions as connected
    from sweeps._query import tables, theories
    from sweeps._query.asking import RESULT, ask, ask_of_theories
    from sweeps._query.compare import as_names
    from sweeps._query.overview import headline
    from sweeps._spec.names import spelled

    format = "json" if as_json else format
    printing.check_format(format)
    lists = sum(map(bool, (worst, regions, boundary, cells, best_theory)))
    if lists > 1:
        raise InputError("give one of --worst, --regions, --boundary, --cells and --best-theory.")
    if kind != "relative" and not (worst or cells):
        raise InputError("--kind applies to --worst and --cells.")
    ds = part_of(archive, where, parsing.selection(select), against)
    named, axes = parsing.names(results), parsing.names(over)
    if not lists:
        _print_overview(
            ds.sweep.summary(named, of=of, against=against, rtol=rtol, over=axes), format
        )
        return
    if best_theory:
        asked = ask_of_theories(ds, named or RESULT, against, rtol, axes)
    else:
        asked = ask(ds, named or RESULT, of, against, rtol, axes)
    found: Iterable[pd.DataFrame]
    if worst:
        found = [tables.worst(ds, asked, worst, kind)]
    elif regions:
        found = [connected.regions(asked.judge(ds))]
    elif boundary:
        found = [crossing.boundary(ds, asked, spelled(boundary))]
    elif cells:
        found = tables.cells(ds, asked, kind)
    else:
        found = tables.rows(theories.best_theory(ds, asked).to_dataset())
    if format == "table":
        compared = headline(replace(asked, of="each theory") if best_theory else asked)
        print(f"{' and '.join(as_names(asked.results))}: {compared}\n")
    printing.tables(found, format)


def _print_overview(overview: "Overview", format: str) -> None:
    from _sweeps_command import printing

    if format == "json":
        printing.as_json(overview.to_list())
    elif format == "csv":
        printing.tables([overview.table()], format)
    else:
        print(overview)
        print("\nFor more, add --worst 10, --regions, --boundary AXIS or --cells.")
        print("For a rule, and what governs the error, use `sweeps explain`.")


def explain(
    archive: o.Archive,
    results: o.Results = None,
    of: o.Of = None,
    against: o.Against = None,
    rtol: o.Rtol = None,
    over: o.Over = None,
    precision: Annotated[
        float, Option(help="The share of the cells within the rule that should agree.")
    ] = 0.97,
    where: o.Where = None,
    select: o.Select = None,
    as_json: o.Json = False,
) -> None:
    """Find a few inequalities that say where a theory holds."""
    from _sweeps_command import parsing, printing
    from sweeps._api.arguments import part_of
    from sweeps._query.asking import RESULT

    rule = part_of(archive, where, parsing.selection(select), against).sweep.explain(
        parsing.names(results) or RESULT,
        of=of,
        against=against,
        rtol=rtol,
        over=parsing.names(over),
        precision=precision,
    )
    if as_json:
        printing.as_json(rule.to_dict())
    else:
        print(rule)


def refine(
    archive: o.Archive,
    output: o.NewArchive,
    along: Annotated[str, Option(metavar="AXIS", help="The axis to bisect.")],
    precision: Annotated[float, Option(help="The relative width of the final brackets.")] = 0.01,
    results: o.Results = None,
    of: o.Of = None,
    against: o.Against = None,
    rtol: o.Rtol = None,
    over: o.Over = None,
    where: o.Where = None,
    select: o.Select = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    cluster: o.Cluster = None,
    format: o.Format = "table",
) -> None:
    """Locate a boundary by bisection, into a new archive."""
    from _sweeps_command import parsing, printing
    from sweeps import _refine
    from sweeps._api.arguments import part_of
    from sweeps._query.asking import RESULT, ask
    from sweeps._run.clusters import Compute
    from sweeps._spec.names import spelled

    printing.check_format(format)
    compute = Compute(workers, scheduler=scheduler, cluster=cluster)
    ds = part_of(archive, where, parsing.selection(select), against)
    asked = ask(ds, parsing.names(results) or RESULT, of, against, rtol, parsing.names(over))
    found = _refine.refine(ds, output, asked, spelled(along), precision, compute)
    printing.tables([found.crossings], format)
    print(found, file=sys.stderr)
    raise typer.Exit(1 if found.failed else 0)


def report(
    archive: o.Archive,
    output: o.File,
    results: o.Results = None,
    of: o.Of = None,
    against: o.Against = None,
    rtol: o.Rtol = None,
    over: o.Over = None,
    where: o.Where = None,
    select: o.Select = None,
) -> None:
    """Write one HTML page on which to explore the sweep, offline."""
    import sweeps
    from _sweeps_command import parsing

    sweeps.report(
        archive,
        output,
        result=parsing.names(results),
        of=of,
        against=against,
        rtol=rtol,
        over=parsing.names(over),
        where=where,
        select=parsing.selection(select),
    )
    print(f"Wrote {output}.")


def export(
    archive: o.Archive, output: o.File, where: o.Where = None, select: o.Select = None
) -> None:
    """Write the cells as .csv, .parquet, .nc (netCDF) or .zip (a zipped archive)."""
    import sweeps
    from _sweeps_command import parsing

    sweeps.export(archive, output, where=where, select=parsing.selection(select))
    print(f"Wrote {output}.")


COMMANDS = query, explain, refine, report, export
