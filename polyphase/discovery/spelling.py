"""Spell candidates out as VCF alleles."""

from collections.abc import Iterator, Mapping
from typing import Any

from polyphase.discovery.kernels.pileup import DELETION, INSERTION
from polyphase.discovery.pileup import base_of, kind_of, length_of, position_of
from polyphase.io.vcf.overlaps import Variant
from polyphase.model import Array

_LETTERS = bytes.maketrans(bytes(range(4)), b"ACGT")


def inserted_codes(key: Any, insertions: Mapping[int, bytes]) -> bytes:
    """What a key inserts, if anything. `insertions` has those that a key cannot spell."""
    if kind_of(key) != INSERTION:
        return b""
    return insertions.get(key) or bytes(key >> 2 * place & 3 for place in reversed(range(length_of(key))))


def spell(keys: Array, text: str, origin: int, insertions: Mapping[int, bytes]) -> Iterator[Variant]:
    """Each key as a variant whose `record` is its number. `text` is the reference from `origin` on."""
    columns = (column.tolist() for column in (keys, position_of(keys), kind_of(keys), base_of(keys), length_of(keys)))
    for number, (key, at, kind, base, length) in enumerate(zip(*columns, strict=True)):
        ref, alt = text[at : at + 1 + length * (kind == DELETION)], "ACGT"[base]
        if kind == INSERTION:
            alt += inserted_codes(key, insertions).translate(_LETTERS).decode()
        yield Variant(number, origin + at, [ref, alt])
