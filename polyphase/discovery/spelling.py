"""Spell candidates out as VCF alleles."""

from collections.abc import Iterator, Mapping

from polyphase.discovery.kernels.pileup import DELETION, INSERTION
from polyphase.discovery.pileup import base_of, kind_of, length_of, position_of
from polyphase.io.vcf.overlaps import Variant
from polyphase.model import Array

_LETTERS = bytes.maketrans(bytes(range(4)), b"ACGT")


def spell(keys: Array, text: str, origin: int, insertions: Mapping[int, bytes]) -> Iterator[Variant]:
    """Each key as a variant whose `record` is its number. `text` is the reference from `origin` on."""
    columns = (column.tolist() for column in (keys, position_of(keys), kind_of(keys), base_of(keys), length_of(keys)))
    for number, (key, at, kind, base, length) in enumerate(zip(*columns, strict=True)):
        ref, alt = text[at : at + 1 + length * (kind == DELETION)], "ACGT"[base]
        if key in insertions:
            alt += insertions[key].translate(_LETTERS).decode()
        elif kind == INSERTION:
            alt += "".join("ACGT"[key >> 2 * place & 3] for place in reversed(range(length)))
        yield Variant(number, origin + at, [ref, alt])
