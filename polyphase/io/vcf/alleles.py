"""Give a record a longer list of ALT alleles, so that it can merge with another file's."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import combinations_with_replacement
from math import comb

from polyphase.io.vcf.header import Header, Key, decode
from polyphase.io.vcf.kernels import vcf_lines as lines

_RESERVED = {
    **{(kind, name): b"R" for kind in ("FORMAT", "INFO") for name in ("AD", "ADF", "ADR")},
    **{("FORMAT", name): b"G" for name in ("PL", "GL", "GP", "PP")},
    ("INFO", "AF"): b"A",
}
_ALLELE_NUMBERS = (b"GT", b"OGT", b"PGT", b"LAA")  # the fields that name alleles by their numbers
_MOST_GENOTYPES = 10_000  # a longer list of likelihoods is left missing


def allele_fields(header: Header) -> dict[Key, bytes]:
    """The fields that have a value for each ALT (A), allele (R) or genotype (G)."""
    numbers = {key: re.search(rb"[<,]\s*Number=([ARG])[,>]", line) for key, line in header.declared.items()}
    return _RESERVED | {key: number[1] for key, number in numbers.items() if number}


def with_alts(fields: list[bytes], alts: Sequence[bytes], counted: Mapping[Key, bytes]) -> list[bytes]:
    """The record's columns with these ALTs, which include its own. Values that it never had are missing."""
    own = [alt for alt in fields[lines.ALT].upper().split(b",") if alt != b"."]
    if own == list(alts):
        return fields
    places, size = (0, *(1 + alts.index(alt) for alt in own)), 1 + len(alts)

    def converted(kind: str, key: bytes, value: bytes) -> bytes:
        if kind == "FORMAT" and key in _ALLELE_NUMBERS:
            return re.sub(rb"\d+", lambda allele: _renumbered(allele[0], places), value)
        number = counted.get((kind, decode(key)))
        return _spread(value, number, places, size) if number else value

    entries = [entry.partition(b"=") for entry in fields[lines.INFO].split(b";")]
    info = b";".join(key + sign + converted("INFO", key, value) if sign else key for key, sign, value in entries)
    keys = b"".join(fields[lines.FORMAT : lines.SAMPLES]).split(b":")
    calls = [
        b":".join(converted("FORMAT", key, value) for key, value in zip(keys, call.split(b":"), strict=False))
        for call in fields[lines.SAMPLES :]
    ]
    kept = fields[lines.QUAL : lines.INFO]
    return [*fields[: lines.ALT], b",".join(alts), *kept, info, *fields[lines.FORMAT : lines.SAMPLES], *calls]


def _renumbered(allele: bytes, places: tuple[int, ...]) -> bytes:
    return b"%d" % places[int(allele)] if len(allele) < 9 and int(allele) < len(places) else b"."


def _spread(value: bytes, number: bytes, places: tuple[int, ...], size: int) -> bytes:
    values = value.split(b",")
    targets, length = _targets(number, len(values), places, size)
    spread = [b"."] * length
    for target, one in zip(targets, values, strict=False):
        spread[target] = one
    return b",".join(spread)


@cache
def _targets(number: bytes, values: int, places: tuple[int, ...], size: int) -> tuple[list[int], int]:
    """Where each value goes, and the new list's length. A list of the wrong length becomes a lone missing value."""
    if number == b"R" and values == len(places):
        return list(places), size
    if number == b"A" and values == len(places) - 1:
        return [place - 1 for place in places[1:]], size - 1
    for ploidy in range(1, 65) if number == b"G" and len(places) > 1 else ():  # one allele shows no ploidy
        if comb(len(places) + ploidy - 1, ploidy) == values and comb(size + ploidy - 1, ploidy) <= _MOST_GENOTYPES:
            genotypes = sorted(combinations_with_replacement(range(len(places)), ploidy), key=_index)
            return [_index([places[allele] for allele in one]) for one in genotypes], comb(size + ploidy - 1, ploidy)
    return [], 1


def _index(genotype: Sequence[int]) -> int:
    """A genotype's place among the likelihoods, by the VCF specification."""
    return sum(comb(allele + copy, copy + 1) for copy, allele in enumerate(sorted(genotype)))
