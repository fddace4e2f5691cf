"""The record of a deletion that we called: `<DEL>` at the base before it, as the VCF specification has it."""

from __future__ import annotations

import re
from typing import NamedTuple

from polyphase.io.vcf.fields import DELETED, declared
from polyphase.io.vcf.header import Header, Key, decode, encode

DELETION_KEYS: list[Key] = [("INFO", name) for name in (DELETED, "END", "SVTYPE", "SVLEN", "IMPRECISE")]
MARK = encode(f"\t{DELETED};END=")  # in such a record's line, and in no other
_ALT = b'##ALT=<ID=DEL,Description="Deletion relative to the reference">'
_ORDER = "GT", "PS", "RPS", "PQ", "GQ", "DS"

Call = dict[str, str]  # a sample's fields, by key


class DeletionRecord(NamedTuple):
    contig: str
    start: int  # of the deleted bases, from 0; and so the record's POS
    end: int
    base: str  # the one before them
    precise: bool
    calls: list[Call]

    @classmethod
    def parse(cls, line: bytes) -> DeletionRecord:
        contig, position, _, base, _, _, _, info, keys, *samples = decode(line).rstrip("\r\n").split("\t")
        end = re.search(r";END=(\d{1,15})", info)
        calls = [dict(zip(keys.split(":"), sample.split(":"), strict=False)) for sample in samples]
        return cls(contig, int(position), int(end[1] if end else position), base, "IMPRECISE" not in info, calls)

    def line(self, header: Header) -> bytes:
        """A deletion's SVLEN is negative before VCF 4.4."""
        length = (self.end - self.start) * (1 if header.lines[0] >= b"##fileformat=VCFv4.4" else -1)
        info = f"{DELETED};END={self.end};SVTYPE=DEL;SVLEN={length}{'' if self.precise else ';IMPRECISE'}"
        used = dict.fromkeys(key for call in self.calls for key in call)
        keys = [*(key for key in _ORDER if key in used), *(key for key in used if key not in _ORDER)]
        samples = (":".join(call.get(key, ".") for key in keys) for call in self.calls)
        fixed = self.contig, str(self.start), ".", self.base, "<DEL>", ".", ".", info, ":".join(keys)
        return encode("\t".join([*fixed, *samples]))


def copies_of(call: Call) -> int:
    """How many of a sample's haplotypes have the deletion."""
    return call.get("GT", "").count("1")


def deletion_declarations(header: Header) -> list[bytes]:
    """The lines that a header lacks for such records."""
    alt = [] if any(line.startswith(b"##ALT=<ID=DEL,") for line in header.lines) else [_ALT]
    return alt + [declared(key) for key in DELETION_KEYS if key not in header.declared]
