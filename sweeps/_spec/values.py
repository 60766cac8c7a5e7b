"""The values of one name: a single value, a list or a range.

Each function takes the parameter that the name stands for, or None for a name of the user's own.
"""

import math
from collections.abc import Sequence
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import accumulate, repeat
from operator import mul

import numpy as np

from fluctcore._interface import Column, Floats, Parameter
from sweeps._errors import InputError, located, show
from sweeps._json import Json
from sweeps._spec import limits, names, numbers, symlog
from sweeps._spec.schema import Range, validate


def single(parameter: Parameter | None, value: object, decimal_comma: bool = False) -> float | str:
    """One value, not yet canonical."""
    if parameter and parameter.choices:
        return names.choice(parameter, value)
    is_count = bool(parameter and parameter.is_count)
    return numbers.parse(value, count=is_count, decimal_comma=decimal_comma)


def column(parameter: Parameter | None, values: Sequence[object]) -> Column:
    """Canonical values, in the order given."""
    parsed = [single(parameter, value) for value in values]
    return np.array(parsed) if parameter and parameter.choices else numbers.canonical(parsed)


def resolve(parameter: Parameter | None, given: Json) -> Column:
    """A fixed value as an array without dimensions, or an axis. Numbers ascend; none repeats."""
    is_choice = parameter and parameter.choices
    if isinstance(given, dict):
        if is_choice:
            raise InputError("a range needs numbers. List the choices instead.")
        return np.unique(rounded(parameter, _range(validate(Range, given))))
    if not isinstance(given, list):
        return column(parameter, [given]).reshape(())
    if not given:
        raise InputError("the list is empty. Give at least one value.")
    limits.check(len(given), limits.AXIS_LENGTH, "values on an axis")
    values = column(parameter, given)
    if is_choice:
        return np.array(list(dict.fromkeys(values)))
    return np.unique(_with_true_zero(values))


def rounded(parameter: Parameter | None, values: Floats) -> Floats:
    """Computed values made canonical, and whole if the parameter is a count."""
    values = numbers.canonical(values)
    return np.floor(values + 0.5) if parameter and parameter.is_count else values


def _with_true_zero(values: Floats) -> Floats:
    """In an evenly spaced list, as numpy computes one, the rounding error at 0 becomes 0."""
    steps = np.diff(values)
    if len(steps) > 1 and np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        noise = 3e-16 * len(values) * abs(values).max()
        return np.where((abs(values) < noise) & (abs(values) < 1e-6 * abs(steps[0])), 0.0, values)
    return values


def _range(spec: Range) -> Floats:
    if (spec.num is None) == (spec.step is None):
        raise InputError("a range needs exactly one of num and step.")
    start, stop = (_intended(end) for end in (spec.start, spec.stop))
    if spec.step is None:
        count = spec.num or 1
        if count == 1 and start != stop:
            raise InputError("num = 1 cannot include both start and stop.")
    else:
        with located("step"):
            count = _count_steps(start, stop, _intended(spec.step), spec.scale)
        stop = start + (count - 1) * _intended(spec.step)
    if spec.scale == "symlog":
        return symlog.spaced(spec, count)
    gaps = max(count - 1, 1)
    if spec.scale == "linear":
        # Exact arithmetic, so that a range through 0 has a true 0.
        first, last = start.numerator * stop.denominator, stop.numerator * start.denominator
        below = start.denominator * stop.denominator * gaps
        return np.array([(first * (gaps - i) + last * i) / below for i in range(count)])
    with localcontext(prec=40):
        ratio = (Decimal(spec.stop) / Decimal(spec.start)) ** (Decimal(1) / gaps)
        return np.fromiter(
            accumulate(repeat(ratio, count - 1), mul, initial=Decimal(spec.start)), float
        )


def _intended(value: float) -> Fraction:
    """The fraction or decimal that a float stands for."""
    value = float(numbers.canonical(value))
    simple = Fraction(value).limit_denominator(10**7)
    return simple if float(simple) == value and len(repr(value)) > 14 else Fraction(repr(value))


def _count_steps(start: Fraction, stop: Fraction, step: Fraction, scale: str) -> int:
    if scale != "linear":
        raise InputError(f"a {scale} range takes num, not step.")
    if step == 0 or (stop - start) / step < 0:
        raise InputError(f"{show(float(step))} does not lead from start to stop.")
    steps = (stop - start) / step
    limits.check(float(min(steps + 1, Fraction(10**20))), limits.AXIS_LENGTH, "values on an axis")
    if not math.isclose(steps, round(steps), rel_tol=1e-9):
        raise InputError(
            f"a range includes its stop, but steps of {show(float(step))} miss it. "
            f"Use num, or stop = {show(float(start + int(steps) * step))}."
        )
    return round(steps) + 1
