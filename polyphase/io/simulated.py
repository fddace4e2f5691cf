"""Writes the simulator's files, each with its index."""

import struct
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from pathlib import Path

import pysam

from polyphase.io.bgzf import bgzf_writer
from polyphase.io.vcf.writer import vcf_writer

LINE = 80


def write_fasta(path: Path, sequences: Mapping[str, bytes]) -> None:
    with path.open("wb") as out:
        for name, bases in sequences.items():
            out.write(f">{name}\n".encode())
            out.writelines(bases[at : at + LINE] + b"\n" for at in range(0, len(bases), LINE))
    pysam.faidx(str(path))


def write_bam(
    path: Path, contigs: Mapping[str, int], sample: str, platform: str, records: Iterable[bytes], in_order: bool
) -> None:
    """A BAM of one read group, named after its sample, from encoded records. It is sorted unless they are."""
    lines = [
        "@HD\tVN:1.6\tSO:coordinate",
        *(f"@SQ\tSN:{name}\tLN:{length}" for name, length in contigs.items()),
        f"@RG\tID:{sample}\tSM:{sample}\tPL:{platform}\n",
    ]
    header = [b"BAM\1", _sized("\n".join(lines)), struct.pack("<i", len(contigs))]
    header += [_sized(name + "\0") + struct.pack("<i", length) for name, length in contigs.items()]
    draft = path if in_order else path.with_suffix(".unsorted")
    with bgzf_writer(draft) as write:
        for part in chain(header, records):
            write(part)
    if not in_order:
        pysam.sort("--no-PG", "-m", "200M", "-o", str(path), str(draft))
        draft.unlink()
    pysam.index(str(path))


def write_vcf(path: Path, lines: Iterator[str]) -> None:
    with vcf_writer(path) as write:
        while batch := "".join(islice(lines, 1_000)):
            write(batch.encode())


def _sized(text: str) -> bytes:
    data = text.encode()
    return struct.pack("<i", len(data)) + data
