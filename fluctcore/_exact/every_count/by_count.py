"""What one solve gives for one state."""

from typing import NamedTuple

from fluctcore._types import Floats


class ByCount(NamedTuple):
    """Results, under their own names, for each initial count from 0 to the state's size."""

    log_p_fix: Floats
    t_abs: Floats
    t_fix: Floats
