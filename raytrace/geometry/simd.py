"""Eight-lane float32 vectors and raw pointers for numba.

These are plain LLVM vectors, so they become AVX, SSE or NEON as the processor allows. Operators
take vectors or scalars. Pointers spare the kernels reference counts and index wrap-around.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)
_INTS = ir.VectorType(ir.IntType(32), LANES)

# For each 8-bit mask, its set lanes and then the others.
_LANES_OF_MASKS = bytes(
    lane
    for mask in range(1 << LANES)
    for wanted in (1, 0)
    for lane in range(LANES)
    if mask >> lane & 1 == wanted
)


class _Vector(types.Type):
    """Numba's name for a vector of floats or of flags."""


floats = _Vector("sunforce_floats")
flags = _Vector("sunforce_flags")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS if kind == floats else _FLAGS)


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, _Vector):
        return value
    empty = ir.Constant(_FLOATS, ir.Undefined)
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(_INTS, None))


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, *pair) for pair in pairs))

    return generate


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v8f32")
        return builder.call(function, values)

    return emit


def _unary(emit: Callable[..., Any], result: Any = floats) -> Any:
    return intrinsic(lambda _, a: (result(a), _lanewise(emit)))


def _binary(emit: Callable[..., Any], result: Any = floats) -> Any:
    return intrinsic(lambda _, a, b: (result(a, b), _lanewise(emit)))


def _ternary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b, c: (floats(a, b, c), _lanewise(emit)))


def _define_operator(symbol: Any, emit: Callable[..., Any], result: Any) -> None:
    # Typed and lowered directly, since an overload would be compiled for each pair of types.
    @type_callable(symbol)
    def typer(_: Any) -> Any:
        return lambda a, b: result if isinstance(a, _Vector) or isinstance(b, _Vector) else None

    for pair in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(symbol, *pair)(_lanewise(emit))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


_define_operator(operator.add, ir.IRBuilder.fadd, floats)
_define_operator(operator.sub, ir.IRBuilder.fsub, floats)
_define_operator(operator.mul, ir.IRBuilder.fmul, floats)
_define_operator(operator.truediv, ir.IRBuilder.fdiv, floats)
_define_operator(operator.pow, _llvm("pow"), floats)
_define_operator(operator.and_, ir.IRBuilder.and_, flags)
_define_operator(operator.lt, _comparison("<"), flags)
_define_operator(operator.le, _comparison("<="), flags)
_define_operator(operator.gt, _comparison(">"), flags)
_define_operator(operator.ge, _comparison(">="), flags)

type_callable(math.sqrt)(lambda _: lambda a: floats if a == floats else None)
lower_builtin(math.sqrt, _Vector)(_lanewise(_llvm("sqrt")))

splat = _unary(lambda _, a: a)
ceil = _unary(_llvm("ceil"))
floor = _unary(_llvm("floor"))
absolute = _unary(_llvm("fabs"))
lesser = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
greater = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
differs = _binary(_comparison("!="), flags)
multiply_add = _ternary(_llvm("fmuladd"))
select = _ternary(ir.IRBuilder.select)
bits = _unary(
    lambda builder, a: builder.zext(builder.bitcast(a, ir.IntType(LANES)), ir.IntType(64)),
    types.int64,
)


def _whole_extreme(name: str) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [_INTS])
        reduce = f"llvm.vector.reduce.{name}.v8i32"
        function = cgutils.get_or_insert_function(builder.module, kind, reduce)
        return builder.sext(builder.call(function, [builder.fptosi(a, _INTS)]), ir.IntType(64))

    return _unary(emit, types.int64)


least_whole = _whole_extreme("smin")
greatest_whole = _whole_extreme("smax")


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: Any) -> Any:
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(values[0], [index]), vector.as_pointer())


@intrinsic
def load(_: Any, source: Any, index: Any) -> Any:
    """The eight floats from `source[index]` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, _FLOATS), align=4)

    return floats(source, index), generate


@intrinsic
def store(_: Any, target: Any, index: Any, value: Any) -> Any:
    """Write eight values from `target[index]` on; an int32 target truncates them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _widen(context, builder, values[2], value)
        if target.dtype == types.int32:
            vector = builder.fptosi(vector, _INTS)
        builder.store(vector, _address(context, builder, signature, values, vector.type), align=4)

    return types.void(target, index, value), generate


@intrinsic
def packed(_: Any, vector: Any, mask: Any) -> Any:
    """The vector with the lanes of an 8-bit `mask` moved to its front."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table = context.insert_const_bytes(builder.module, _LANES_OF_MASKS, "lanes_of_masks")
        rows = builder.bitcast(table, ir.VectorType(ir.IntType(8), LANES).as_pointer())
        sources = builder.zext(builder.load(builder.gep(rows, [values[1]]), align=1), _INTS)
        result = ir.Constant(_FLOATS, ir.Undefined)
        for lane in map(ir.IntType(32), range(LANES)):
            value = builder.extract_element(values[0], builder.extract_element(sources, lane))
            result = builder.insert_element(result, value, lane)
        return result

    return floats(floats, types.int64), generate


@intrinsic
def lane_numbers(_: Any) -> Any:
    """The vector 0, 1, … 7."""
    return floats(), lambda *_: ir.Constant(_FLOATS, list(map(float, range(LANES))))


@intrinsic
def keep_stores_whole(_: Any) -> Any:
    """Stands between loading a vector and storing it with some lanes changed. It costs nothing.

    LLVM would make such a store a masked one, which takes AMD's Zen 3 several times as long.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.fence("acq_rel", "singlethread")

    return types.void(), generate


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The position of the lowest set bit of a non-zero int64."""
    return types.int64(types.int64), lambda c, builder, s, v: builder.cttz(v[0], ir.IntType(1)(1))


@intrinsic
def bit_count(_: Any, word: Any) -> Any:
    """The number of set bits of an int64."""
    return types.int64(types.int64), lambda c, builder, s, v: builder.ctpop(v[0])


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """The first element of a contiguous array, which the caller must keep alive."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def advanced(_: Any, source: Any, count: Any) -> Any:
    """A pointer `count` elements further on."""
    return source(source, types.intp), lambda c, builder, s, v: builder.gep(v[0], [v[1]])
