"""New VCF records, for calls that were made from many inputs and so have no text to edit."""

from collections.abc import Iterable

import numpy as np

from polyphase.io.vcf.header import encode
from polyphase.io.vcf.kernels.vcf_generate import Calls, write_calls
from polyphase.model import Array, offsets_of

_KEYS = "GT:DS:GQ:PS:PQ"
_TYPES = np.int8, np.float32, np.uint8, np.int64, np.uint8
_BYTES_PER_COPY, _BYTES_PER_DOSAGE, _BYTES_PER_CALL = 3, 6, 32  # at most, with their separators


def generate_records(
    contig: str, markers: Iterable[tuple[int, str, str, str]], alleles: Array, ploidy: Array, calls: Calls
) -> memoryview:
    """Each marker is given as its position, its name, its alleles between commas, and its INFO."""
    heads = encode(
        "".join(
            "\t".join([contig, str(position), name or ".", *spelled.split(",", 1), ".", ".", info, _KEYS]) + "\n"
            for position, name, spelled, info in markers
        )
    )
    per_marker = _BYTES_PER_COPY * ploidy.sum() + _BYTES_PER_CALL * len(ploidy)
    out = np.empty(len(heads) + len(alleles) * per_marker + _BYTES_PER_DOSAGE * calls.dosage.size, np.uint8)
    typed = Calls(*map(np.ascontiguousarray, calls, _TYPES))
    return out[: write_calls(np.frombuffer(heads, np.uint8), offsets_of(alleles), ploidy, typed, out)].data


def as_id(name: str, from_vcf: bool) -> str:
    """A marker's name without spaces, which an ID must not hold. Only a VCF's own semicolons part several names."""
    return (name if from_vcf else name.replace(";", "%3B")).replace(" ", "%20")


def name_in(identifier: str) -> str:
    """The name that `as_id` was given."""
    return identifier.replace("%20", " ").replace("%3B", ";")
