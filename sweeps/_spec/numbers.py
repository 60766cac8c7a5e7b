"""Numbers as people write them, and the one canonical float for each."""

import math
import re
import unicodedata
from decimal import Decimal
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from fluctcore._interface import Floats
from sweeps._errors import InputError, show

DIGITS = 12
SIMPLE = 10**7  # a fraction is simple while numerator times denominator is at most this

_SIGNS = str.maketrans(
    {**dict.fromkeys("−–‒‐‑﹣", "-"), "⁄": "/", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "≠": "!="}
    | dict.fromkeys("\ufeff\u200b\u200e\u200f", "")
)
_DECIMAL = r"[+-]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(rf"({_DECIMAL})(?: */ *({_DECIMAL}))?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*", re.ASCII)


class Unquoted(str):
    """Text that stood without quotes in a file. What it means depends on where it is used."""


def tidy(text: str) -> str:
    """Text with plain signs and spaces in place of typographic ones."""
    # Compatibility forms would turn 10³ into 103 and 1½ into 11/2, so those stay, to be refused.
    plain = (
        c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text
    )
    return (text if text.isascii() else "".join(plain).translate(_SIGNS)).strip()


def looks_grouped(text: str) -> bool:
    """Whether the comma or point in a number might separate thousands."""
    return bool(_GROUPED.fullmatch(text))


def parse(value: object, *, count: bool = False, decimal_comma: bool = False) -> float:
    """A finite number from a number or from text such as "1e3", "−0.5" or "1/3"."""
    if isinstance(value, str):
        number = _from_text(tidy(value[:200]) if len(value) < 200 else "?", count, decimal_comma)
    elif isinstance(value, bool) or not isinstance(value, float | int | Real | Decimal):
        raise InputError(f"expected a number; got {show(value)}.")
    elif isinstance(value, np.float32 | np.float16):
        number = float(str(value))  # the decimal that it stands for
    else:
        number = math.inf if isinstance(value, int) and abs(value) > 1e308 else float(value)
    if not math.isfinite(number):
        raise InputError(f"expected a finite number; got {show(value)}.")
    return number


def _from_text(text: str, count: bool, decimal_comma: bool) -> float:
    if looks_grouped(text):
        comma = "," in text
        if (count and text.count(".") < 2) or comma != decimal_comma or text.endswith(",000"):
            whole, fraction = re.sub("[.,]", "", text), text.replace(",", ".").rstrip("0")
            raise InputError(
                f"{text!r} is ambiguous: it could be {whole} or {fraction.rstrip('.')}. "
                "Write it without a thousands separator, or with another number of decimals."
            )
    match = _NUMBER.fullmatch(text.replace(",", ".") if decimal_comma else text)
    if not match:
        hint = " Use a decimal point, and [a, b] for a list." if "," in text else ""
        if text.endswith("%"):
            hint = " Write a percentage as a share, such as 0.05 for 5%."
        raise InputError(f"expected a number; got {show(text)}.{hint}")
    if re.fullmatch(r"[+-]?0\d+", text):
        raise InputError(
            f"{text!r} has a leading zero. Write numbers without thousands separators."
        )
    above, below = float(match[1]), float(match[2] or 1)
    if above == 0 and re.match(r"[^eE]*[1-9]", match[1]):
        raise InputError(f"{text!r} is too small for a float.")
    return above / below if below else math.nan


def whole(value: object, least: int, most: int) -> int:
    """A whole number within bounds. Large integers, such as seeds, keep all their digits."""
    if isinstance(value, str) and re.fullmatch(r"[1-9][0-9]{0,30}", value.strip()):
        value = int(value)
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        number: float = int(value)
    else:
        number = parse(value, count=True)
    if not (least <= number <= most and number == int(number)):
        raise InputError(f"expected a whole number from {least} to {most:,}; got {show(value)}.")
    return int(number)


def canonical(values: ArrayLike) -> Floats:
    """One float for each intended value, however it was computed.

    Whole numbers and simple fractions such as 1/3 are kept to full precision. Anything else is
    rounded to 12 significant digits, and -0.0 becomes 0.
    """
    result = np.array(values, np.float64) + 0.0
    flat = np.atleast_1d(result).ravel()
    with np.errstate(all="ignore"):
        loose = np.flatnonzero(np.isfinite(flat) & (flat != np.rint(flat)))
        size = abs(flat[loose])
        flat[loose] = np.copysign(_snap_to_fractions(size, _round(size)), flat[loose])
    return flat.reshape(np.shape(result))


def _round(size: Floats) -> Floats:
    shift = DIGITS - 1 - np.floor(np.log10(size))
    exact = (shift >= 0) & (shift <= 22)  # powers of ten that a float holds
    scale = _POWERS[np.where(exact, shift, 0).astype(int)]
    rounded = np.rint(size * scale) / scale
    rounded[~exact] = [float(f"{value:.{DIGITS}g}") for value in size[~exact]]
    return rounded


_POWERS = np.array([float(10**k) for k in range(23)])


def _snap_to_fractions(size: Floats, result: Floats) -> Floats:
    """Follow each value's continued fraction while its terms stay small."""
    at = np.flatnonzero(result != size)
    rest = size[at]
    last = np.array([np.ones(len(at)), np.zeros(len(at))])  # numerators and denominators
    before = last[::-1]
    while len(at):
        term = np.floor(rest)
        last, before = term * last + before, last
        simple = last[0] * last[1] <= SIMPLE
        found = simple & (abs(last[0] / last[1] - size[at]) <= 1e-15 * size[at])
        result[at[found]] = last[0, found] / last[1, found]
        go = simple & ~found
        at, rest, last, before = at[go], 1 / (rest - term)[go], last[:, go], before[:, go]
    return result
