"""Write the calls of a cross as VCF text, and its expected copies as CSV."""

from typing import Any

import numpy as np

from polyphase.compiled.jit import inline, kernel
from polyphase.io.vcf.kernels.vcf_lines import BAR, COLON, COMMA, DOT, NEWLINE, SLASH, TAB, ZERO
from polyphase.model.ragged import Array

FORMAT_KEYS = "GT:DS:GQ:PS:PQ"
_N, _A = b"NA"


@inline
def _append(byte: Any, out: Array, at: int) -> int:
    out[at] = byte
    return at + 1


@inline
def _digits(value: Any, out: Array, at: int) -> int:
    """A whole number, or `.` for one below 0."""
    if value < 10:
        return _append(ZERO + value if value >= 0 else np.int64(DOT), out, at)
    size, rest = 0, value
    while rest:
        size, rest = size + 1, rest // 10
    for place in range(at + size - 1, at - 1, -1):
        out[place], value = ZERO + value % 10, value // 10
    return at + size


@inline
def _two_decimals(value: float, out: Array, at: int) -> int:
    """Without trailing zeros."""
    hundredths = int(100 * value + 0.5) if value >= 0 else -100
    at = _digits(hundredths // 100, out, at)
    if hundredths % 100:
        at = _digits(hundredths // 10 % 10, out, _append(DOT, out, at))
    return _digits(hundredths % 10, out, at) if hundredths % 10 else at


@kernel
def write_records(
    heads: Array, first_row: Array, ploidy: Array, haplotypes: Array, dosage: Array, quality: Array, phase_set: Array,
    phase_quality: Array, out: Array,
) -> int:  # fmt: skip
    """Write each line of `heads` with its calls into `out`, and return their size.

    `phase_quality` has a column for each parent, and the parents come first. `phase_set` is -1 for an unphased call.
    """
    at = head = 0
    for marker in range(len(haplotypes)):
        while heads[head] != NEWLINE:
            at, head = _append(heads[head], out, at), head + 1
        head += 1
        for sample in range(len(ploidy)):
            phased, mark = phase_set[marker, sample] >= 0, TAB
            for copy in range(ploidy[sample]):
                at = _digits(np.int64(haplotypes[marker, sample, copy]), out, _append(mark, out, at))
                mark = BAR if phased else SLASH
            if haplotypes[marker, sample, 0] < 0:
                continue
            mark = COLON
            for row in range(first_row[marker] + 1, first_row[marker + 1]):
                at, mark = _two_decimals(dosage[row, sample], out, _append(mark, out, at)), COMMA
            at = _digits(np.int64(quality[marker, sample]), out, _append(COLON, out, at))
            if phased:
                at = _digits(phase_set[marker, sample], out, _append(COLON, out, at))
            if phased and sample < phase_quality.shape[1]:
                at = _digits(np.int64(phase_quality[marker, sample]), out, _append(COLON, out, at))
        at = _append(NEWLINE, out, at)
    return at


@kernel
def write_numbers(values: Array, out: Array) -> int:
    """Write each value from 0 to 8 after a comma, or NA for NaN, and return their size."""
    at = 0
    for value in values:
        at = _append(COMMA, out, at)
        at = _two_decimals(value, out, at) if value >= 0 else _append(_A, out, _append(_N, out, at))
    return at
