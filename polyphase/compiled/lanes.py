"""Eight float32 values as one SIMD register, for kernels whose inner loops run over reads or templates.

LLVM vectorises a sum only under fastmath, which lets results differ between CPUs. Spelling the vectors out gives the
speed with one order of operations everywhere. `Lanes` take `+ - * /`, with each other or with a number.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, config, types
from numba.extending import lower_builtin, models, register_model, type_callable

from polyphase.compiled.jit import instruction

LANES = 8
_FLOATS, _INTS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(_INTS, order))


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """The operands as vectors: a number is repeated in each lane."""

    def widen(kind: Any, value: Any) -> Any:
        number = context.cast(builder, value, kind, types.float32)
        first = builder.insert_element(ir.Constant(_FLOATS, None), number, ir.IntType(32)(0))
        return _shuffle(builder, first, [0] * LANES)

    return [value if kind == _lanes else widen(kind, value) for kind, value in zip(kinds, values, strict=True)]


def _define_operator(function: Callable[..., Any], name: str) -> None:
    type_callable(function)(lambda context: lambda left, right: _lanes if _lanes in (left, right) else None)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, name)(*_vectors(context, builder, signature.args, args))

    for operands in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
        lower_builtin(function, *operands)(lower)


_define_operator(operator.add, "fadd")
_define_operator(operator.iadd, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """A pointer to LANES items from `array[index]` on, checked at both ends under NUMBA_BOUNDSCHECK."""
    kind, index_kind = signature.args[:2]
    array = context.make_array(kind)(context, builder, args[0])
    parts = [(args[1], index_kind)]
    if isinstance(index_kind, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, args[1]), index_kind, strict=True))
    index = [context.cast(builder, value, part, types.intp) for value, part in parts]
    checked = bool(config.BOUNDSCHECK)
    if checked:
        last = builder.add(index[-1], index[-1].type(LANES - 1))
        cgutils.get_item_pointer(context, builder, kind, array, [*index[:-1], last], boundscheck=True)
    first = cgutils.get_item_pointer(context, builder, kind, array, index, boundscheck=checked)
    return builder.bitcast(first, ir.VectorType(context.get_data_type(kind.dtype), LANES).as_pointer())


@instruction
def load(typing: Any, array: Any, index: Any) -> Any:
    """`load(array, index)`: the items of a contiguous float32 or int8 array from `index` on."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        items = builder.load(_address(context, builder, signature, args), align=1)
        return items if array.dtype == types.float32 else builder.sitofp(items, _FLOATS)

    usable = array.layout == "C" and array.dtype in (types.float32, types.int8)
    return (_lanes(array, index), lower) if usable else None


@instruction
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """`store(array, index, lanes)` writes into a contiguous float32 array."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (vector,) = _vectors(context, builder, signature.args[2:], args[2:])
        builder.store(vector, _address(context, builder, signature, args), align=1)

    return (types.void(array, index, value), lower) if array.layout == "C" and array.dtype == types.float32 else None


@instruction
def splat(typing: Any, number: Any) -> Any:
    """`splat(number)`: that number in each lane."""
    return _lanes(number), lambda context, builder, signature, args: _vectors(context, builder, signature.args, args)[0]


@instruction
def where_equal(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`where_equal(left, right, then, otherwise)`, lane by lane."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, *choices = _vectors(context, builder, signature.args, args)
        return builder.select(builder.fcmp_ordered("==", a, b), *choices)

    return _lanes(left, right, then, otherwise), lower


@instruction
def total(typing: Any, value: Any) -> Any:
    """`total(lanes)`: their sum."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        for distance in 4, 2, 1:
            vector = builder.fadd(vector, _shuffle(builder, vector, [lane ^ distance for lane in range(LANES)]))
        return builder.fpext(builder.extract_element(vector, ir.IntType(32)(0)), ir.DoubleType())

    return types.float64(value), lower


@instruction
def log(typing: Any, value: Any) -> Any:
    """`log(lanes)`: natural logarithms to within 1e-5. Values that rounding has left under 1e-12 count as that."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def floats(number: float) -> Any:
            return ir.Constant(_FLOATS, [ir.FloatType()(number)] * LANES)

        floor, shift = floats(1e-12), ir.Constant(_INTS, [23] * LANES)
        bits = builder.bitcast(builder.select(builder.fcmp_ordered(">", args[0], floor), args[0], floor), _INTS)
        # x = 2^exponent * m with m within a factor of sqrt(2) of 1, where log m = 2 atanh((m - 1) / (m + 1)).
        exponent = builder.ashr(builder.sub(bits, builder.bitcast(floats(math.sqrt(0.5)), _INTS)), shift)
        m = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), _FLOATS)
        z = builder.fdiv(builder.fsub(m, floats(1)), builder.fadd(m, floats(1)))
        square, series = builder.fmul(z, z), floats(2 / 5)
        for coefficient in 2 / 3, 2:
            series = builder.fadd(builder.fmul(series, square), floats(coefficient))
        whole = builder.fmul(builder.sitofp(exponent, _FLOATS), floats(math.log(2)))
        return builder.fadd(whole, builder.fmul(z, series))

    return _lanes(value), lower
