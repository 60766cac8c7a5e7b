"""One self-contained HTML page about an archive."""

import base64
import io
import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import resources

import jinja2
import matplotlib.pyplot as plt
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from sweeps._archive.archive import Archive
from sweeps._archive.census import Census
from sweeps._errors import InputError
from sweeps._json import Json
from sweeps._output.text import readable
from sweeps._plot import auto, curves, maps
from sweeps._query import overview, tables
from sweeps._query.compare import Question
from sweeps._query.description import main_results, result_named

_ROWS = 15
_LIST_ITEMS = 200


def report(archive: Archive, ds: xr.Dataset, question: Question | None, scope: str) -> str:
    """`ds` is the part that `scope` describes. With one solver there is no question."""
    census, kind = Census.of(archive), auto.kind_for(ds)
    mapped = kind in ("map", "best-theory")
    sections = []
    for finding in overview.findings(ds, question) if question else []:
        assert question
        asked = replace(question, results=finding.result)
        drawers = [maps.deviation_map, *([maps.theory_map] if finding.theories else [])]
        sections.append(
            {
                "finding": finding,
                "title": result_named(ds, finding.result).long_name,
                "images": [
                    _image(partial(draw, ds, asked, maps.Layout(), None)) for draw in drawers
                ],
                "worst": tables.worst(ds, asked, _ROWS),
            }
        )
    draw_curves = partial(curves.curves, ds, main_results(ds), None, None, None, [], None)
    runs = pd.DataFrame(archive.journal.runs).drop(columns="spec", errors="ignore")
    if "recomputed" in runs:
        runs["recomputed"] = [", ".join(run.get("recomputed", ())) for run in archive.journal.runs]
    if "versions" in runs:
        runs["versions"] = [
            ", ".join(f"{k} {v}" for k, v in used.items()) for used in runs["versions"]
        ]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"readable": readable, "percentages": overview.percentages}
    template = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    return environment.from_string(template).render(
        name=archive.place.name.replace("\\", "/").rstrip("/").rpartition("/")[2],
        description=archive.spec.description,
        scope=scope,
        census=census,
        status=pd.DataFrame(census.to_dict()["solvers"]).T.rename_axis("solver").reset_index(),
        curves=None if mapped else _image(draw_curves),
        headline=overview.headline(question) if question else "",
        sections=sections,
        rows=_ROWS,
        runs=runs,
        spec=_spec_text(archive.root.records["spec"]),
    )


def _image(draw: Callable[[], Figure]) -> str | None:
    """A figure as a data address, or None if the dataset has too few axes for it."""
    try:
        figure = draw()
    except InputError:
        return None
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=110)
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
