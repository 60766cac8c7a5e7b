"""The command that draws figures."""

from typing import Annotated

from typer import Option

from _sweeps_command import options as o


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
    rtol: o.Rtol = None,
    over: o.Over = None,
    where: o.Where = None,
    select: o.Select = None,
) -> None:
    """Draw a figure, as PNG, PDF or SVG."""
    import matplotlib.pyplot as plt

    from _sweeps_command import parsing
    from sweeps._api.arguments import part_of
    from sweeps._errors import InputError, unknown
    from sweeps._output.files import replacing
    from sweeps._plot import auto, curves, maps, style
    from sweeps._query.asking import RESULT, ask
    from sweeps._query.description import main_results
    from sweeps._spec.names import spelled

    if output.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(
            f"{output}: the name must end in .png, .pdf or .svg, which sets the format."
        )
    x, y, col, row, hue = (name and spelled(name) for name in (x, y, col, row, hue))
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
    ds = part_of(archive, where, parsing.selection(select), against)
    kind = kind or auto.kind_for(ds, parts)
    if kind not in auto.KINDS:
        raise unknown("kind", kind, auto.KINDS)
    if useless := parts - auto.KINDS[kind]:
        raise InputError(f"--{min(useless)} has no use in a plot of kind {kind}.")
    if kind == "curves":
        shown = parsing.names(results) or main_results(ds)
        figure = curves.curves(ds, shown, x, hue, row, parsing.names(marks) or [], None)
    else:
        asked = ask(ds, parsing.names(results) or RESULT, of, against, rtol, parsing.names(over))
        if kind == "convergence":
            figure = curves.convergence(ds, asked, hue, parsing.names(marks) or [], None)
        else:
            draw = maps.deviation_map if kind == "map" else maps.theory_map
            figure = draw(ds, asked, maps.Layout(x, y, col, row), None)
    with replacing(output) as partial:
        figure.savefig(partial, dpi=130)
    print(f"Wrote {output}: {'; '.join(filter(None, [kind, style.note_of(figure)]))}.")
    plt.close(figure)


COMMANDS = (plot,)
