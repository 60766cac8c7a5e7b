"""Put a report together."""

import math

import jinja2
import xarray as xr

from sweeps._archive.census import Census
from sweeps._archive.status import KEPT
from sweeps._errors import InputError
from sweeps._output.report import records, written
from sweeps._output.report.assets import assets
from sweeps._output.report.contents import contents_of
from sweeps._output.report.extremes import WORST_CELLS
from sweeps._output.report.names import Names
from sweeps._output.report.offer import Offer
from sweeps._output.report.rules import stated_rules, with_leading_products
from sweeps._output.text import readable
from sweeps._query import overview
from sweeps._query.compare import Question
from sweeps._query.description import attribute
from sweeps._query.scales import is_numeric
from sweeps._query.selection import axes_of

MOST_BYTES = 14_600_000  # of all that is large in a page. With the rest, it stays under 15 MB.
_LEAST_DATA_BYTES = 200_000  # which the explorer gets even if pictures take all the room
# Up to this size a dataset is read once, and not by each part of the page. That is quicker, and
# all parts then show the same state of an archive that is still running.
_MOST_LOADED_BYTES = 200e6


def page(
    ds: xr.Dataset, question: Question | None, results: list[str], scope: str, census: Census | None
) -> str:
    """With one solver there is no question. `census` is of the whole archive, if at hand."""
    if not all(ds.sizes.values()):
        raise InputError("the selection is empty.")
    if ds.nbytes <= _MOST_LOADED_BYTES:
        ds = ds.compute()
    rules = stated_rules(ds, question, results) if question else []
    sections = written.sections(ds, question, rules) if question else []
    explored = with_leading_products(_in_order(ds), rules)
    names, offer = Names.of(explored), Offer(explored, question, results)
    curves, spec = written.still_curves(ds), records.spec_text(attribute(ds, "spec"))
    pictures = [
        curves,
        *(p for each in sections for p in (each.still_map, each.distribution, *each.pictures)),
    ]
    taken = sum(len(text) for text in (assets().library, spec, *pictures) if text)
    contents = contents_of(offer, names, max(MOST_BYTES - taken, _LEAST_DATA_BYTES))
    return _template().render(
        title=records.title_of(ds),
        description=ds.attrs.get("description", ""),
        scope=scope or ("the points that met a filter" if KEPT in ds.coords else ""),
        axes=dict(zip(offer.axes, offer.shape, strict=True)),
        fixed={name: ds[name].item() for name in sorted(names.fixed, key=str.casefold)},
        points=math.prod(offer.shape),
        names=names,
        contents=contents,
        is_noisy=any(series.estimate.bounds for series in offer.series),
        headline=overview.headline(question) if question else "",
        rules=rules,
        sections=sections,
        curves=curves,
        census=census,
        status=records.cells_by_status(ds, census),
        runs=records.runs(ds),
        spec=spec,
        rows=WORST_CELLS,
        assets=assets(),
    )


def _in_order(ds: xr.Dataset) -> xr.Dataset:
    """Neighbours on a map must be neighbours in value."""
    numeric = (axis for axis in axes_of(ds) if is_numeric(ds[axis]))
    unsorted = [axis for axis in numeric if not ds.indexes[axis].is_monotonic_increasing]
    return ds.sortby(unsorted) if unsorted else ds


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "readable": readable,
        "percentages": overview.percentages,
        "thousands": "{:,}".format,
    }
    return environment.get_template("page.html")
