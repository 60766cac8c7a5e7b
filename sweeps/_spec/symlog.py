"""The scale for values of both signs: logarithmic on each side of a linear stretch about 0.

A value v lies at the place v / w while |v| <= w, and at sign(v) (1 + log10(|v| / w)) beyond, where
w is `linear_below`. So the stretch from 0 to w is as long as one decade.
"""

import math

import numpy as np

from fluctcore._interface import Floats
from sweeps._spec.schema import Interval

# By default the linear stretch ends this many decades below the larger end. A range takes the first
# of these that puts a value on 0 and on each decade, and a sample always takes the first.
_DECADES = 2, 3, 4, 1
_ROUNDING = 1e-12  # in a place


def spaced(interval: Interval, count: int) -> Floats:
    """Values at even steps from start to stop."""
    gaps, widths = max(count - 1, 1), _widths(interval)
    width = next((w for w in widths if _meets_each_decade(interval, w, gaps)), widths[0])
    first, last = _ends(interval, width)
    steps = np.arange(count)
    places = (first * (gaps - steps) + last * steps) / gaps  # in this form, exactly symmetric
    values = _values(np.where(abs(places) < _ROUNDING, 0.0, places), width)
    values[0], values[-1] = interval.start, interval.stop
    return values


def at_shares(interval: Interval, shares: Floats) -> Floats:
    """The values that lie these shares of the way from start to stop."""
    width = _widths(interval)[0]
    first, last = _ends(interval, width)
    return _values(first * (1 - shares) + last * shares, width)


def _widths(interval: Interval) -> list[float]:
    """No default reaches past the nearer end, whose side would then get hardly any values."""
    if interval.linear_below is not None:
        return [interval.linear_below]
    sizes = [abs(end) for end in (interval.start, interval.stop) if end] or [1.0]
    return [min(max(sizes) / 10**decades or math.inf, *sizes) for decades in _DECADES]


def _ends(interval: Interval, width: float) -> tuple[float, float]:
    return _place(interval.start, width), _place(interval.stop, width)


def _meets_each_decade(interval: Interval, width: float, gaps: int) -> bool:
    first, last = _ends(interval, width)
    if first == last:
        return True
    steps_in_a_decade = gaps / abs(last - first)
    steps = steps_in_a_decade, first * steps_in_a_decade
    return all(math.isclose(each, round(each, 0), rel_tol=_ROUNDING) for each in steps)


def _place(value: float, width: float) -> float:
    if abs(value) <= width:
        return value / width
    return math.copysign(1 + math.log10(abs(value)) - math.log10(width), value)


def _values(places: Floats, width: float) -> Floats:
    with np.errstate(over="ignore"):
        beyond = np.sign(places) * 10.0 ** (abs(places) - 1 + math.log10(width))
        return np.where(abs(places) <= 1, places * width, beyond)
