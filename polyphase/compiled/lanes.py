"""Several float32 values as one SIMD value: `LANES` neighbouring reads or templates, or a `BATCH` of plants.

LLVM vectorises a sum only under fastmath, which lets results differ between CPUs. Spelling the vectors out gives the
speed with one order of operations everywhere. `Lanes` take `+ - * /`, with others as wide or with a number.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, config, types
from numba.extending import lower_builtin, models, register_model, type_callable

from polyphase.compiled.jit import instruction

LANES, BATCH = 8, 16
Lanes = Any
_INT = ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_INT, LANES)


class _LanesType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes{width}")


_lanes, _batch = _LanesType(LANES), _LanesType(BATCH)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.FloatType(), kind.width))


def _shuffle(builder: Any, vector: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT, len(order)), list(order)))


def _vectors(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """The operands as vectors like the result: a number is repeated in each lane."""
    return [_as(signature.return_type, context, builder, *pair) for pair in zip(signature.args, args, strict=True)]


def _as(lanes: Any, context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == lanes:
        return value
    blank, number = context.get_constant_null(lanes), context.cast(builder, value, kind, types.float32)
    return _shuffle(builder, builder.insert_element(blank, number, _INT(0)), [0] * lanes.width)


def _common(left: Any, right: Any) -> Any:
    """The type of an operation's result, or None if it is not one of ours."""
    found = {kind for kind in (left, right) if isinstance(kind, _LanesType)}
    return found.pop() if len(found) == 1 else None


def _define_operator(function: Callable[..., Any], name: str) -> None:
    type_callable(function)(lambda context: _common)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, name)(*_vectors(context, builder, signature, args))

    for operands in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
        lower_builtin(function, *operands)(lower)


_define_operator(operator.add, "fadd")
_define_operator(operator.iadd, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _held(array: Any, index: Any) -> Any:
    """The type of what `load` finds at an index."""
    return _batch if array.ndim > 1 and isinstance(index, types.Integer) else _lanes


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """A pointer to the items that `load` takes, checked at both ends under NUMBA_BOUNDSCHECK."""
    kind, index_kind = signature.args[:2]
    array, held = context.make_array(kind)(context, builder, args[0]), _held(kind, index_kind)
    pointer = ir.VectorType(context.get_data_type(kind.dtype), held.width).as_pointer()
    parts = [(args[1], index_kind)]
    if isinstance(index_kind, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, args[1]), index_kind, strict=True))
    index = [context.cast(builder, value, part, types.intp) for value, part in parts]
    checked = bool(config.BOUNDSCHECK)
    if held == _batch:
        if checked:
            cgutils.do_boundscheck(context, builder, index[0], builder.sdiv(array.nitems, index[0].type(BATCH)))
        return builder.gep(builder.bitcast(array.data, pointer), index)
    if checked:
        last = builder.add(index[-1], index[-1].type(LANES - 1))
        cgutils.get_item_pointer(context, builder, kind, array, [*index[:-1], last], boundscheck=True)
    first = cgutils.get_item_pointer(context, builder, kind, array, index, boundscheck=checked)
    return builder.bitcast(first, pointer)


@instruction
def load(typing: Any, array: Any, index: Any) -> Any:
    """`load(array, index)`, from a contiguous float32 or int8 array.

    With an index for every axis, it gives `LANES` items from there on. With one number for several axes, it gives that
    row, counting through all the leading axes; the last axis must then be `BATCH` long.
    """
    held = _held(array, index)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        items = builder.load(_address(context, builder, signature, args), align=1)
        return items if array.dtype == types.float32 else builder.sitofp(items, context.get_value_type(held))

    usable = array.layout == "C" and array.dtype in (types.float32, types.int8)
    return (held(array, index), lower) if usable else None


@instruction
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """`store(array, index, lanes)` writes lanes or a number where `load` reads, in a float32 array."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _as(_held(array, index), context, builder, value, args[2])
        builder.store(vector, _address(context, builder, signature, args), align=1)

    return (types.void(array, index, value), lower) if array.layout == "C" and array.dtype == types.float32 else None


@instruction
def splat(typing: Any, number: Any) -> Any:
    """`splat(number)`: that number in each of `LANES`."""
    return _lanes(number), lambda *call: _vectors(*call)[0]


@instruction
def splat_batch(typing: Any, number: Any) -> Any:
    """`splat_batch(number)`: that number in each lane of a `BATCH`."""
    return _batch(number), lambda *call: _vectors(*call)[0]


@instruction
def lane_of(typing: Any, value: Any, index: Any) -> Any:
    """`lane_of(lanes, index)`: one of their numbers."""
    return types.float32(value, types.int64), lambda context, builder, signature, args: builder.extract_element(*args)


def _extreme(comparison: str, left: Any, right: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        both = _vectors(context, builder, signature, args)
        return builder.select(builder.fcmp_ordered(comparison, *both), *both)

    return _common(left, right)(left, right), lower


@instruction
def larger(typing: Any, left: Any, right: Any) -> Any:
    """`larger(left, right)`: the maximum in each lane."""
    return _extreme(">", left, right)


@instruction
def smaller(typing: Any, left: Any, right: Any) -> Any:
    """`smaller(left, right)`: the minimum in each lane."""
    return _extreme("<", left, right)


@instruction
def where_equal(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`where_equal(left, right, then, otherwise)`, lane by lane."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, *choices = _vectors(context, builder, signature, args)
        return builder.select(builder.fcmp_ordered("==", a, b), *choices)

    return _lanes(left, right, then, otherwise), lower


def _folded(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine a vector's halves until one number is left."""
    while half := vector.type.count // 2:
        vector = combine(*(_shuffle(builder, vector, range(start, start + half)) for start in (0, half)))
    return builder.extract_element(vector, _INT(0))


@instruction
def total(typing: Any, value: Any) -> Any:
    """`total(lanes)`: their sum."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fpext(_folded(builder, args[0], builder.fadd), ir.DoubleType())

    return types.float64(value), lower


@instruction
def lane_product(typing: Any, value: Any) -> Any:
    """`lane_product(lanes)`: their product, taken in float64."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _folded(builder, builder.fpext(args[0], ir.VectorType(ir.DoubleType(), value.width)), builder.fmul)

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

    return _lanes(_lanes), lower
