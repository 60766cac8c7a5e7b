"""Array aliases, and the errors that solvers raise."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Words = NDArray[np.uint64]
Bools = NDArray[np.bool_]
# The values of one name at some points: numbers or text, as an array or as a single value.
Column = NDArray[Any]


class UnsupportedError(ValueError):
    """The model is valid, but this solver does not cover it.

    >>> import fluctcore as fc
    >>> fc.exact(fc.Model(N=10**6, r=0.5, tau=1, decline="binomial"), x=0.5)
    Traceback (most recent call last):
    fluctcore.UnsupportedError: exact supports binomial decline for N up to ...
    """

    __module__ = "fluctcore"


class SolveError(ArithmeticError):
    """The solver could not vouch for its answer, so it gives none."""

    __module__ = "fluctcore"
