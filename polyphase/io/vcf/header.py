"""VCF headers: what an input declares, and what an output must."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from polyphase.errors import PolyphaseError

Key = tuple[str, str]  # a kind of header line and its ID, such as ("FORMAT", "PS")

COLUMNS = b"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"
_DECLARATION = re.compile(rb"##(contig|FILTER|INFO|FORMAT|ALT)=<(?:.*?,\s*)??ID=([^,>]*)")


def decode(text: bytes) -> str:
    """Text that encodes back to the same bytes, whether or not they are UTF-8."""
    return text.decode("utf-8", "surrogateescape")


def encode(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


@dataclass(frozen=True)
class Header:
    lines: list[bytes]  # those before #CHROM, the first being ##fileformat
    samples: list[str]

    @classmethod
    def parse(cls, lines: list[bytes], name: str, first_record: bytes = b"") -> Header:
        """From the lines up to #CHROM. A file with no header at all gets samples called sample1, sample2..."""
        if not lines and first_record:
            samples = [f"sample{i + 1}" for i in range(first_record.count(b"\t") - 8)]
        elif not lines or not lines[-1].startswith(b"#CHROM"):
            raise PolyphaseError(f"{name} has no #CHROM line; give a whole VCF, or copy it again if it was cut short")
        elif lines[-1].count(b"\t") < 7:
            raise PolyphaseError(f"{name}: the #CHROM line needs eight or more columns; separate them with tabs")
        else:
            samples = decode(lines[-1]).split("\t")[9:]
        repeated = [sample for sample, count in Counter(samples).items() if count > 1]
        if repeated:
            raise PolyphaseError(f"{name} has two samples called {repeated[0]!r}; rename one with `bcftools reheader`")
        versions = [line for line in lines if line.startswith(b"##fileformat=")] or [b"##fileformat=VCFv4.2"]
        others = [line for line in lines if line.startswith(b"##") and not line.startswith(b"##fileformat=")]
        return cls(versions[:1] + others, samples)

    @cached_property
    def declared(self) -> dict[Key, bytes]:
        return {key: line for line in self.lines if (key := key_of(line))}

    @property
    def contigs(self) -> dict[str, int | None]:
        """The declared contigs, with their lengths."""
        lines = {name: line for (kind, name), line in self.declared.items() if kind == "contig"}
        lengths = {name: re.search(rb"[<,]\s*length=(\d{1,18})", line) for name, line in lines.items()}
        return {name: int(length[1]) if length else None for name, length in lengths.items()}

    def text(self, samples: Sequence[str], added: Iterable[bytes], dropped: Iterable[bytes] = ()) -> bytes:
        """The header with other samples and lines."""
        gone = set(dropped)
        columns = b"\t".join([COLUMNS, b"FORMAT", *map(encode, samples)]) if samples else COLUMNS
        return b"\n".join([*(line for line in self.lines if line not in gone), *added, columns, b""])


def key_of(line: bytes) -> Key | None:
    match = _DECLARATION.match(line)
    return (decode(match[1]), decode(match[2])) if match else None


def declaration(kind: str, name: str, number: str, value_type: str, description: str) -> bytes:
    return encode(f'##{kind}=<ID={name},Number={number},Type={value_type},Description="{description}">')


def missing_declarations(used: Mapping[Key, bool], declared: Iterable[Key]) -> list[bytes]:
    """Lines for the keys that records use without declaring them. `used` says whether each has a value."""
    known, lines = {*declared, ("FILTER", "PASS")}, []
    for (kind, name), has_value in used.items():
        if (kind, name) in known or name in ("", "."):
            continue
        if kind == "contig":
            lines.append(encode(f"##contig=<ID={name}>"))
        elif kind == "FILTER":
            lines.append(encode(f'##FILTER=<ID={name},Description="Not declared in the input">'))
        else:
            fallback = (".", "String") if has_value or kind == "FORMAT" else ("0", "Flag")
            lines.append(declaration(kind, name, *_RESERVED.get((kind, name), fallback), "Not declared in the input"))
    return lines


# Reserved keys on whose types htslib relies.
_RESERVED = {("INFO", "END"): ("1", "Integer"), ("FORMAT", "GT"): ("1", "String"), ("FORMAT", "PL"): ("G", "Integer")}
