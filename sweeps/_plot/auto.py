"""The kinds of figure, and the one that suits a dataset."""

from collections.abc import Set

import xarray as xr

from sweeps._plot.roles import Roles
from sweeps._query.asking import remembered
from sweeps._query.description import default_sides, main_results
from sweeps._query.distributions import axis_of
from sweeps._query.selection import axes_of, is_a_sample
from sweeps._query.theories import theories_in

# Each kind of figure, with the options that it takes beside those that all do.
KINDS = {
    "curves": {"x", "hue", "row", "marks"},
    "map": {"x", "y", "col", "row", "of", "against", "over", "clim"},
    "convergence": {"x", "hue", "marks", "of", "against"},
    "best-theory": {"x", "y", "col", "row", "against", "over"},
    "boundary": {"along", "x", "y", "hue", "col", "row", "of", "against", "over"},
    "collapse": {"x", "hue", "of", "against", "over"},
}
_IN_CASE = "curves", "map", "convergence", "best-theory", "collapse"  # the options call for them


def kind_for(ds: xr.Dataset, options: Set[str] = frozenset()) -> str:
    """The kind that suits the axes, unless the options that were given call for another."""
    if "along" in options:
        return "boundary"
    suited = _suited(ds)
    # An `x` is no reason to look at convergence, and a boundary would lack its `along`.
    kinds = (kind for kind in (suited, *_IN_CASE) if not (kind == "convergence" and "x" in options))
    return next((kind for kind in kinds if options <= KINDS[kind]), suited)


def _suited(ds: xr.Dataset) -> str:
    along = remembered(ds).get("along")
    if along in ds.coords and ds[along].size > 1:
        return "boundary"
    if (sides := default_sides(ds)) is None:
        return "curves"
    axes = Roles(ds, axes_of(ds)).varying(numeric=True, initial=False)
    if len([dim for dim in axes if ds.sizes[dim] > 2]) > 1 or is_a_sample(ds):
        return "best-theory" if len(theories_in(ds, sides[1])) > 1 else "map"
    has_sizes = axes[:1] == ["N"] and ds.sizes["N"] > 2
    return "convergence" if has_sizes and not _distributions(ds) else "curves"


def results_for_curves(ds: xr.Dataset, along: str | None = None) -> list[str]:
    """The distributions, if the curves may go along the axes of some. Otherwise all results."""
    fitting = [name for name, axis in _distributions(ds).items() if along in (None, axis)]
    return fitting or main_results(ds)


def _distributions(ds: xr.Dataset) -> dict[str, str]:
    """The results that have an axis of the question to go along, and that axis."""
    return {name: axis for name in main_results(ds) if (axis := axis_of(ds, name))}
