"""Numbers as text. Each function writes into `out` from `at`, and returns where it ended."""

from typing import Any

import numpy as np

from polyphase.compiled.jit import inline, int64
from polyphase.io.vcf.kernels.vcf_lines import DOT, ZERO
from polyphase.model.ragged import Array


@inline
def put(byte: Any, out: Array, at: int) -> int:
    out[at] = byte
    return at + 1


@inline
def _digits(value: int, out: Array, at: int) -> int:
    end, rest = at + 1, value
    while rest >= 10:
        end, rest = end + 1, rest // 10
    for place in range(end - 1, at - 1, -1):
        out[place], value = ZERO + value % 10, value // 10
    return end


@inline
def put_number(value: Any, out: Array, at: int) -> int:
    """A whole number, or `.` for one below 0."""
    if value >= 10:
        return _digits(int64(value), out, at)
    return put(ZERO + value if value >= 0 else np.int64(DOT), out, at)


@inline
def put_hundredths(value: float, out: Array, at: int) -> int:
    """With two decimals at most, and no trailing zeros."""
    hundredths = int(100 * value + 0.5) if value >= 0 else -100
    at = put_number(hundredths // 100, out, at)
    if hundredths % 100:
        at = put_number(hundredths // 10 % 10, out, put(DOT, out, at))
    return put_number(hundredths % 10, out, at) if hundredths % 10 else at
