"""How large an input may be. Each limit is checked before the work that it bounds."""

from sweeps._errors import InputError

SPEC_BYTES = 4 << 20
YAML_BYTES = 256 << 10  # its parser is some fifty times slower
TABLE_BYTES = 32 << 20
UNPACKED_BYTES = 64 << 20  # of a workbook, whose cells are all held in memory
DEPTH = 20
VALUES = 5_000_000  # in a whole spec
YAML_VALUES = 1_000_000  # with aliases expanded
EXPRESSION_CHARACTERS = 2000
EXPRESSION_DEPTH = 100
NAMES = 100
AXES = 16
AXIS_LENGTH = 1_000_000
CASES = 200_000
CASE_VALUES = 3_800_000  # with the longest axis, few enough for the resolved spec to load again
CELLS = 2_000_000_000


def check(amount: float, limit: int, what: str, remedy: str = "") -> None:
    """Refuse an amount of something, such as "cells", that is past its limit."""
    if not amount <= limit:
        found = f"{amount:,.0f}" if amount < 1e18 else "far too many"
        raise InputError(f"{found} {what}, but the limit is {limit:,}. {remedy}".strip())
