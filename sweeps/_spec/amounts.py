"""Cases of which some give `x` and others `mutants`.

An archive has one of the two for all its points. The other can be rewritten only if it then gives
the same initial count in each state that the run may start in.
"""

from collections.abc import Mapping

import numpy as np

from fluctcore._interface import Floats, Points
from sweeps._errors import InputError, listing
from sweeps._json import Json, JsonTable
from sweeps._spec import numbers
from sweeps._spec.names import AMOUNTS

_PLACES_SHOWN = 5


def with_one_amount(
    rows: list[JsonTable], places: list[str], fixed: Mapping[str, Json]
) -> list[JsonTable]:
    """The same cases, all with `x` or all with `mutants`.

    `fixed` holds the value of each name that is given elsewhere, or None if it varies.
    """
    has_x, has_count = (np.array([row.get(n) is not None for row in rows]) for n in AMOUNTS)
    if not has_x.any() and not has_count.any():
        return rows
    if not has_x.any() or not has_count.any():
        unused = "mutants" if has_x.any() else "x"
        return [{name: value for name, value in row.items() if name != unused} for row in rows]
    for position in np.flatnonzero(has_x == has_count)[:1]:
        found = "both x and mutants" if has_x[position] else "neither x nor mutants"
        raise InputError(f"{places[position]} has {found}. Give each case one of the two.")
    given = numbers.canonical([row.get("x") or row.get("mutants") or 0 for row in rows])
    if (sizes := _sizes_at_start(rows, fixed)) is not None:
        with np.errstate(all="ignore"):
            counts = np.where(has_x, Points({"x": given}).count(sizes), given)
            x = np.where(has_x, given, numbers.canonical(given / sizes[0]))
            is_whole = (counts == np.floor(counts)).all(axis=0)
            if (has_x | is_whole & (Points({"x": x}).count(sizes) == counts).all(axis=0)).all():
                return _with(rows, "x", x)
        if (has_count | is_whole & (counts[0] == counts[1])).all():
            return _with(rows, "mutants", counts[0])
    with_x, with_count = (
        listing([places[at] for at in np.flatnonzero(has)], _PLACES_SHOWN)
        for has in (has_x, has_count)
    )
    raise InputError(
        f"some cases give x ({with_x}) and others mutants ({with_count}), but an archive holds "
        "only one of the two. Run each kind from a spec of its own. Or give the cases with mutants "
        'start = "rich" and x = mutants / N, or start = "poor" and x = mutants / M. From the '
        "default start, which is either state by chance, no one x stands for a count."
    )


def _sizes_at_start(rows: list[JsonTable], fixed: Mapping[str, Json]) -> Floats | None:
    """The larger and the smaller size that each case may start at; None if another axis decides."""

    def column(name: str, default: str | None = None) -> list[Json]:
        return [fixed.get(name, default) if row.get(name) is None else row[name] for row in rows]

    N, r, start = column("N"), column("r"), column("start", "mixed")
    if None in N or (None in r and set(start) != {"rich"}):
        return None
    rich = numbers.canonical(N)
    with np.errstate(all="ignore"):
        poor = Points({"N": rich, "r": numbers.canonical([share or 1 for share in r])}).M
    starts = np.array(start, object)  # None, for an axis of starts, allows for both states
    return np.array(
        [np.where(starts == "poor", poor, rich), np.where(starts == "rich", rich, poor)]
    )


def _with(rows: list[JsonTable], name: str, amounts: Floats) -> list[JsonTable]:
    return [
        {key: value for key, value in row.items() if key not in AMOUNTS} | {name: amount}
        for row, amount in zip(rows, amounts.tolist(), strict=True)
    ]
