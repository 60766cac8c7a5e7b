"""The expression language: Python's syntax, read as a tree and never run."""

import ast
import warnings
from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np

from fluctcore._interface import PARAMETERS, Bools, Column, Floats
from sweeps._errors import InputError, show, unknown
from sweeps._spec import limits, names
from sweeps._spec.numbers import canonical, tidy

Lookup = Callable[[str], Column]


def _quotient(a: Column, b: Column) -> Column:
    """So that 0.3 // 0.1 is 3, and 0.3 % 0.1 is 0."""
    return np.floor(canonical(a / b))


FUNCTIONS: Mapping[str, Callable[..., Column]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "expm1": np.expm1,
    "log1p": np.log1p,
    "log2": np.log2,
    "log10": np.log10,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": lambda value: np.floor(canonical(value) + 0.5),
    "sign": np.sign,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}
_ARITHMETIC: Mapping[type, Callable[..., Column]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: _quotient,
    ast.Mod: lambda a, b: canonical(a) - canonical(b * _quotient(a, b)),
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_COMPARISONS: Mapping[type, Callable[..., Column]] = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_HINTS: Mapping[type, str] = {
    ast.BitXor: "Write ** for a power.",
    ast.BitAnd: "Write 'and'.",
    ast.BitOr: "Write 'or'.",
    ast.Invert: "Write 'not'.",
    ast.Tuple: "Write numbers with a decimal point and no thousands separator.",
}
_NUMBER, _TRUTH, _TEXT = "a number", "a condition", "text"


class Expression:
    """Arithmetic, comparisons and logic on whole arrays.

    >>> Expression("0.1 * 3 <= r < 1").condition({"r": np.array([0.2, 0.3])}.get)
    array([False,  True])
    """

    def __init__(self, source: str) -> None:
        limits.check(len(source), limits.EXPRESSION_CHARACTERS, "characters in an expression")
        self.source = " ".join(tidy(source).splitlines())
        try:
            with warnings.catch_warnings(action="ignore"):
                self._tree = ast.parse(self.source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            why = error.msg if isinstance(error, SyntaxError) else "it is too deeply nested"
            hint = " Write == to compare." if " = " in self.source else ""
            raise InputError(f"cannot read the expression {show(source)}: {why}.{hint}") from None
        self.names = _names_in(self._tree)

    def is_like(self, other: "Expression") -> bool:
        """Whether the two are the same but for spaces and brackets."""
        return ast.dump(self._tree) == ast.dump(other._tree)

    def value(self, lookup: Lookup) -> Column:
        """Canonical numbers, or text."""
        value = _Evaluation(lookup).of(self._tree)
        return value if _kind(value) == _TEXT else canonical(value)

    def as_it_is(self, lookup: Lookup) -> Column:
        """Numbers with all their digits, truths or text."""
        return np.asarray(_Evaluation(lookup).of(self._tree))

    def unrounded(self, lookup: Lookup) -> Floats:
        """Numbers with all their digits."""
        return _Evaluation(lookup).expecting(_NUMBER, self._tree)

    def condition(self, lookup: Lookup) -> Bools:
        """Where the expression holds."""
        return _Evaluation(lookup).expecting(_TRUTH, self._tree)


def _names_in(tree: ast.expr) -> frozenset[str]:
    """The names whose values it uses. One may be spelled like a function."""
    nodes = list(ast.walk(tree))
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    return frozenset(
        names.spelled(node.id)
        for node in nodes
        if isinstance(node, ast.Name) and id(node) not in called
    )


def _kind(value: Column) -> str:
    return {"b": _TRUTH, "U": _TEXT, "O": _TEXT, "T": _TEXT}.get(
        np.asarray(value).dtype.kind, _NUMBER
    )


def _refuse(node: ast.AST) -> InputError:
    hint = _HINTS.get(type(getattr(node, "op", node)), "")
    return InputError(f"{_quote(node)} is not allowed in an expression. {hint}".strip())


def _quote(node: ast.AST) -> str:
    try:
        return show(ast.unparse(node))
    except (RecursionError, ValueError):
        return "this"


class _Evaluation:
    """Works out a tree, node by node. A kind of node that is not listed here is refused."""

    def __init__(self, lookup: Lookup) -> None:
        self.lookup, self.depth = lookup, 0

    def expecting(self, kind: str, node: ast.expr) -> Column:
        value = self.of(node)
        if kind == _NUMBER and _kind(value) != _TEXT:
            return np.asarray(value, np.float64)  # a condition counts as 0 or 1
        if _kind(value) != kind:
            raise InputError(f"{_quote(node)} is {_kind(value)}, where {kind} is needed.")
        return value

    def of(self, node: ast.expr) -> Column:
        self.depth += 1
        limits.check(self.depth, limits.EXPRESSION_DEPTH, "levels in an expression")
        with np.errstate(all="ignore"):
            value = self._of(node)
        self.depth -= 1
        return value

    def _of(self, node: ast.expr) -> Column:
        match node:
            case ast.Constant(bool() | str() as value):
                return np.asarray(value)
            case ast.Constant(int() | float() as number):
                return np.asarray(float(number) if number < 1e308 else np.inf)
            case ast.Name(name):
                return self.lookup(names.spelled(name))
            case ast.UnaryOp(ast.Not(), operand):
                return np.logical_not(self.expecting(_TRUTH, operand))
            case ast.UnaryOp(op, operand) if type(op) in _ARITHMETIC:
                return self._apply(node, _ARITHMETIC[type(op)], [operand])
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return self._apply(node, _ARITHMETIC[type(op)], [left, right])
            case ast.BoolOp(op, operands):
                join = np.logical_and if isinstance(op, ast.And) else np.logical_or
                return reduce(join, (self.expecting(_TRUTH, operand) for operand in operands))
            case ast.Compare(left, ops, rights):
                links = map(self._compare, [left, *rights], ops, rights)
                return reduce(np.logical_and, links)
            case ast.IfExp(test, yes, no):
                first = self.of(yes)
                return np.where(
                    self.expecting(_TRUTH, test), first, self.expecting(_kind(first), no)
                )
            case ast.Call(ast.Name(name), arguments, []):
                if name not in FUNCTIONS:
                    raise unknown("function", name, FUNCTIONS)
                if (len(arguments) < 2) if name in ("min", "max") else (len(arguments) != 1):
                    raise InputError(f"{_quote(node)} has the wrong number of arguments.")
                return self._apply(node, FUNCTIONS[name], arguments)
        raise _refuse(node)

    def _apply(
        self, node: ast.expr, function: Callable[..., Column], operands: list[ast.expr]
    ) -> Column:
        values = [self.expecting(_NUMBER, operand) for operand in operands]
        if function in (np.floor, np.ceil):
            values = [canonical(values[0])]  # so that floor(0.29 * 100) is 29
        result = function(*values)
        if not np.isfinite(result).all() and not _names_in(node):
            raise InputError(f"{_quote(node)} is not a finite number.")
        return result

    def _compare(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Column:
        if isinstance(op, ast.In | ast.NotIn) and isinstance(right, ast.List | ast.Tuple):
            found = np.asarray(False)
            for option in right.elts:
                found = found | self._compare(left, ast.Eq(), option)
            return found if isinstance(op, ast.In) else np.logical_not(found)
        if type(op) not in _COMPARISONS:
            raise InputError("'in' needs a list, as in N in [100, 200]; 'is' is not allowed.")
        a, b = self._comparable(left, right), self._comparable(right, left)
        if _kind(a) != _kind(b) or (_kind(a) == _TEXT and not isinstance(op, ast.Eq | ast.NotEq)):
            raise InputError(f"cannot compare {_quote(left)} with {_quote(right)} in this way.")
        return _COMPARISONS[type(op)](a, b)

    def _comparable(self, node: ast.expr, other: ast.expr) -> Column:
        match node, other:
            case ast.Constant(str() as text), ast.Name(name) if (
                name in PARAMETERS and PARAMETERS[name].choices
            ):
                return np.asarray(names.choice(PARAMETERS[name], text))  # refuses a misspelling
        value = self.of(node)
        if _kind(value) == _TEXT:  # zarr gives a type of text that numpy will not cast directly
            return np.asarray(value, object).astype(str)
        return canonical(value)
