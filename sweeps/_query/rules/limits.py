"""Give each bound a limit that is short to write."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fluctcore._interface import Bools, Floats
from sweeps._query.rules.drawing import Cells
from sweeps._query.rules.fitting import Bound
from sweeps._query.rules.inequalities import Inequality
from sweeps._query.rules.products import Products
from sweeps._spec.expressions import Expression
from sweeps._spec.numbers import canonical

_MOST_DIGITS = 8
_LOSS_FOR_A_DIGIT = 0.01  # the share by which the loss may rise, for a shorter limit
_DIGITS_OF_A_CROSSING = 3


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
        inequality = Inequality.bounding(bound.product, products)
        others = np.all([np.ones(len(cells), bool), *passes[:place], *passes[place + 1 :]], axis=0)
        loss, share_wrong = loss_and_share_wrong(others & bound.passes)
        for limit in _limits(inequality, cells[others], bound.passes[others], rtol):
            inequality = replace(inequality, limit=limit)
            passes[place] = meets(inequality.condition(), cells)
            new_loss, new_share = loss_and_share_wrong(others & passes[place])
            is_strict_enough = new_share <= max(share_wrong, most_wrong)
            if is_strict_enough and new_loss <= loss * (1 + _LOSS_FOR_A_DIGIT):
                break
        inequalities.append(inequality)
    return inequalities


def _limits(inequality: Inequality, cells: Cells, passes: Bools, rtol: float) -> list[float]:
    """Numbers near the place where the cells stop passing, the shortest first."""
    if not inequality.powers:
        return []
    guarded = meets(" and ".join(["True", *(guard.text for guard in inequality.guards)]), cells)
    cells, passes = cells[guarded], passes[guarded]
    values = canonical(Expression(inequality.product).unrounded(cells.columns.__getitem__))
    is_low = passes == inequality.is_upper
    is_number = np.isfinite(values)
    low = values[is_low & is_number].max(initial=0)
    high = values[~is_low & is_number].min(initial=np.inf)
    if low == 0 and (inequality.is_upper or high == np.inf):
        return [0.0]
    if low == 0 or high == np.inf:  # go no further than the cells do
        middle, exact = (high * 0.999 if low == 0 else low * 1.001), []
    else:
        middle = _crossing(low, high, values, abs(cells.deviation), rtol)
        short = float(f"{middle:.{_DIGITS_OF_A_CROSSING}g}")
        exact = [short] if math.isclose(short, middle, rel_tol=1e-6) else []
    return exact + [n for digits in range(1, _MOST_DIGITS + 1) for n in _around(middle, digits)]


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
