"""The marks that programs and people write for a missing value and for a comment."""

import math
import re

import numpy as np

from sweeps._spec import numbers

_MISSING = frozenset(
    [
        *("", "na", "n/a", "n.a.", "<na>", "#n/a", "#na", "nan", "-nan", "nat"),
        *("null", "none", "nil", "missing", "\\n", ".", "-", "--", "—", "?"),
    ]
)
_LONGEST_MARK = 20  # characters, with any spaces around it

# What a spreadsheet saves for a formula that failed, in any language: #DIV/0!, #NAME?, #N/A, #NV.
_FAILED_FORMULA = r"#(?:[A-Z][A-Z/0_]*[!?]|N/?[ADV]\b|SPILL\b|CALC\b)"
_COMMENT = re.compile(rf" *(?!{_FAILED_FORMULA}[\"\s]*(?:[,;|\s]|$))(?:#+|//+|%+(?= ))")


def is_missing(cell: object) -> bool:
    if isinstance(cell, str):
        return len(cell) <= _LONGEST_MARK and numbers.tidy(cell).casefold() in _MISSING
    return cell is None or (isinstance(cell, float | np.floating) and math.isnan(cell))


def after_comment_mark(cell: object) -> str | None:
    """The rest of a cell or a line that starts as a comment does; None for any other."""
    match = _COMMENT.match(cell) if isinstance(cell, str) else None
    return match.string[match.end() :] if match else None
