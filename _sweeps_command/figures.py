"""The command that draws figures."""

from typing import Annotated

from typer import Option

from _sweeps_command import options as o

_FORMATS = ".png", ".pdf", ".svg", ".eps"
_DPI = 20, 2400
_MOST_PIXELS = 4e8  # which take 1.6 GB to draw


def _text(metavar: str, help: str) -> object:
    return Option(metavar=metavar, help=help, show_default=False)


def plot(
    archive: o.Archive,
    output: o.File,
    kind: Annotated[
        str | None,
        Option(
            help="map, best-theory, curves, convergence, boundary or collapse. By default, one "
            "that suits the archive."
        ),
    ] = None,
    x: Annotated[
        str | None,
        _text("AXIS", "The horizontal axis. Like the next five, it may be an expression."),
    ] = None,
    y: Annotated[str | None, _text("AXIS", "The vertical axis of a map or a boundary.")] = None,
    col: Annotated[str | None, _text("AXIS", "The axis that makes columns of panels.")] = None,
    row: Annotated[str | None, _text("AXIS", "The axis that makes rows of panels.")] = None,
    hue: Annotated[str | None, _text("AXIS", "The axis that sets the colours.")] = None,
    marks: Annotated[
        list[str] | None, _text("AXIS", "An axis that sets marker shapes. Repeatable.")
    ] = None,
    along: Annotated[
        str | None,
        _text("AXIS", "Draw the boundary along this axis. A refined archive remembers its own."),
    ] = None,
    results: o.Results = None,
    of: o.Of = None,
    against: o.Against = None,
    rtol: o.Rtol = None,
    over: o.Over = None,
    where: o.Where = None,
    select: o.Select = None,
    size: Annotated[
        str | None,
        _text("WIDTH[xHEIGHT]", "column, page, or inches as in 3.4 or 3.4x2.5; also as in 86mm."),
    ] = None,
    title: Annotated[
        str | None, _text("TEXT", 'A title in place of the usual one, or "" for none.')
    ] = None,
    clim: Annotated[
        str | None,
        _text("RANGE", "The range of a map's colours: 0.2 for 20% each way, or -0.1,0.5."),
    ] = None,
    cmap: Annotated[str | None, _text("NAME", "A matplotlib colour map, such as PuOr.")] = None,
    style: Annotated[
        list[str] | None, _text("NAME", "A matplotlib style's name or file. Repeatable.")
    ] = None,
    dpi: Annotated[
        int | None,
        _text(
            "DOTS", "Dots per inch, for PNG and for a map's tiles in any format. By default, 300."
        ),
    ] = None,
) -> None:
    """Draw a figure, as PNG, PDF, SVG or EPS."""
    import matplotlib.pyplot as plt

    from _sweeps_command import parsing
    from sweeps._api.arguments import part_of
    from sweeps._errors import InputError
    from sweeps._output.files import replacing

    if output.suffix.lower() not in _FORMATS:
        raise InputError(
            f"{output}: the name must end in .png, .pdf, .svg or .eps, which sets the format."
        )
    if dpi is not None and not _DPI[0] <= dpi <= _DPI[1]:
        raise InputError(f"--dpi must be from {_DPI[0]} to {_DPI[1]}; got {dpi}.")
    figure = part_of(archive, where, parsing.selection(select), against).sweep.plot(
        kind or None,
        parsing.names(results),
        x=x or None,
        y=y or None,
        col=col or None,
        row=row or None,
        hue=hue or None,
        marks=parsing.names(marks),
        along=along,
        of=of,
        against=against,
        rtol=rtol,
        over=parsing.names(over),
        size=size,
        title=title,
        clim=clim,
        cmap=cmap,
        style=style,
    )
    try:
        if dpi and figure.get_size_inches().prod() * dpi**2 > _MOST_PIXELS:
            raise InputError(f"--dpi {dpi} gives too many pixels at this size. Lower one of them.")
        with replacing(output) as partial:
            figure.savefig(partial, dpi=dpi)
    finally:
        plt.close(figure)
    print(f"Wrote {output}: {'; '.join(filter(None, [figure.kind, figure.note]))}.")


COMMANDS = (plot,)
