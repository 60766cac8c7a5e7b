"""The answer to the question that a report was asked, in words, tables and still pictures.

This part of the page needs no scripts.
"""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import matplotlib.pyplot as plt
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from sweeps._errors import InputError
from sweeps._output.report.extremes import WORST_CELLS
from sweeps._output.report.names import Names
from sweeps._output.report.rules import StatedRule
from sweeps._output.text import readable
from sweeps._plot import auto, boundaries, collapse, curves, formulas, maps
from sweeps._plot.appearance import Appearance
from sweeps._plot.roles import Layout
from sweeps._query import overview, tables
from sweeps._query.compare import Question, as_names
from sweeps._query.description import result_named
from sweeps._query.distributions import axis_of
from sweeps._query.selection import axes_of

_SMALL, _LARGE = 4.2, 7.0  # inches. The first can still be read on a phone.
_DPI = 200  # about two pixels for each of the page's, so that small text stays sharp
_MOST_DRAWN_CELLS = 1_000_000  # in a still map, which holds them all in memory


@dataclass
class Section:
    """The answer for one result, or for several that must all agree.

    Attributes:
        still_map: A picture for readers without scripts, who lack the explorer's map.
        distribution: For a result over an axis of the question, its curves with their limits.
        pictures: Those that show what the explorer does not.
    """

    finding: overview.Finding
    title: str
    regions: pd.DataFrame
    worst: pd.DataFrame
    still_map: str | None
    distribution: str | None
    pictures: list[str]


def sections(ds: xr.Dataset, question: Question, rules: list[StatedRule]) -> list[Section]:
    leading = {rule.result: rule.leading for rule in rules}
    is_refined, found = auto.kind_for(ds) == "boundary", []
    for finding in overview.findings(ds, question):
        asked = replace(question, results=finding.results)
        drawers = [boundaries.boundary_plot] if is_refined else []
        drawers += [maps.theory_map] if finding.theories and not is_refined else []
        pictures = (_picture(partial(draw, ds, asked, Layout())) for draw in drawers)
        found.append(
            Section(
                finding,
                " and ".join(result_named(ds, name).long_name for name in finding.results),
                _compact(finding.regions),
                tables.worst(ds, asked, WORST_CELLS),
                None if is_refined else _still_map(ds, asked, leading.get(finding.result)),
                _distribution(ds, finding.results),
                list(filter(None, pictures)),
            )
        )
    return found


def still_curves(ds: xr.Dataset) -> str | None:
    """For a sweep that has too few axes or solvers for a map."""
    if auto.kind_for(ds) in ("map", "best-theory", "boundary"):
        return None
    return _picture(partial(curves.curves, ds, auto.results_for_curves(ds), Layout()))


def _distribution(ds: xr.Dataset, results: list[str]) -> str | None:
    if len(results) > 1 or not axis_of(ds, results[0]):
        return None
    return _picture(partial(curves.curves, ds, results, Layout()), _SMALL)


def _still_map(ds: xr.Dataset, question: Question, leading: str | None) -> str | None:
    """It takes the worst over all the other axes, since any one slice could miss that.

    The dots of a sample would hide each other, so that is drawn against its `leading` product.
    """
    left = question.judge(ds)["agreement"].dims
    free = Names.of(ds.isel({axis: 0 for axis in axes_of(ds) if axis not in left}))
    if free.sampled and leading:
        ds, product = formulas.with_coordinate(ds, leading)
        layout = Layout(x=product, hue=next((n for n in free.plane if n != product), None))
        return _picture(partial(collapse.collapse, ds, question, layout), _SMALL)
    shown = {dim: ds.sizes[dim] for name in free.plane for dim in ds[name].dims}
    if len(free.plane) < 2 or pd.Series(shown).prod() > _MOST_DRAWN_CELLS:
        return None
    others = [axis for axis in free.axes if axis not in shown and ds.sizes[axis] > 1]
    worst = replace(question, over=[*as_names(question.over), *others])
    return _picture(partial(maps.deviation_map, ds, worst, Layout(*free.plane)), _SMALL)


def _picture(draw: Callable[[Appearance], Figure], width: float = _LARGE) -> str | None:
    """As a data address, or None if the dataset has too few axes for the figure."""
    try:
        figure = draw(Appearance(width=width))
    except InputError:
        return None
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_DPI)
    plt.close(figure)
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"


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
