"""Recognise an archive's values when another processor has rounded them otherwise.

Powers and logarithms differ in their last bit from one kind of processor to the next. About once in
ten thousand values, that tips the twelfth digit, and a sample or a computed list would no longer be
the one that its archive holds.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fluctcore._interface import Column
from sweeps._spec.numbers import DIGITS
from sweeps._spec.spec import Spec

_LAST_DIGIT = 1.01 * 10.0 ** (1 - DIGITS)  # relative, at its largest


def with_stored_values(spec: Spec, stored: Spec) -> Spec:
    """The spec, with the stored value in place of each that differs from it in the last digit."""
    return replace(
        spec,
        parameters=_adopted(spec.parameters, stored.parameters),
        cases=_adopted(spec.cases, stored.cases),
    )


def _adopted(columns: Mapping[str, Column], stored: Mapping[str, Column]) -> dict[str, Column]:
    return {
        name: _nearest(values, stored[name])
        if name in stored and values.dtype.kind == stored[name].dtype.kind == "f"
        else values
        for name, values in columns.items()
    }


def _nearest(values: Column, stored: Column) -> Column:
    """A value that the archive has stays, and so does one beside a stored value that is kept."""
    unmatched = np.setdiff1d(stored, values)
    if not len(unmatched):
        return values
    above = np.minimum(np.searchsorted(unmatched, values), len(unmatched) - 1)
    lower, upper = unmatched[np.maximum(above - 1, 0)], unmatched[above]
    nearest = np.where(abs(lower - values) < abs(upper - values), lower, upper)
    is_near = abs(nearest - values) <= _LAST_DIGIT * abs(values)
    adopted = np.where(is_near & ~np.isin(values, stored), nearest, values)
    return adopted if len(np.unique(adopted)) == len(np.unique(values)) else values
