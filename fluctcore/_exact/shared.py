"""What both methods of solving the chain have in common."""

from typing import Protocol

from fluctcore._types import Floats

# The log chance of the impossible. It is finite, so that differences of logs are never NaN.
NEVER = -1e200

# The rows of an array of results.
RESULTS = "log_p_fix", "t_abs", "t_fix"


class Solved(Protocol):
    """The results of a model from any start."""

    def at(self, state: int, mutants: Floats) -> Floats:
        """A row for each result, from these counts of the rich state, which is 0, or of the poor.

        Where fixation is impossible, its log chance is NEVER and its time means nothing.
        """
