"""Labels and bounds as they are printed, and as they may be typed back."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

import numpy as np

from fluctcore._interface import Column
from sweeps._errors import InputError, listing, show
from sweeps._spec import numbers

Label = float | str

_SAME = 1e-10  # the relative difference within which a computed value is a label
# A rounded number stands for a label only if it has this many digits. So 1 is not 0.9999.
_FEWEST_DIGITS = 3
_DIGITS_OF_A_BOUND = 4
_LARGEST_DENOMINATOR = 10**7  # as for canonical values


def label_text(label: object) -> str:
    """A label with all its digits. It is the same value in a spec, a condition or `ds.sel`."""
    if not isinstance(label, float):
        return str(label)
    if label.is_integer() and abs(label) < 1e15:
        return str(int(label))
    text = f"{label:.{numbers.DIGITS}g}"
    if float(text) == label or not np.isfinite(label):
        return text
    fraction = Fraction(label).limit_denominator(_LARGEST_DENOMINATOR)
    return str(fraction) if float(fraction) == label else repr(float(label))


def equality(name: str, label: object) -> str:
    """The condition that a name has this label."""
    return f"{name} == {label!r}" if isinstance(label, str) else f"{name} == {label_text(label)}"


def bound_text(label: float, beyond: float) -> str:
    """A short number from the label towards the next one, `beyond`, which it does not reach."""
    if float(label).is_integer():
        return label_text(label)
    rounding = ROUND_CEILING if beyond > label else ROUND_FLOOR
    for digits in range(_DIGITS_OF_A_BOUND, numbers.DIGITS):
        bound = float(Context(digits, rounding).create_decimal(repr(float(label))))
        if abs(bound - label) < abs(beyond - label) / 2:
            return label_text(bound)
    return label_text(label)


def find_label(labels: Column, wanted: object) -> Label | None:
    """The label that a typed or computed value is, but for rounding errors and letter case."""
    value = _item(wanted)
    if labels.dtype.kind in "fiu":
        distance = abs(labels - numbers.parse(value))
        found = np.flatnonzero((distance <= _SAME * abs(labels)) & (distance == distance.min()))
    else:
        texts = labels.astype(object).astype(str)
        found = np.flatnonzero(texts == str(value))
        found = found if len(found) else np.flatnonzero(np.char.lower(texts) == str(value).lower())
    return labels[found[0]] if len(found) else None


def label_of(labels: Column, wanted: object) -> Label:
    """The label that a value stands for: itself, or the only one that rounds to it."""
    if not len(labels):
        raise InputError("the selection has no value of it.")
    if (label := find_label(labels, wanted)) is not None:
        return label
    value = _item(wanted)
    near = _rounding_to(labels, value) if labels.dtype.kind == "f" else []
    if len(near) == 1:
        return near[0]
    choices = listing([label_text(label) for label in near or labels[:100].tolist()])
    typed = value if isinstance(value, str) and labels.dtype.kind in "fiu" else show(value)
    fault = f"{typed} could be several values" if near else f"there is no {typed}"
    raise InputError(f"{fault}. Choose from: {choices}.")


def _item(wanted: object) -> object:
    array = np.asarray(wanted)
    if array.size != 1:
        raise InputError(f"expected one value; got {show(wanted)}.")
    narrow = array.dtype in (np.float32, np.float16)  # take the decimal that it stands for
    return float(str(array.ravel()[0])) if narrow else array.item()


def _rounding_to(labels: Column, value: object) -> list[float]:
    number = numbers.parse(value)
    written = numbers.tidy(value) if isinstance(value, str) else label_text(number)
    digits = 0 if "/" in written else len(Decimal(written).as_tuple().digits)
    if digits < _FEWEST_DIGITS:
        return []
    close = labels[np.isclose(labels, number, rtol=10.0 ** (1 - _FEWEST_DIGITS), atol=0)]
    return [label for label in close.tolist() if float(f"{label:.{digits}g}") == number]
