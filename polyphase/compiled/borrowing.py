"""Arrays without reference counts, for kernels that pass many of them to small functions at every site.

Each call counts a reference to each array with an atomic operation, which costs as much as a small function's work.
"""

from typing import Any

from numba.core import cgutils, types

from polyphase.compiled.jit import instruction


def _uncounted(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        place = context.data_model_manager[kind].get_field_position("meminfo")
        return builder.insert_value(value, value.type.elements[place](None), place)
    if isinstance(kind, types.BaseTuple):
        parts = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        return context.make_tuple(builder, kind, [_uncounted(context, builder, *part) for part in parts])
    return value


@instruction
def borrow(typing: Any, owner: Any) -> Any:
    """`borrow(owner)`: the same array, or nested tuple of arrays, with no claim on the memory.

    The owner must outlive it: it is either an argument of the kernel, or given to `release` after the last use.
    """
    return owner(owner), lambda context, builder, signature, args: _uncounted(context, builder, owner, args[0])


@instruction
def release(typing: Any, owner: Any) -> Any:
    """`release(owner)` does nothing. numba frees a variable after its last use, and this is one."""
    return types.void(owner), lambda context, builder, signature, args: context.get_dummy_value()
