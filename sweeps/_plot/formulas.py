"""Expressions as the axes of a figure, and their titles in mathematical type."""

import ast
from contextlib import suppress

import numpy as np
import xarray as xr

from sweeps._errors import located, show
from sweeps._plot import words
from sweeps._query.expressions import names_in, values_of
from sweeps._spec.expressions import Expression
from sweeps._spec.names import spelled

_LONGEST = 80  # characters. A longer expression stays text, since mathematics cannot be wrapped.
# How tightly each kind of term holds together. A looser one within a tighter gets brackets.
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_OPERATORS: dict[type, tuple[str, int]] = {
    ast.Add: (" + ", _SUM),
    ast.Sub: (" - ", _SUM),
    ast.Mult: (r"\,", _PRODUCT),
    ast.Div: (r"\,/\,", _PRODUCT),
}


def with_coordinate(ds: xr.Dataset, given: str) -> tuple[xr.Dataset, str]:
    """The dataset with a coordinate for a name or an expression, and that coordinate's name."""
    if isinstance(given, str) and given in ds.coords:
        return ds, given
    if (name := spelled(given)).isidentifier() or name in ds.coords:
        return ds, name
    with located(show(name)):
        values = values_of(Expression(name), names_in(ds))
    if values.dtype == bool:
        values = xr.where(values, np.array(name, object), np.array(f"not ({name})", object))
    return ds.assign_coords({name: values.assign_attrs(symbol=typeset(ds, name)).variable}), name


def typeset(ds: xr.Dataset, source: str) -> str:
    """An expression with the symbols for its names, or else as it was written."""
    if len(source) <= _LONGEST and source.isascii():
        with suppress(NotImplementedError):
            return f"${_term(ds, ast.parse(source, mode='eval').body, _SUM)}$"
    return words.literal(source)


def _term(ds: xr.Dataset, node: ast.expr, tightness: int) -> str:
    text, own = _with_tightness(ds, node)
    return text if own >= tightness else f"({text})"


def _with_tightness(ds: xr.Dataset, node: ast.expr) -> tuple[str, int]:
    match node:
        case ast.Name(name):
            symbol = words.symbol(ds[name])
            upright = r"\mathrm{" + name.replace("_", r"\_") + "}"
            return symbol.strip("$") if symbol.startswith("$") else upright, _ATOM
        case ast.Constant(int() | float() as number) if "e" not in f"{number:.12g}":
            return f"{number:.12g}", _ATOM
        case ast.UnaryOp(ast.USub(), operand):
            return f"{{-}}{_term(ds, operand, _PRODUCT)}", _SUM
        case ast.BinOp(left, ast.Pow(), right):
            return f"{_term(ds, left, _ATOM)}^{{{_term(ds, right, _SUM)}}}", _POWER
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            sign, own = _OPERATORS[type(op)]
            one, other = _term(ds, left, own), _term(ds, right, own + 1)
            if isinstance(op, ast.Mult):  # a / b c would be read as a / (b c), and 2 3 as 23
                one = _term(ds, left, _POWER) if "/" in one else one
                sign = r" \cdot " if other.lstrip("{")[0].isdigit() else sign
            return one + sign + other, own
        case ast.Call(ast.Name(function), arguments):
            inside = ", ".join(_term(ds, argument, _SUM) for argument in arguments)
            forms = {"abs": f"|{inside}|", "sqrt": rf"\sqrt{{{inside}}}"}
            return forms.get(function, rf"\mathrm{{{function}}}({inside})"), _ATOM
    raise NotImplementedError
