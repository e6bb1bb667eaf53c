"""Eight-lane vectors and raw pointers for numba.

These are plain LLVM vectors, so they become AVX, SSE or NEON as the processor allows. Operators
take vectors or scalars. A vector is of float32, unless it comes from a float64 array or from
`doubles_of`, and one operation cannot mix the two. Pointers spare the kernels reference counts
and index wrap-around.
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
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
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
doubles = _Vector("sunforce_doubles")
flags = _Vector("sunforce_flags")
_LLVM_TYPES = {floats: _FLOATS, doubles: _DOUBLES, flags: _FLAGS}


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _LLVM_TYPES[kind])


def _precision(*kinds: Any) -> Any:
    """The vector in which an operation on these kinds is done."""
    return doubles if doubles in kinds else floats


def _widen(context: Any, builder: Any, value: Any, kind: Any, vector: Any) -> Any:
    if isinstance(kind, _Vector):
        return value
    empty = ir.Constant(_LLVM_TYPES[vector], ir.Undefined)
    scalar = context.cast(
        builder, value, kind, types.float32 if vector == floats else types.float64
    )
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(_INTS, None))


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        vector = _precision(signature.return_type, *signature.args)
        return emit(builder, *(_widen(context, builder, *pair, vector) for pair in pairs))

    return generate


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        vector = values[0].type
        kind = ir.FunctionType(vector, [vector] * len(values))
        full_name = f"llvm.{name}.v8{vector.element.intrinsic_name}"
        function = cgutils.get_or_insert_function(builder.module, kind, full_name)
        return builder.call(function, values)

    return emit


def _unary(emit: Callable[..., Any], result: Any = None) -> Any:
    return intrinsic(lambda _, a: ((result or _precision(a))(a), _lanewise(emit)))


def _binary(emit: Callable[..., Any], result: Any = None) -> Any:
    return intrinsic(lambda _, a, b: ((result or _precision(a, b))(a, b), _lanewise(emit)))


def _ternary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b, c: (_precision(a, b, c)(a, b, c), _lanewise(emit)))


def _define_operator(symbol: Any, emit: Callable[..., Any], result: Any = None) -> None:
    # Typed and lowered directly, since an overload would be compiled for each pair of types.
    @type_callable(symbol)
    def typer(_: Any) -> Any:
        def kind(a: Any, b: Any) -> Any:
            has_vector = isinstance(a, _Vector) or isinstance(b, _Vector)
            return (result or _precision(a, b)) if has_vector else None

        return kind

    for pair in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(symbol, *pair)(_lanewise(emit))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
_define_operator(operator.truediv, ir.IRBuilder.fdiv)
_define_operator(operator.pow, _llvm("pow"))
_define_operator(operator.and_, ir.IRBuilder.and_, flags)
_define_operator(operator.lt, _comparison("<"), flags)
_define_operator(operator.le, _comparison("<="), flags)
_define_operator(operator.gt, _comparison(">"), flags)
_define_operator(operator.ge, _comparison(">="), flags)

type_callable(math.sqrt)(lambda _: lambda a: a if a in (floats, doubles) else None)
lower_builtin(math.sqrt, _Vector)(_lanewise(_llvm("sqrt")))

splat = _unary(lambda _, a: a)
doubles_of = _unary(
    lambda builder, a: a if a.type == _DOUBLES else builder.fpext(a, _DOUBLES), doubles
)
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


def _sum_of_lanes(builder: Any, a: Any) -> Any:
    terms = [builder.extract_element(a, ir.IntType(32)(lane)) for lane in range(LANES)]
    while len(terms) > 1:
        half = len(terms) // 2
        terms = [builder.fadd(*pair) for pair in zip(terms[:half], terms[half:], strict=True)]
    return terms[0]


lane_sum = _unary(_sum_of_lanes, types.float64)  # of doubles
least_whole = _whole_extreme("smin")
greatest_whole = _whole_extreme("smax")


def _vector_in(memory: Any) -> Any:
    return doubles if memory.dtype == types.float64 else floats


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: Any) -> Any:
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(values[0], [index]), vector.as_pointer())


@intrinsic
def load(_: Any, source: Any, index: Any) -> Any:
    """The eight numbers from `source[index]` on."""
    vector = _vector_in(source)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, _LLVM_TYPES[vector])
        return builder.load(address, align=4)

    return vector(source, index), generate


@intrinsic
def store(_: Any, target: Any, index: Any, value: Any) -> Any:
    """Write eight values from `target[index]` on; an int32 target truncates them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _widen(context, builder, values[2], value, _vector_in(target))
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
    if array.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def advanced(_: Any, source: Any, count: Any) -> Any:
    """A pointer `count` elements further on."""
    return source(source, types.intp), lambda c, builder, s, v: builder.gep(v[0], [v[1]])
