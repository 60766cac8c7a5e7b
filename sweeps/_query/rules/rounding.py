"""Give each bound a limit that is short to write."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fluctcore._interface import Bools, Floats
from sweeps._query.rules.bounds import Bound
from sweeps._query.rules.drawing import Cells
from sweeps._query.rules.inequalities import Inequality
from sweeps._query.rules.products import Products
from sweeps._spec.expressions import Expression
from sweeps._spec.numbers import canonical

_MOST_DIGITS = 10
_LOSS_FOR_A_DIGIT = 0.02  # the share by which the mistakes may grow, for a shorter limit
_DIGITS_OF_A_SHORT_NUMBER, _SAME = 3, 1e-7


def meets(condition: str, cells: Cells) -> Bools:
    """As `filter` would find it."""
    return np.broadcast_to(Expression(condition).condition(cells.columns.__getitem__), len(cells))


def with_round_limits(
    bounds: Sequence[Bound],
    products: Products,
    cells: Cells,
    price: float,
    most_wrong: float,
    rtol: float,
) -> list[Inequality]:
    """The bounds as inequalities, of which the one that rules out most comes first."""
    bounds = sorted(bounds, key=lambda bound: np.count_nonzero(bound.passes))
    passes, inequalities = [bound.passes for bound in bounds], []

    def loss_and_share_wrong(within: Bools) -> tuple[float, float]:
        wrongs, misses = int(np.sum(within & ~cells.agrees)), int(np.sum(~within & cells.agrees))
        return misses + price * wrongs, wrongs / max(int(within.sum()), 1)

    for place, bound in enumerate(bounds):
        unrounded = Inequality.bounding(bound.product, products)
        others = np.all([np.ones(len(cells), bool), *passes[:place], *passes[place + 1 :]], axis=0)
        loss, share_wrong = loss_and_share_wrong(others & bound.passes)
        for inequality in _rounded(unrounded, cells[others], bound.passes[others], rtol):
            passes[place] = meets(inequality.condition(), cells)
            new_loss, new_share = loss_and_share_wrong(others & passes[place])
            is_strict_enough = new_share <= max(share_wrong, most_wrong) * (1 + _LOSS_FOR_A_DIGIT)
            if is_strict_enough and new_loss <= loss * (1 + _LOSS_FOR_A_DIGIT):
                break
        inequalities.append(inequality)
    return inequalities


def _rounded(
    inequality: Inequality, cells: Cells, passes: Bools, rtol: float
) -> Iterator[Inequality]:
    """With limits near the place where the cells stop passing, the shortest first."""
    if not inequality.powers:
        yield inequality
        return
    guarded = meets(" and ".join(["True", *(guard.text for guard in inequality.guards)]), cells)
    cells, passes = cells[guarded], passes[guarded]
    values = canonical(Expression(inequality.product).unrounded(cells.columns.__getitem__))
    is_low, is_number = passes == inequality.is_upper, np.isfinite(values)
    low = values[is_low & is_number].max(initial=0)
    high = values[~is_low & is_number].min(initial=np.inf)
    if low == 0 and (inequality.is_upper or high == np.inf):
        yield replace(inequality, limit=0.0)
        return
    if low == 0 or high == np.inf:  # go no further than the cells do
        place = low or high
    else:
        place = _crossing(low, high, values, abs(cells.deviation), rtol)
    last_to_pass = low if inequality.is_upper else high
    # A place that is a short number as it is, or once squared or rooted, is likely the true limit.
    for form, scale in (inequality, 1), inequality.rescaled():
        exact, last = place ** float(scale), last_to_pass ** float(scale)
        short = float(f"{exact:.{_DIGITS_OF_A_SHORT_NUMBER}g}")
        if math.isclose(short, exact, rel_tol=_SAME) and (scale == 1 or 0 < low < high < np.inf):
            yield replace(form, limit=short, includes_limit=bool(short == canonical(last)))
    for digits in range(1, _MOST_DIGITS + 1):
        for limit in _around(place, digits):
            yield replace(inequality, limit=limit, includes_limit=bool(limit == last_to_pass))


def _crossing(low: float, high: float, values: Floats, errors: Floats, rtol: float) -> float:
    """Where the error reaches the tolerance between two values, if it follows a power law there.

    On a coarse grid this finds the true limit, of which the verdicts alone give only a bracket.
    """
    with np.errstate(all="ignore"):
        first, last = (np.log(errors[values == value].max() / rtol) for value in (low, high))
        share = first / (first - last)
    return low * (high / low) ** float(share if 0 <= share <= 1 else 0.5)


def _around(number: float, digits: int) -> list[float]:
    """The two numbers of so many digits on either side, the nearer first."""
    exponent = math.floor(math.log10(number)) - digits + 1
    below = math.floor(number / 10.0**exponent)
    both = (float(f"{whole}e{exponent}") for whole in (below, below + 1))
    return sorted(both, key=lambda other: abs(other - number))
