"""Sixteen float32 numbers as one value, so that a kernel written for one offspring does a batch of them at once.

An array of vectors is C-contiguous float32 with a last axis of `LANES`. Each lane's arithmetic is IEEE and unfused,
so results do not depend on how wide the CPU's registers are.
"""

import math
import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, config, types
from numba.extending import lower_builtin, models, register_model, type_callable

from polyphase.compiled.jit import inline, instruction
from polyphase.model.ragged import Array

LANES = 16
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)

Vector = Any


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="OffspringVector")


_VECTOR = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _define(function: Any, opcode: str) -> None:
    type_callable(function)(lambda context: lambda a, b: _VECTOR if a == b == _VECTOR else None)
    lower_builtin(function, _VectorType, _VectorType)(lambda context, builder, _, args: getattr(builder, opcode)(*args))


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """A pointer to a vector, checked under NUMBA_BOUNDSCHECK."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    if config.BOUNDSCHECK:
        cgutils.do_boundscheck(context, builder, args[1], builder.sdiv(array.nitems, args[1].type(LANES)))
    return builder.gep(builder.bitcast(array.data, _FLOATS.as_pointer()), [args[1]])


def _pick(builder: Any, vector: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(lanes)), list(lanes)))


@instruction
def load(typing: Any, array: Any, index: Any) -> Any:
    """`load(array, index)`: the vector with this number, counting through all leading axes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return _VECTOR(array, types.int64), emit


@instruction
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """`store(array, index, vector)`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return types.none(array, types.int64, _VECTOR), emit


@instruction
def splat(typing: Any, number: Any) -> Any:
    """`splat(number)`: the number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _pick(builder, builder.insert_element(ir.Constant(_FLOATS, None), args[0], _INDEX(0)), [0] * LANES)

    return _VECTOR(types.float32), emit


@instruction
def larger(typing: Any, first: Any, second: Any) -> Any:
    """`larger(first, second)`: the maximum in each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return _VECTOR(_VECTOR, _VECTOR), emit


@instruction
def lane(typing: Any, vector: Any, index: Any) -> Any:
    """`lane(vector, index)`: one of its numbers."""
    return types.float32(_VECTOR, types.int64), lambda context, builder, _, args: builder.extract_element(*args)


@instruction
def lane_product(typing: Any, vector: Any) -> Any:
    """`lane_product(vector)`: the product of all lanes, as a float64."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, half = builder.fpext(args[0], ir.VectorType(ir.DoubleType(), LANES)), LANES // 2
        while half:
            value = builder.fmul(_pick(builder, value, range(half)), _pick(builder, value, range(half, 2 * half)))
            half //= 2
        return builder.extract_element(value, _INDEX(0))

    return types.float64(_VECTOR), emit


@inline
def fill(array: Array, count: int, number: float) -> None:
    """Set the first `count` vectors to one number."""
    for index in range(count):
        store(array, index, splat(number))


@inline
def add_to(array: Array, index: int, vector: Vector) -> None:
    store(array, index, load(array, index) + vector)


@inline
def add_logs(totals: Array, vector: Vector) -> None:
    """Add each lane's logarithm to float64 `totals`."""
    for index in range(LANES):
        totals[index] += math.log(lane(vector, index))


@instruction
def borrowed(typing: Any, value: Any) -> Any:
    """`borrowed(value)`: the same nested tuple of arrays, but owning no memory. Python must keep it alive.

    numba counts references to every array of a tuple at every call that is given it, each time by an atomic operation.
    """

    def disown(context: Any, builder: Any, kind: Any, item: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            for index, part in enumerate(kind):
                item = builder.insert_value(
                    item, disown(context, builder, part, builder.extract_value(item, index)), index
                )
        elif isinstance(kind, types.Array):
            place = context.data_model_manager[kind].get_field_position("meminfo")
            item = builder.insert_value(item, item.type.elements[place](None), place)
        return item

    return value(value), lambda context, builder, _, args: disown(context, builder, value, args[0])
