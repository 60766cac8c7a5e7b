"""Short vectors of numbers for kernels, with the usual operators.

The compiler vectorises only innermost loops, and holds nothing in registers between their passes.
With this type a kernel says itself what runs side by side. LLVM maps a vector onto whatever
registers the processor has. Scalars mix with vectors, and the functions here take either, so a
formula is written once. Only kernels can call them, `aligned` and `loader` apart.

Most functions here are numba intrinsics. An intrinsic runs while a kernel is compiled, and is given
the types of its arguments, not their values. It returns its signature, and a function `lower` that
writes its LLVM instructions.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fluctcore._numba import (
    DataModelManager,
    Signature,
    TargetContext,
    TypingContext,
    get_or_insert_function,
    true_bit,
)
from fluctcore._types import Floats

# The numbers in a vector. They fill two AVX-512 registers or four of AVX2, so the processor has
# independent instructions to run while each waits for the result before it.
VECTOR_LANES = 16

# In a kernel's annotations: a vector or a scalar. Python has no class for either one's operators.
Lanes = Any

_CACHE_LINE_BYTES = 64
_ELEMENT_BYTES = 8  # vectors in memory hold float64 or uint64, and may start at any element

_Values = Sequence[ir.Value]
_Lowering = Callable[[TargetContext, ir.IRBuilder, Signature, _Values], ir.Value | None]
_Intrinsic = tuple[Signature, _Lowering]


def aligned(size: int) -> Floats:
    """An empty array that starts on a cache line, so that no register's worth straddles two."""
    room = np.empty(size + _CACHE_LINE_BYTES // _ELEMENT_BYTES)
    start = -room.ctypes.data % _CACHE_LINE_BYTES // _ELEMENT_BYTES
    return room[start : start + size]


class _Vector(types.Type):
    """numba's type for a vector of floats, of unsigned integers, or of conditions."""

    def __init__(self, element: types.Type, lanes: int = VECTOR_LANES) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(f"Vector({element}, {lanes})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    """Tells numba to hold a `_Vector` as one value of LLVM's own vector type."""

    def __init__(self, manager: DataModelManager, vector: _Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _common(*kinds: types.Type) -> types.Type:
    """The type in which operands meet: the first vector's, or else the first one's."""
    return next((kind for kind in kinds if isinstance(kind, _Vector)), types.unliteral(kinds[0]))


def _convert(
    context: TargetContext, builder: ir.IRBuilder, value: ir.Value, kind: types.Type, to: types.Type
) -> ir.Value:
    """A value in another type. A scalar becomes a vector by being copied to every lane."""
    if isinstance(kind, _Vector):
        return value
    if not isinstance(to, _Vector):
        return context.cast(builder, value, kind, to)
    empty = ir.Constant(context.get_value_type(to), ir.Undefined)
    scalar = context.cast(builder, value, kind, to.element)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    zeros = ir.VectorType(ir.IntType(32), to.lanes)([0] * to.lanes)
    return builder.shuffle_vector(first, empty, zeros)


def _operator(function: Callable[..., object], real: str = "", word: str = "") -> None:
    """Lower an operator to the instruction `real` on floats, and `word` on unsigned integers."""
    compares = real in ("<", ">")

    def typer(a: types.Type, b: types.Type) -> types.Type | None:
        kind = _common(a, b)
        if not isinstance(kind, _Vector):
            return None
        return _Vector(types.boolean, kind.lanes) if compares else kind

    def lower(
        context: TargetContext, builder: ir.IRBuilder, signature: Signature, values: _Values
    ) -> ir.Value:
        kind = _common(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        a, b = (_convert(context, builder, value, given, kind) for value, given in pairs)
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


def _address(
    context: TargetContext,
    builder: ir.IRBuilder,
    kind: types.Array,
    values: _Values,
    vector: _Vector,
) -> ir.Value:
    """A pointer to a vector in an array. `values` starts with the array and a flat index."""
    array = context.make_array(kind)(context, builder, values[0])
    pointer = context.get_value_type(vector).as_pointer()
    return builder.bitcast(builder.gep(array.data, [values[1]]), pointer)


def loader(lanes: int) -> Callable[[np.ndarray, int], Lanes]:
    """A function that reads this many elements of a contiguous array, from a flat index on.

    Bounds are not checked.
    """

    @intrinsic
    def load(typing: TypingContext, array: types.Array, index: types.Integer) -> _Intrinsic:
        vector = _Vector(array.dtype, lanes)

        def lower(
            context: TargetContext, builder: ir.IRBuilder, signature: Signature, values: _Values
        ) -> ir.Value:
            address = _address(context, builder, array, values, vector)
            return builder.load(address, align=_ELEMENT_BYTES)

        return vector(array, types.intp), lower

    return load


load = loader(VECTOR_LANES)


@intrinsic
def store(
    typing: TypingContext, array: types.Array, index: types.Integer, vector: _Vector
) -> _Intrinsic:
    """The inverse of `load`."""

    def lower(
        context: TargetContext, builder: ir.IRBuilder, signature: Signature, values: _Values
    ) -> None:
        address = _address(context, builder, array, values, vector)
        builder.store(values[2], address, align=_ELEMENT_BYTES)

    return types.void(array, types.intp, vector), lower


@intrinsic
def add_up(typing: TypingContext, vector: _Vector) -> _Intrinsic:
    """The sum of the lanes, in any order."""

    def lower(
        context: TargetContext, builder: ir.IRBuilder, signature: Signature, values: _Values
    ) -> ir.Value:
        real = ir.DoubleType()
        function = get_or_insert_function(
            builder.module,
            ir.FunctionType(real, [real, values[0].type]),
            f"llvm.vector.reduce.fadd.v{vector.lanes}f64",
        )
        return builder.call(function, [real(-0.0), values[0]], fastmath=["reassoc"])

    return types.float64(vector), lower


@intrinsic
def spread(typing: TypingContext, value: types.Number) -> _Intrinsic:
    """A float in every lane."""
    kind = _Vector(types.float64)

    def lower(
        context: TargetContext, builder: ir.IRBuilder, signature: Signature, values: _Values
    ) -> ir.Value:
        return _convert(context, builder, values[0], value, kind)

    return kind(value), lower


@intrinsic
def where(
    typing: TypingContext, condition: types.Type, yes: types.Type, no: types.Type
) -> _Intrinsic:
    """`yes if condition else no`, lane by lane."""
    kind = _common(yes, no)
    if isinstance(condition, _Vector) and not isinstance(kind, _Vector):
        kind = _Vector(kind, condition.lanes)

    def lower(
        context: TargetContext, builder: ir.IRBuilder, signature: Signature, values: _Values
    ) -> ir.Value:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        choices = (_convert(context, builder, value, given, kind) for value, given in pairs)
        return builder.select(values[0], *choices)

    return kind(condition, yes, no), lower


def _llvm_function(name: str, *kinds: types.Type) -> _Intrinsic:
    """The signature and lowering of one of LLVM's own functions of floats."""
    kind = _common(*kinds)

    def lower(
        context: TargetContext, builder: ir.IRBuilder, signature: Signature, values: _Values
    ) -> ir.Value:
        llvm = context.get_value_type(kind)
        suffix = f"v{kind.lanes}f64" if isinstance(kind, _Vector) else "f64"
        function = get_or_insert_function(
            builder.module, ir.FunctionType(llvm, [llvm] * len(kinds)), f"llvm.{name}.{suffix}"
        )
        pairs = zip(values, signature.args, strict=True)
        operands = [_convert(context, builder, value, given, kind) for value, given in pairs]
        return builder.call(function, operands)

    return kind(*kinds), lower


@intrinsic
def fma(typing: TypingContext, a: types.Type, b: types.Type, c: types.Type) -> _Intrinsic:
    """a * b + c, in one instruction where the processor has it."""
    return _llvm_function("fmuladd", a, b, c)


@intrinsic
def sqrt(typing: TypingContext, a: types.Type) -> _Intrinsic:
    """The square root of each lane."""
    return _llvm_function("sqrt", a)


@intrinsic
def floor(typing: TypingContext, a: types.Type) -> _Intrinsic:
    """Each lane rounded down, as a float."""
    return _llvm_function("floor", a)


@intrinsic
def recast(typing: TypingContext, value: types.Type) -> _Intrinsic:
    """The bits of a float as an unsigned integer, or the other way round."""
    vector = isinstance(value, _Vector)
    other = types.uint64 if (value.element if vector else value) == types.float64 else types.float64
    kind = _Vector(other, value.lanes) if vector else other

    def lower(
        context: TargetContext, builder: ir.IRBuilder, signature: Signature, values: _Values
    ) -> ir.Value:
        return builder.bitcast(values[0], context.get_value_type(kind))

    return kind(value), lower


@intrinsic
def bitmask(typing: TypingContext, condition: _Vector) -> _Intrinsic:
    """An integer whose bit i is set if the condition holds in lane i."""

    def lower(
        context: TargetContext, builder: ir.IRBuilder, signature: Signature, values: _Values
    ) -> ir.Value:
        return builder.zext(builder.bitcast(values[0], ir.IntType(condition.lanes)), ir.IntType(64))

    return types.int64(condition), lower


@intrinsic
def lowest_bit(typing: TypingContext, mask: types.Integer) -> _Intrinsic:
    """The position of the lowest bit that is set. The mask must not be 0."""

    def lower(
        context: TargetContext, builder: ir.IRBuilder, signature: Signature, values: _Values
    ) -> ir.Value:
        return builder.cttz(values[0], true_bit)

    return types.int64(types.int64), lower
