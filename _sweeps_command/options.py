"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def _option(*names: str, metavar: str, help: str) -> object:
    return Option(*names, metavar=metavar, help=help, show_default=False)


Spec = Annotated[str, Argument(help="A catalog's name, a TOML, YAML or JSON file, or an archive.")]
Archive = Annotated[
    str,
    Argument(help="An archive's folder, zip or netCDF file, or its s3:// or http(s):// address."),
]
NewArchive = Annotated[
    str, _option("-o", "--output", metavar="ARCHIVE", help="The archive to write.")
]
File = Annotated[Path, _option("-o", "--output", metavar="FILE", help="The file to write.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]

Workers = Annotated[
    int | None, _option(metavar="K", help="Workers to start; by default, one for each core.")
]
Scheduler = Annotated[
    str | None, _option(metavar="ADDRESS", help="A running dask scheduler, or its scheduler file.")
]
Cluster = Annotated[
    str | None, _option(metavar="KIND", help="local, or slurm as set up in dask's configuration.")
]
Reuse = Annotated[
    list[str] | None,
    _option(metavar="OTHER", help="Take matching cells from this archive. Repeatable."),
]

Recompute = Annotated[
    list[str] | None,
    _option(metavar="SOLVER", help="Replace this solver's stored cells. Repeatable."),
]

Results = Annotated[
    list[str] | None,
    _option("--result", metavar="NAME", help="A result, such as p_fix. Repeatable."),
]
Of = Annotated[
    str | None,
    _option(
        metavar="SIDE",
        help="A solver, an expression, labels such as competition=global, or another archive as in "
        "exact@other.zarr. By default, diffusion.",
    ),
]
Against = Annotated[
    str | None, _option(metavar="SIDE", help="What to compare it with. By default, exact.")
]
Rtol = Annotated[
    float | None, _option(metavar="FLOAT", help="The relative tolerance. By default, 0.05.")
]
Over = Annotated[
    list[str] | None,
    _option(metavar="AXIS", help="Require agreement all along this axis. Repeatable."),
]
Where = Annotated[
    str | None,
    _option(metavar="CONDITION", help='Keep only cells such as "tau < 1 and p_fix > 1e-3".'),
]
Select = Annotated[
    list[str] | None,
    _option(metavar="AXIS=A,B", help="Keep only these values of an axis. Repeatable."),
]
Format = Annotated[str, Option("--format", metavar="FORMAT", help="table, csv or json.")]
Axis = Annotated[str | None, _option(metavar="AXIS", help="The axis for this part of the figure.")]
