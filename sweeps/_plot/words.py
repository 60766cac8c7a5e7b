"""The symbols, numbers and captions in a figure."""

import re
from collections.abc import Sequence
from contextlib import suppress

import matplotlib as mpl
import numpy as np
import xarray as xr

from fluctcore._interface import IMPLIED, PARAMETERS, RESULTS, Column, Quantity
from sweeps._errors import InputError
from sweeps._query.compare import Question, as_names
from sweeps._query.description import attribute, is_declared
from sweeps._query.sides import describe
from sweeps._spec import numbers
from sweeps._spec.labels import Label, label_of, label_text
from sweeps._spec.names import CASE

_DECLARED: dict[str, Quantity] = {**PARAMETERS, **IMPLIED, **RESULTS}
_CUSTOMARY = {"Ns": "$Ns$"}  # symbols for names that users often choose
_FEWEST_DIGITS = 3  # that select a label which rounds to them
_DIGITS_WITHOUT_EXPONENT = 6  # a million is the first number to be written with one


def literal(text: object) -> str:
    """Text that neither matplotlib nor LaTeX will read as mathematics."""
    special = r"[$%_&#]" if mpl.rcParams["text.usetex"] else r"[$]"
    return re.sub(special, r"\\\g<0>", str(text))


def plain(text: str) -> str:
    """A figure's text as a terminal shows it, with names in place of symbols."""
    for name, written in ({n: q.symbol for n, q in _DECLARED.items()} | _CUSTOMARY).items():
        text = text.replace(written, name)
    return re.sub(r"\\([$%_&#])", r"\1", text).replace("−", "-")


def _declared(values: xr.DataArray) -> Quantity | None:
    return _DECLARED[str(values.name)] if is_declared(values) else None


def symbol(values: xr.DataArray) -> str:
    name, quantity = str(values.name), _declared(values)
    if "symbol" in values.attrs:  # that of an expression
        return str(values.attrs["symbol"])
    if quantity and quantity.symbol != name:
        return quantity.symbol
    return _CUSTOMARY.get(name, literal(name))


def symbol_of_result(name: str) -> str:
    """For one that the dataset need not hold."""
    return RESULTS[name].symbol if name in RESULTS else literal(name)


def axis_title(values: xr.DataArray) -> str:
    quantity = _declared(values)
    units = quantity.units if quantity else values.attrs.get("units")
    return f"{symbol(values)} (generations)" if units == "generations" else symbol(values)


def results_in(ds: xr.Dataset, question: Question) -> str:
    return ", ".join(symbol(ds[name]) for name in as_names(question.results))


def comparison(ds: xr.Dataset, question: Question) -> str:
    """The results and the two sides, as a title."""
    sides = f"{describe(question.of)} against {describe(question.against)}"
    return f"{results_in(ds, question)}: {literal(sides)}"


def reductions(ds: xr.Dataset, over: Sequence[str]) -> list[str]:
    return [f"worst over {symbol(ds[name])}" for name in over]


def typeset(number: str) -> str:
    """With a short exponent, and the minus sign of matplotlib's own ticks."""
    number = re.sub(r"e\+?(-?)0*", r"e\1", number)
    return number.replace("-", "−") if mpl.rcParams["axes.unicode_minus"] else number


def percent(share: float, sign: str = "") -> str:
    return literal(typeset(f"{100 * share:{sign}g}") + "%")


def short_number(label: float, among: Column) -> str:
    """The label with the fewest digits that select it, and none of its neighbours."""
    whole_digits = len(f"{abs(label):.0f}")
    fewest = max(_FEWEST_DIGITS, whole_digits * (whole_digits <= _DIGITS_WITHOUT_EXPONENT))
    for digits in range(fewest, numbers.DIGITS):
        with suppress(InputError):
            if label_of(among, text := f"{label:.{digits}g}") == label:
                return typeset(text)
    return typeset(label_text(label))


class Captions:
    """Writes a dataset's labels so that they can be typed back, to select from its archive."""

    def __init__(self, ds: xr.Dataset) -> None:
        self.ds = ds
        self._in_spec = attribute(ds, "spec").get("parameters", {})
        self._neighbours: dict[str, Column] = {}

    def label(self, name: str, value: Label) -> str:
        if isinstance(value, str) or name == CASE or self.ds[name].dtype.kind not in "fiu":
            return literal(value)
        if self.ds[name].dims != (name,):  # it cannot be selected, and its values are rounded
            return short_number(value, np.append(self._others(name, value), value))
        return short_number(value, self._all(name))

    def caption(self, name: str, value: Label) -> str:
        """A text such as "r = 0.5". A word speaks for itself."""
        if isinstance(value, str):
            return f"{value} start" if name == "start" else literal(value)
        return f"case {value}" if name == CASE else self.equation(name, value)

    def equation(self, name: str, value: Label) -> str:
        return f"{symbol(self.ds[name])} = {self.label(name, value)}"

    def _all(self, name: str) -> Column:
        """The dataset may be a selection, so the spec adds the labels that it has lost."""
        if name not in self._neighbours:
            values, listed = np.unique(self.ds[name].values), self._in_spec.get(name)
            if isinstance(listed, list) and all(isinstance(v, int | float) for v in listed):
                values = np.union1d(values, listed) if listed else values
            self._neighbours[name] = values[np.isfinite(values)]
        return self._neighbours[name]

    def _others(self, name: str, value: float) -> Column:
        values = self._all(name)
        return values[~np.isclose(values, value, rtol=10.0 ** (2 - numbers.DIGITS), atol=0)]
