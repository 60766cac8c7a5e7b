"""Array aliases, and the errors that solvers raise."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Words = NDArray[np.uint64]
Bools = NDArray[np.bool_]


class UnsupportedError(ValueError):
    """The model is valid, but this solver does not cover it."""


class SolveError(ArithmeticError):
    """The solver could not vouch for its answer, so it gives none."""
