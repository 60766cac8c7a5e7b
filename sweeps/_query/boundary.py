"""Where the deviation crosses the tolerance along an axis."""

import numpy as np
import pandas as pd
import xarray as xr

from fluctcore._interface import Bools, Column, Floats
from sweeps._errors import InputError, listing, unknown
from sweeps._query.compare import Question, as_names
from sweeps._query.scales import Scale, is_numeric
from sweeps._query.selection import case_columns, pieces
from sweeps._spec.names import CASE


def boundary(ds: xr.Dataset, question: Question, along: str) -> pd.DataFrame:
    """A row for each crossing. Along a column, cases that share the others form a line."""
    judged = question.judge(ds)
    dims = [str(dim) for dim in judged["agreement"].dims]
    columns = case_columns(ds) if CASE in dims else []
    candidates = [name for name in dims + columns if is_numeric(judged[name])]
    if along not in candidates:
        raise _no_line_along(ds, question, along, candidates)
    axis = along if along in dims else CASE
    others = [dim for dim in dims if dim != axis]
    rest = {name: judged[name].values for name in columns if name != along and axis == CASE}

    positions = judged[along].values
    line = np.zeros(len(positions), np.int64)
    if rest:
        line = pd.DataFrame(rest).groupby(list(rest)).ngroup().to_numpy()
    order = np.lexsort([positions, line])
    # After a reduction the worst deviation may change sign at a stroke, so only its size is smooth.
    signed = len(as_names(question.results)) == 1 and not as_names(question.over)
    bare = judged.reset_coords(drop=True).transpose(*others, axis)
    scale, tables = Scale.of(positions), []
    for _, piece in pieces(bare, [*others, axis], least=len(positions)):
        verdict, worst, complete = (
            piece[name].values[..., order].ravel() for name in ("agreement", "worst", "complete")
        )
        # Cells that are merely too noisy are stepped over. Missing ones break the line.
        kept = np.flatnonzero(~np.isnan(verdict) | ~complete)
        row, at = np.divmod(kept, len(order))
        at = order[at]
        crosses = (
            (np.diff(row) == 0) & (np.diff(line[at]) == 0) & (abs(np.diff(verdict[kept])) == 1)
        )
        first = np.flatnonzero(crosses)
        worst, below = worst if signed else abs(worst), verdict[kept[first]] == 1
        lower, upper = positions[at[first]], positions[at[first + 1]]
        share = _share(worst[kept[first]], worst[kept[first + 1]], below, question.rtol)
        place = (1 - share) * scale.forward(lower) + share * scale.forward(upper)
        index = np.unravel_index(row[first], [piece.sizes[dim] for dim in others]) if others else ()
        table = {name: values[at[first]] for name, values in rest.items()}
        table |= {dim: piece[dim].values[i] for dim, i in zip(others, index, strict=True)}
        table |= {along: np.clip(scale.back(place), lower, upper), "lower": lower, "upper": upper}
        tables.append(pd.DataFrame(table | {"agrees": np.where(below, "below", "above")}))
    if not tables:
        return pd.DataFrame(columns=[*rest, *others, along, "lower", "upper", "agrees"])
    return pd.concat(tables, ignore_index=True)


def _no_line_along(
    ds: xr.Dataset, question: Question, along: str, candidates: list[str]
) -> InputError:
    if along in as_names(question.over):
        why = "it is also in over, which leaves one verdict for all its values"
    elif along in question.paired_axes:
        why = "the two sides each choose a value of it"
    elif along not in ds.coords:
        return unknown("numeric axis", along, candidates)
    elif not is_numeric(ds[along]):
        why = "its values are not numbers with an order"
    elif not ds[along].ndim:
        why = "it has only one value here"
    else:
        why = f"it is not an axis, but follows from {' and '.join(map(str, ds[along].dims))}"
    return InputError(
        f"there can be no boundary along {along}, because {why}. "
        f"The numeric axes that are left: {listing(candidates) or '(none)'}."
    )


def _share(first: Column, second: Column, first_agrees: Bools, rtol: float) -> Floats:
    """How far from the first deviation to the second the tolerance lies; halfway if unclear."""
    edge = rtol * np.sign(np.where(first_agrees, second, first))
    with np.errstate(all="ignore"):
        share = (edge - first) / (second - first)
    return np.where(np.isfinite(first + second) & np.isfinite(share), np.clip(share, 0, 1), 0.5)
