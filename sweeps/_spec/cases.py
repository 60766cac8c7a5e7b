"""The case axis, from a list of tables or from a design."""

import re
import warnings
from collections import Counter
from collections.abc import Mapping

import numpy as np

from fluctcore._interface import Column, Ints, Parameter
from sweeps._errors import InputError, located, show
from sweeps._json import Json, JsonTable
from sweeps._spec import limits, symlog, values
from sweeps._spec.names import CASE
from sweeps._spec.schema import Sample
from sweeps._spec.vocabulary import Vocabulary

Columns = dict[str, Column]  # the labels are the column `case`


def from_rows(
    rows: list[JsonTable], places: list[str], fixed: Mapping[str, Json], vocabulary: Vocabulary
) -> tuple[Columns, Ints]:
    """The columns, and the row that each case comes from: numbered cases are put in order.

    A value that a row leaves out takes its default. `fixed` may hold what a default follows.
    """
    keys = list(dict.fromkeys(key for row in rows for key in row if key != CASE))
    limits.check(len(keys), limits.NAMES, "columns")
    limits.check(len(rows) * (len(keys) + 2), limits.CASE_VALUES, "values in the cases")
    columns = {CASE: _labels([row.get(CASE) for row in rows], places)}
    for key in keys:
        parameter, parsed = vocabulary.parameters.get(key), []
        try:
            for row in rows:
                parsed.append(
                    values.single(parameter, _given(key, row, fixed, vocabulary.parameters))
                )
        except InputError as error:
            raise InputError(f"{places[len(parsed)]}, {key}: {error}") from None
        columns[key] = values.column(parameter, parsed)
    order = np.argsort(columns[CASE]) if columns[CASE].dtype.kind == "i" else np.arange(len(rows))
    return {key: column[order] for key, column in columns.items()}, order


def _given(
    key: str,
    row: Mapping[str, Json],
    fixed: Mapping[str, Json],
    parameters: Mapping[str, Parameter],
) -> Json:
    if row.get(key) is not None:
        return row[key]
    parameter = parameters.get(key)
    if parameter and parameter.default is not None:
        return parameter.default
    if parameter and parameter.follows and fixed.get(parameter.follows, ...) is not None:
        return fixed.get(parameter.follows, None) or _given(
            parameter.follows, row, fixed, parameters
        )
    raise InputError("there is no value, though other rows have one.")


def _labels(given: list[Json], places: list[str]) -> Column:
    """Whole numbers if all labels are such, and otherwise text."""
    if all(label is None for label in given):
        return np.arange(len(given))
    for place, label in zip(places, given, strict=True):
        if not isinstance(label, str | int | float) or not str(label).strip() or label != label:
            raise InputError(f"{place}: label every case or none; got {show(label)}.")
    texts = [str(label).strip() for label in given]
    limits.check(max(map(len, texts)), 200, "characters in a label")
    whole = all(re.fullmatch(r"(0|-?[1-9][0-9]{0,15})(\.0)?", text) for text in texts)
    labels = [int(text.removesuffix(".0")) if whole else text for text in texts]
    label, times = Counter(labels).most_common(1)[0]
    if times > 1:
        raise InputError(f"the label {show(label)} is given to {times} cases. Each needs its own.")
    return np.array(labels)


def from_sample(sample: Sample, vocabulary: Vocabulary) -> Columns:
    """A space-filling design. A larger Sobol design begins with the smaller one."""
    from scipy.stats import qmc

    if not sample.parameters:
        raise InputError("parameters: name at least one to sample.")
    limits.check(len(sample.parameters), limits.AXES, "sampled parameters")
    design = qmc.Sobol if sample.design == "sobol" else qmc.LatinHypercube
    with warnings.catch_warnings(action="ignore"):  # a Sobol design is best at a power of 2
        shares = design(len(sample.parameters), rng=sample.seed).random(sample.size)
    columns: Columns = {CASE: np.arange(sample.size)}
    # Sorted, so that the order of the keys does not change the design.
    for name, share in zip(sorted(sample.parameters), shares.T, strict=True):
        ends, parameter = sample.parameters[name], vocabulary.parameters.get(name)
        with located(f"parameters.{name}"):
            if (parameter and parameter.choices) or name == CASE:
                raise InputError("only numbers can be sampled. Make it an axis under [parameters].")
        if ends.scale == "log":
            drawn = np.sign(ends.start) * abs(ends.start) ** (1 - share) * abs(ends.stop) ** share
        elif ends.scale == "symlog":
            drawn = symlog.at_shares(ends, share)
        else:
            drawn = ends.start * (1 - share) + ends.stop * share
        columns[name] = values.rounded(parameter, drawn)
    return columns
