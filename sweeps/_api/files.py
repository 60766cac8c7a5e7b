"""Write an archive, or part of one, to a file for other programs or for readers."""

from pathlib import Path

import xarray as xr

from sweeps._api.arguments import Selection, as_path, part_of
from sweeps._archive.archive import Archive
from sweeps._archive.census import Census
from sweeps._archive.locate import Location
from sweeps._archive.netcdf import Export
from sweeps._errors import InputError
from sweeps._output import export as exporting
from sweeps._output.files import replacing
from sweeps._query.asking import RTOL, ask
from sweeps._query.compare import Names, as_names
from sweeps._query.description import solvers_in
from sweeps._query.overview import results_of
from sweeps._query.sides import GivenSide


def export(
    archive: Location | xr.Dataset,
    output: Location,
    *,
    where: str | None = None,
    select: Selection = None,
) -> Path:
    """Write the cells to one file.

    Args:
        archive: Anything that `open` takes, or a dataset from it, or a selection of that.
        output: The file. Its suffix sets the format: `.csv` or `.parquet` for a row for each cell,
            `.nc` for netCDF, or `.zip` for a zipped archive. `open` reads the last two.
        where: A condition in the spec's language. Only the points that meet it are written.
        select: For some axes, the values to write, as in `{"r": [0.1, 0.3]}`.

    Returns:
        The path of the file.

    >>> shared = sweeps.export(ds.sel(Ns=[0, 5]), folder / "shared.zip")
    >>> sweeps.open(shared).Ns.values
    array([0., 5.])
    """
    path = as_path(output)
    exporting.writer_for(path)  # refuse a wrong name before any reading
    is_whole = not (isinstance(archive, xr.Dataset) or where or select)
    exporting.export(part_of(archive, where, select), path, is_whole)
    return path


def report(
    archive: Location | xr.Dataset,
    output: Location,
    *,
    result: Names = None,
    of: GivenSide | None = None,
    against: GivenSide | None = None,
    rtol: float | None = RTOL,
    over: Names = None,
    where: str | None = None,
    select: Selection = None,
) -> Path:
    """Write one HTML page on which a reader can explore the sweep, offline and without Python.

    The page offers every result and every pair of solvers, at any tolerance. The arguments set
    the comparison that it opens with, and for which it gives a rule and the regions of agreement.

    Args:
        archive: Anything that `open` takes, or a dataset from it, or a selection of that.
        output: The file, whose name ends in `.html`.
        result: A result or several. By default, each that both sides give.
        of: The side that is tested. By default, `diffusion` or another theory.
        against: The side that it is compared with. By default, `exact` or else a simulation.
        rtol: The tolerance on of / against - 1.
        over: Axes along which all cells must agree.
        where: A condition in the spec's language. Only the points that meet it are shown.
        select: For some axes, the values to show, as in `{"r": [0.1, 0.3]}`.

    Returns:
        The path of the file. As the last line of a notebook's cell, it shows the page.

    >>> sweeps.report(ds.sel(x=0.5), folder / "report.html", result="p_fix").name
    'report.html'
    """
    from sweeps._output.report.inline import ReportPath
    from sweeps._output.report.page import page
    from sweeps._output.report.records import scope_of

    path = as_path(output)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the name must end in .html.")
    ds = part_of(archive, where, select, against)
    is_comparable = len(solvers_in(ds)) > 1 or of is not None or against is not None
    question = ask(ds, result, of, against, rtol, over) if is_comparable else None
    results = results_of(ds, question) if question else as_names(result)
    place = None if isinstance(archive, xr.Dataset) else ds.encoding["place"]
    census = Census.of(Archive(place)) if place and not isinstance(place, Export) else None
    with replacing(path) as partial:
        text = page(ds, question, results, scope_of(where, select), census)
        partial.write_text(text, "utf-8")
    return ReportPath.showing(path, text)
