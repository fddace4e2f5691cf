"""`--add-variants`: a copy of the VCF that also has a record, without calls, for each variant that it lacks."""

import heapq
import logging
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from polyphase.discovery.found_sites import contig_lengths, fixed_columns, search_contigs
from polyphase.discovery.overlaps import can_merge, chains, is_snv
from polyphase.io.bgzf import bgzf_writer
from polyphase.io.reference import Reference
from polyphase.io.vcf.fields import ADDED, declared
from polyphase.io.vcf.kernels import vcf_lines as lines
from polyphase.io.vcf.overlaps import Variant
from polyphase.io.vcf.reader import Vcf
from polyphase.io.vcf.variants import MAX_ALLELE_LENGTH
from polyphase.options import Options
from polyphase.run.request import Inputs
from polyphase.run.workers import Workers

_LONGEST_REPEAT = 200  # how far to the right another caller's spelling of an indel is looked for
_log = logging.getLogger("polyphase")


class _Entry(NamedTuple):
    contig: str
    variant: Variant  # with no alleles for a record that makes no site
    reach: int  # the end of the stretch in which it can be spelled
    line: bytes  # empty for one that was found in the reads


def add_sites(found: Inputs, vcf: Vcf, reference: Path, options: Options, workers: Workers, scratch: Path) -> Vcf:
    fasta, lengths, header = Reference(reference), contig_lengths(found), vcf.header
    order = {contig: rank for rank, contig in enumerate(dict.fromkeys([*found.survey.contigs, *lengths]))}
    searched = [contig for contig in order if contig in lengths and contig in fasta.lengths]
    seen = (
        _Entry(contig, variant, _reach(fasta, contig, variant), b"")
        for contig, variants in search_contigs(found, searched, reference, options, workers)
        for variant in variants
    )
    entries = heapq.merge(_given(vcf), seen, key=lambda entry: (order[entry.contig], entry.variant.start))
    calls = b"\tGT" + b"\t." * len(header.samples) if header.samples else b""
    rest, added = f"\t{ADDED}".encode() + calls + b"\n", 0
    with bgzf_writer(scratch / "added.vcf.gz") as write:
        write(header.text(header.samples, [] if ("INFO", ADDED) in header.declared else [declared(("INFO", ADDED))]))
        text = bytearray()
        for entry in (entry for cluster in _clusters(entries) for entry in _without_known(cluster)):
            text += entry.line or fixed_columns(entry.contig, entry.variant) + rest
            added += not entry.line
            if len(text) > 1 << 20:
                write(bytes(text))
                text.clear()
        write(bytes(text))
    _log.info("Found %s possible variants that the VCF lacks; those at which an ALT is called are added.", f"{added:,}")
    return Vcf(scratch / "added.vcf.gz", vcf.name)


def _given(vcf: Vcf) -> Iterator[_Entry]:
    for records in vcf.records():
        usable, longest = records.facts[:, [lines.USABLE, lines.LONGEST]].T.tolist()
        starts, bounds = records.position.tolist(), records.bounds[:, [lines.CHROM, lines.END]].tolist()
        for contig, first, last in records.runs:
            for record in range(first, last):
                is_site = usable[record] > 1 and longest[record] <= MAX_ALLELE_LENGTH
                variant = Variant(record, starts[record], records.alleles(record)[: usable[record]] if is_site else [])
                line = records.text[slice(*bounds[record])].rstrip(b"\r\n")
                line = line if vcf.header.samples else b"\t".join(line.split(b"\t")[:8])  # no FORMAT either
                yield _Entry(contig, variant, variant.end if is_site else variant.start, line + b"\n")


def _reach(fasta: Reference, contig: str, variant: Variant) -> int:
    """Past the repeat along which an indel can slide to the right."""
    if is_snv(variant):
        return variant.end
    unit, slide = max(variant.alleles, key=len)[1:], 0
    after = fasta.fetch(contig, variant.end, variant.end + _LONGEST_REPEAT).tobytes().decode("ascii", "replace")
    while slide < len(after) and after[slide] == unit[slide % len(unit)]:
        slide += 1
    return variant.end + slide


def _clusters(entries: Iterable[_Entry]) -> Iterator[list[_Entry]]:
    cluster, reach = list[_Entry](), 0
    for entry in entries:
        if cluster and (entry.contig != cluster[0].contig or entry.variant.start >= reach):
            yield cluster
            cluster, reach = [], 0
        cluster.append(entry)
        reach = max(reach, entry.reach)
    yield cluster


def _without_known(cluster: list[_Entry]) -> Iterator[_Entry]:
    """Leave out what the VCF may already say, and what would keep one of its records from being phased."""
    given = [entry for entry in cluster if entry.line and entry.variant.alleles]
    sites, new = [entry.variant for entry in given], dict[int, Variant]()
    for number, entry in sorted(enumerate(cluster), key=lambda item: not is_snv(item[1].variant)):
        if not entry.line and (variant := _unknown_part(entry, given)):
            together = sorted([*sites, variant], key=lambda one: one.start)
            if all(can_merge(chain) for chain in chains(together) if variant in chain):
                sites, new[number] = together, variant
    for number, entry in enumerate(cluster):
        if entry.line or number in new:
            yield entry if entry.line else entry._replace(variant=new[number])


def _unknown_part(entry: _Entry, given: list[_Entry]) -> Variant | None:
    """The found variant with only its new ALTs; None if it has none, or may be another spelling of a record."""
    variant = entry.variant
    ref, *alts = variant.alleles
    for other in (one.variant for one in given if one.variant.start < entry.reach and variant.start < one.reach):
        if is_snv(other):
            alts = [alt for alt in alts if other.start != variant.start or alt not in other.alleles]
        elif not (is_snv(variant) and _is_plain_indel(*other.alleles)):
            return None
    return variant._replace(alleles=[ref, *alts]) if alts else None


def _is_plain_indel(ref: str, *alts: str) -> bool:
    """Whether a record's alleles only add or remove bases, so that it spells no SNV."""
    return all(ref.startswith(alt) or alt.startswith(ref) for alt in alts)
