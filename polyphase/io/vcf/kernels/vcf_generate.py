"""Write imputed calls as new VCF text, and expected copies as CSV."""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.jit import kernel
from polyphase.io.vcf.kernels.digits import put, put_hundredths, put_number
from polyphase.io.vcf.kernels.vcf_lines import BAR, COLON, COMMA, NEWLINE, SLASH, TAB
from polyphase.model.ragged import Array

_N, _A = b"NA"


class Calls(NamedTuple):
    haplotypes: Array  # int8 (markers, samples, copies)
    dosage: Array  # float32 (rows, samples): expected copies of each allele of each marker
    quality: Array  # uint8 (markers, samples)
    phase_set: Array  # int64 (markers, samples): -1 for an unphased call
    phase_quality: Array  # uint8 (markers, the first samples)


@kernel
def write_calls(heads: Array, first_row: Array, ploidy: Array, calls: Calls, out: Array) -> int:
    """Write each line of `heads` with its calls into `out`, and return their size."""
    haplotypes, dosage, quality, phase_set, phase_quality = calls
    at = head = 0
    for marker in range(len(haplotypes)):
        while heads[head] != NEWLINE:
            at, head = put(heads[head], out, at), head + 1
        head += 1
        for sample in range(len(ploidy)):
            phased, mark = phase_set[marker, sample] >= 0, TAB
            for copy in range(ploidy[sample]):
                at = put_number(np.int64(haplotypes[marker, sample, copy]), out, put(mark, out, at))
                mark = BAR if phased else SLASH
            if haplotypes[marker, sample, 0] < 0:
                continue
            mark = COLON
            for row in range(first_row[marker] + 1, first_row[marker + 1]):
                at, mark = put_hundredths(dosage[row, sample], out, put(mark, out, at)), COMMA
            at = put_number(np.int64(quality[marker, sample]), out, put(COLON, out, at))
            if phased:
                at = put_number(phase_set[marker, sample], out, put(COLON, out, at))
            if phased and sample < phase_quality.shape[1]:
                at = put_number(np.int64(phase_quality[marker, sample]), out, put(COLON, out, at))
        at = put(NEWLINE, out, at)
    return at


@kernel
def write_numbers(values: Array, out: Array) -> int:
    """Write each value from 0 to 8 after a comma, or NA for NaN, and return their size."""
    at = 0
    for value in values:
        at = put(COMMA, out, at)
        at = put_hundredths(value, out, at) if value >= 0 else put(_A, out, put(_N, out, at))
    return at
