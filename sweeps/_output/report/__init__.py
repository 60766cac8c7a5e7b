"""One self-contained HTML page about an archive."""

import base64
import io
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from importlib import resources

import jinja2
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from sweeps._archive.census import Census
from sweeps._archive.status import STATUS, STATUS_NAMES
from sweeps._errors import InputError
from sweeps._json import Json, JsonTable
from sweeps._output.text import readable
from sweeps._plot import auto, boundaries, curves, maps
from sweeps._plot.appearance import WIDTHS, Appearance
from sweeps._plot.roles import Layout
from sweeps._query import overview, tables
from sweeps._query.compare import Question
from sweeps._query.description import attribute, main_results, name_of, result_named, solvers_in
from sweeps._query.selection import axes_of
from sweeps._spec.labels import label_text

_ROWS = 15
_LIST_ITEMS = 200
_DPI = 170  # about two pixels for each of the page's, so that small text stays sharp


@dataclass
class _Picture:
    """A figure for wide screens and one for narrow, as data addresses."""

    wide: str
    narrow: str
    inches: float  # the width of the first


def scope_of(where: str | None, select: Mapping[str, ArrayLike] | None) -> str:
    """The part of an archive that a report covers, as one condition."""
    chosen = (
        f"{name} in [{', '.join(map(label_text, np.ravel(values).tolist()))}]"
        for name, values in (select or {}).items()
    )
    return " and ".join([*([f"({where})"] if where else []), *chosen])


def report(ds: xr.Dataset, question: Question | None, scope: str, census: Census | None) -> str:
    """With one solver there is no question. `census` is of the whole archive, if at hand."""
    kind = auto.kind_for(ds)
    mapped = kind in ("map", "best-theory", "boundary")
    sections = []
    for finding in overview.findings(ds, question) if question else []:
        assert question
        asked = replace(question, results=finding.results)
        drawers = [maps.deviation_map, *([maps.theory_map] if finding.theories else [])]
        drawers = [boundaries.boundary_plot] if kind == "boundary" else drawers
        sections.append(
            {
                "finding": finding,
                "title": " and ".join(result_named(ds, name).long_name for name in finding.results),
                "pictures": [_picture(partial(draw, ds, asked, Layout())) for draw in drawers],
                "regions": _compact(finding.regions),
                "worst": tables.worst(ds, asked, _ROWS),
            }
        )
    draw_curves = partial(curves.curves, ds, main_results(ds), Layout())
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"readable": readable, "percentages": overview.percentages}
    template = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    return environment.from_string(template).render(
        name=(name_of(ds) or "A sweep").replace("\\", "/").rstrip("/").rpartition("/")[2],
        description=ds.attrs.get("description", ""),
        scope=scope,
        census=census,
        status=_cells_by_status(ds, census),
        curves=None if mapped else _picture(draw_curves),
        headline=overview.headline(question) if question else "",
        sections=sections,
        rows=_ROWS,
        runs=_runs(ds),
        spec=_spec_text(attribute(ds, "spec")),
    )


def _cells_by_status(ds: xr.Dataset, census: Census | None) -> pd.DataFrame:
    if census:
        return pd.DataFrame(census.to_dict()["solvers"]).T.rename_axis("solver").reset_index()
    status, axes = ds[STATUS], axes_of(ds)
    counts = {name: (status == n).sum(axes).values.ravel() for n, name in enumerate(STATUS_NAMES)}
    return pd.DataFrame({"solver": solvers_in(ds)} | counts)


def _runs(ds: xr.Dataset) -> pd.DataFrame:
    def row(run: JsonTable) -> JsonTable:
        return {key: value for key, value in run.items() if key != "spec"} | {
            "versions": ", ".join(f"{name} {version}" for name, version in run["versions"].items()),
            "recomputed": ", ".join(run.get("recomputed", ())),
            "sources": ", ".join(source["archive"] for source in run.get("sources", ())),
        }

    return pd.DataFrame(map(row, json.loads(ds.attrs.get("runs", "[]"))))


def _compact(regions: pd.DataFrame) -> pd.DataFrame:
    """The regions with one column for each axis's extent. The page gives their boxes in words."""
    table = {}
    for name in map(str, regions.columns):
        axis = name.removesuffix("_min")
        if f"box_{axis}_max" in regions:
            ends = zip(
                regions[name].map(readable), regions[f"{axis}_max"].map(readable), strict=True
            )
            table[axis] = [low if low == high else f"{low} to {high}" for low, high in ends]
        elif not name.startswith("box_") and f"box_{name}" not in regions:
            table[name] = regions[name].tolist()
    return pd.DataFrame(table | {"worst": [f"{worst:.1%}" for worst in regions["worst"]]})


def _picture(draw: Callable[[Appearance], Figure]) -> _Picture | None:
    """None if the dataset has too few axes for the figure."""
    try:
        wide, narrow = draw(Appearance()), draw(Appearance(width=WIDTHS["column"]))
    except InputError:
        return None
    return _Picture(_address(wide), _address(narrow), wide.get_figwidth())


def _address(figure: Figure) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_DPI)
    plt.close(figure)
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"


def _spec_text(value: Json, indent: str = "") -> str:
    """JSON, with each list of values and each case on one line, and very long lists cut."""
    inner = indent + "  "
    if isinstance(value, list) and len(value) > _LIST_ITEMS:
        value = [*value[:_LIST_ITEMS], f"and {len(value) - _LIST_ITEMS:,} more"]
    if isinstance(value, dict) and value:
        lines = (f"{inner}{json.dumps(key)}: {_spec_text(v, inner)}" for key, v in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return (
            "[\n"
            + ",\n".join(inner + json.dumps(v, ensure_ascii=False) for v in value)
            + f"\n{indent}]"
        )
    return json.dumps(value, ensure_ascii=False)
