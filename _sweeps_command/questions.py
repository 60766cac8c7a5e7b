"""The commands that read archives."""

import sys
from dataclasses import replace
from typing import Annotated

import typer
from typer import Option

from _sweeps_command import options as o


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
    rtol: o.Rtol = 0.05,
    over: o.Over = None,
    where: o.Where = None,
    select: o.Select = None,
    format: o.Format = "table",
    as_json: o.Json = False,
) -> None:
    """Ask where a theory holds. By default, an overview."""
    from _sweeps_command import asking
    from sweeps._errors import InputError
    from sweeps._query import boundary as crossing
    from sweeps._query import regions as connected
    from sweeps._query import tables, theories

    format = "json" if as_json else format
    asking.check_format(format)
    lists = sum(map(bool, (worst, regions, boundary, cells, best_theory)))
    if lists > 1:
        raise InputError("give one of --worst, --regions, --boundary, --cells and --best-theory.")
    if kind != "relative" and not (worst or cells):
        raise InputError("--kind applies to --worst and --cells.")
    ds = asking.dataset(archive, where, select)
    asked = asking.question(ds, results, of, against, rtol, over)
    if not lists:
        asking.print_overview(ds, asked, format)
        return
    asked = replace(asked, results=asked.results or "p_fix")
    if worst:
        asking.emit([tables.worst(ds, asked, worst, kind)], format)
    elif regions:
        asking.emit([connected.regions(asked.judge(ds))], format)
    elif boundary:
        asking.emit([crossing.boundary(ds, asked, *asking.names([boundary])[:1])], format)
    elif cells:
        asking.emit(tables.cells(ds, asked, kind), format)
    else:
        asking.emit(tables.rows(theories.best_theory(ds, asked).to_dataset()), format)


def refine(
    archive: o.Archive,
    output: o.NewArchive,
    along: Annotated[str, Option(metavar="AXIS", help="The axis to bisect.")],
    precision: Annotated[float, Option(help="The relative width of the final brackets.")] = 0.01,
    results: o.Results = None,
    of: o.Of = None,
    against: o.Against = None,
    rtol: o.Rtol = 0.05,
    over: o.Over = None,
    where: o.Where = None,
    select: o.Select = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    cluster: o.Cluster = None,
    format: o.Format = "table",
) -> None:
    """Locate a boundary by bisection, into a new archive."""
    from _sweeps_command import asking
    from sweeps import _refine
    from sweeps._run.clusters import Compute

    asking.check_format(format)
    compute = Compute(workers, scheduler=scheduler, cluster=cluster)
    ds = asking.dataset(archive, where, select)
    asked = asking.question(ds, results or ["p_fix"], of, against, rtol, over)
    found = _refine.refine(ds, archive, output, asked, asking.names([along])[0], precision, compute)
    asking.emit([found.crossings], format)
    saving = (
        f"{found.points:,} new points, where a uniform grid would need {found.uniform_points:,}"
    )
    print(" ".join([f"{output}: {saving}.", *found.notes()]), file=sys.stderr)
    raise typer.Exit(1 if found.failed else 0)


def plot(
    archive: o.Archive,
    output: o.File,
    kind: Annotated[
        str | None,
        Option(
            help="map, curves, convergence or best-theory. By default, one that suits the axes."
        ),
    ] = None,
    x: o.Axis = None,
    y: o.Axis = None,
    col: o.Axis = None,
    row: o.Axis = None,
    hue: o.Axis = None,
    marks: Annotated[
        list[str] | None,
        Option(metavar="AXIS", help="An axis that sets marker shapes. Repeatable."),
    ] = None,
    results: o.Results = None,
    of: o.Of = None,
    against: o.Against = None,
    rtol: o.Rtol = 0.05,
    over: o.Over = None,
    where: o.Where = None,
    select: o.Select = None,
) -> None:
    """Draw a figure, as PNG, PDF or SVG."""
    import matplotlib.pyplot as plt

    from _sweeps_command import asking
    from sweeps._errors import InputError, unknown
    from sweeps._output.files import replacing
    from sweeps._plot import auto, curves, maps, style
    from sweeps._query.description import main_results

    if output.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(
            f"{output}: the name must end in .png, .pdf or .svg, which sets the format."
        )
    x, y, col, row, hue = (name and asking.names([name])[0] for name in (x, y, col, row, hue))
    given = {
        "x": x,
        "y": y,
        "col": col,
        "row": row,
        "hue": hue,
        "marks": marks,
        "of": of,
        "against": against,
        "over": over,
    }
    parts = {name for name, value in given.items() if value}
    ds = asking.dataset(archive, where, select)
    kind = kind or auto.kind_for(ds, parts)
    if kind not in auto.KINDS:
        raise unknown("kind", kind, auto.KINDS)
    if useless := parts - auto.KINDS[kind]:
        raise InputError(f"--{min(useless)} has no use in a plot of kind {kind}.")
    if kind == "curves":
        shown = asking.names(results) or main_results(ds)
        figure = curves.curves(ds, shown, x, hue, row, asking.names(marks), None)
    else:
        asked = asking.question(ds, results or ["p_fix"], of, against, rtol, over)
        if kind == "convergence":
            figure = curves.convergence(ds, asked, hue, asking.names(marks), None)
        else:
            draw = maps.deviation_map if kind == "map" else maps.theory_map
            figure = draw(ds, asked, maps.Layout(x, y, col, row), None)
    with replacing(output) as partial:
        figure.savefig(partial, dpi=130)
    print(f"Wrote {output}: {'; '.join(filter(None, [kind, style.note_of(figure)]))}.")
    plt.close(figure)


def report(
    archive: o.Archive,
    output: o.File,
    results: o.Results = None,
    of: o.Of = None,
    against: o.Against = None,
    rtol: o.Rtol = 0.05,
    over: o.Over = None,
    where: o.Where = None,
    select: o.Select = None,
) -> None:
    """Write one HTML page with the maps, regions and runs."""
    from _sweeps_command import asking
    from sweeps._archive.archive import Archive, locate
    from sweeps._errors import InputError
    from sweeps._output import report as reporting
    from sweeps._output.files import replacing

    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: the name must end in .html.")
    ds = asking.dataset(archive, where, select)
    with replacing(output) as partial:
        comparable = ds.sizes["solver"] > 1 or of or against
        asked = asking.question(ds, results, of, against, rtol, over) if comparable else None
        scope = " and ".join(filter(None, [where, *(select or ())]))
        partial.write_text(reporting.report(Archive(locate(archive)), ds, asked, scope), "utf-8")
    print(f"Wrote {output}.")


def export(
    archive: o.Archive, output: o.File, where: o.Where = None, select: o.Select = None
) -> None:
    """Write the cells as .csv, .parquet or .nc (netCDF)."""
    from _sweeps_command import asking
    from sweeps._output import export as exporting

    ds = asking.dataset(archive, where, select)
    exporting.export(ds, output)
    print(f"Wrote {output}.")


COMMANDS = query, refine, plot, report, export
