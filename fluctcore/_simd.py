"""Short vectors of numbers for kernels, with the usual operators.

The compiler vectorises only innermost loops, and holds nothing in registers between their passes.
With this type a kernel says itself what runs side by side. LLVM maps a vector onto whatever
registers the processor has. Scalars mix with vectors, and the functions here take either, so a
formula is written once. Only kernels can call them, `aligned` apart.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fluctcore._types import Floats

VECTOR_LANES = 16

Lanes = Any  # a vector, or a scalar


def aligned(size: int) -> Floats:
    """An empty array that starts on a cache line, so that no register's worth straddles two."""
    room = np.empty(size + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + size]


class _Vector(types.Type):
    def __init__(self, element: types.Type, width: int = VECTOR_LANES) -> None:
        self.element, self.width = element, width
        super().__init__(f"Vector({element}, {width})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


def _common(*kinds: types.Type) -> types.Type:
    """The type in which operands meet: the first vector's, or else the first one's."""
    return next((kind for kind in kinds if isinstance(kind, _Vector)), types.unliteral(kinds[0]))


def _convert(context: Any, builder: Any, value: Any, kind: types.Type, to: types.Type) -> Any:
    if isinstance(kind, _Vector):
        return value
    if not isinstance(to, _Vector):
        return context.cast(builder, value, kind, to)
    empty = ir.Constant(context.get_value_type(to), ir.Undefined)
    scalar = context.cast(builder, value, kind, to.element)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    zeros = ir.VectorType(ir.IntType(32), to.width)([0] * to.width)
    return builder.shuffle_vector(first, empty, zeros)


def _operator(function: Callable[..., Any], real: str = "", word: str = "") -> None:
    """Lower an operator to the instruction `real` on floats, and `word` on unsigned integers."""
    compares = real in ("<", ">")

    def typer(a: Any, b: Any) -> types.Type | None:
        kind = _common(a, b)
        if not isinstance(kind, _Vector):
            return None
        return _Vector(types.boolean, kind.width) if compares else kind

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _common(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        a, b = (_convert(context, builder, *pair, to=kind) for pair in pairs)
        if compares:
            return builder.fcmp_ordered(real, a, b)
        return getattr(builder, real if kind.element == types.float64 else word)(a, b)

    type_callable(function)(lambda context: typer)
    for operands in (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector):
        lower_builtin(function, *operands)(lower)


_operator(operator.add, "fadd", "add")
_operator(operator.sub, "fsub", "sub")
_operator(operator.mul, "fmul")
_operator(operator.truediv, "fdiv")
_operator(operator.lt, "<")
_operator(operator.gt, ">")
_operator(operator.lshift, word="shl")
_operator(operator.rshift, word="lshr")
_operator(operator.and_, word="and_")
_operator(operator.or_, word="or_")
_operator(operator.xor, word="xor")


def _address(context: Any, builder: Any, kind: types.Array, values: Any, vector: _Vector) -> Any:
    array = context.make_array(kind)(context, builder, values[0])
    pointer = context.get_value_type(vector).as_pointer()
    return builder.bitcast(builder.gep(array.data, [values[1]]), pointer)


def loader(width: int) -> Any:
    """A function that reads this many elements of a contiguous array, from a flat index on.

    Bounds are not checked.
    """

    @intrinsic
    def load(typing: Any, array: Any, index: Any) -> Any:
        vector = _Vector(array.dtype, width)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, array, values, vector), align=8)

        return vector(array, types.intp), lower

    return load


load = loader(VECTOR_LANES)


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """The inverse of `load`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values, vector), align=8)

    return types.void(array, types.intp, vector), lower


@intrinsic
def add_up(typing: Any, vector: Any) -> Any:
    """The sum of the lanes, in any order."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real = ir.DoubleType()
        function = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(real, [real, values[0].type]),
            f"llvm.vector.reduce.fadd.v{vector.width}f64",
        )
        return builder.call(function, [real(-0.0), values[0]], fastmath=["reassoc"])

    return types.float64(vector), lower


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """A float in every lane."""
    kind = _Vector(types.float64)
    return kind(value), lambda context, builder, _, v: _convert(context, builder, v[0], value, kind)


@intrinsic
def where(typing: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, lane by lane."""
    kind = _common(yes, no)
    if isinstance(condition, _Vector) and not isinstance(kind, _Vector):
        kind = _Vector(kind, condition.width)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(_convert(context, builder, *p, to=kind) for p in pairs))

    return kind(condition, yes, no), lower


def _call(name: str, *kinds: types.Type) -> Any:
    """The signature and lowering of one of LLVM's own functions of floats."""
    kind = _common(*kinds)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        llvm = context.get_value_type(kind)
        suffix = f"v{kind.width}f64" if isinstance(kind, _Vector) else "f64"
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(llvm, [llvm] * len(kinds)), f"llvm.{name}.{suffix}"
        )
        pairs = zip(values, signature.args, strict=True)
        return builder.call(function, [_convert(context, builder, *p, to=kind) for p in pairs])

    return kind(*kinds), lower


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has it."""
    return _call("fmuladd", a, b, c)


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    return _call("sqrt", a)


@intrinsic
def floor(typing: Any, a: Any) -> Any:
    return _call("floor", a)


@intrinsic
def recast(typing: Any, value: Any) -> Any:
    """The bits of a float as an unsigned integer, or the other way round."""
    vector = isinstance(value, _Vector)
    other = types.uint64 if (value.element if vector else value) == types.float64 else types.float64
    kind = _Vector(other, value.width) if vector else other

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(kind))

    return kind(value), lower


@intrinsic
def bitmask(typing: Any, condition: Any) -> Any:
    """An integer whose bit i is set if the condition holds in lane i."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(condition.width)), ir.IntType(64))

    return types.int64(condition), lower


@intrinsic
def lowest_bit(typing: Any, mask: Any) -> Any:
    """The position of the lowest bit that is set."""
    return types.int64(types.int64), lambda _, builder, __, v: builder.cttz(*v, cgutils.true_bit)
