"""Whole haplotype sequences: a FASTA file for each sample, and a VCF with one record for each locus."""

import re
from collections.abc import Iterator, Mapping, Sequence
from urllib.parse import quote

import numpy as np

from polyphase import __version__
from polyphase.errors import PolyphaseError
from polyphase.io.filenames import file_names
from polyphase.io.reference import Reference
from polyphase.io.text.csv_files import TextFile
from polyphase.io.text.regions import Region
from polyphase.io.vcf.fields import new_header
from polyphase.io.vcf.header import encode
from polyphase.model import Array, Sites, offsets_of, spans
from polyphase.tables.frames import Catalogue, entries
from polyphase.tables.locus import Locus

_FIELDS = {
    "INFO/HAP": "",
    "INFO/AC": "Copies of each ALT haplotype",
    "INFO/AN": "Haplotypes in the resolved samples",
    "INFO/PARALOG": "Why reads at this locus were set aside as paralogous",
    "FORMAT/GT": "Haplotypes carried, unphased between loci; missing if unresolved",
}


def reference_bases(
    reference: Reference | None, sites: Sites, regions: Sequence[Region], covered: Sequence[range]
) -> list[str | None]:
    """The bases of each region that has sites, and no others of a contig that may be very long.

    The VCF's REF is used wherever there is one, since a FASTA may have N or an IUPAC code there.
    """
    found: list[str | None] = [None] * len(regions)
    chosen = [number for number, span in enumerate(covered) if span]
    if reference is None or not chosen:
        return found
    start, end, first, past = np.array(
        [(regions[i].start, regions[i].end, covered[i].start, covered[i].stop) for i in chosen]
    ).T
    site, site_end = spans(first, past - first), sites.end
    low, high = np.minimum(start, sites.position[first]), np.maximum(end, site_end[past - 1])
    bases = np.concatenate([reference.fetch(sites.contig, *pair) for pair in np.column_stack([low, high]).tolist()])
    shift, sizes = offsets_of(high - low)[:-1] - low, (site_end - sites.position)[site]
    places = spans(sites.position[site] + np.repeat(shift, past - first), sizes)
    stated = sites.bases[spans(sites.first_base[sites.first_allele[site]], sizes)]
    _check_assembly(reference, sites, np.repeat(site, sizes), bases[places], stated)
    bases[places] = stated
    for number, left, right in zip(chosen, start + shift, end + shift, strict=True):
        found[number] = bases[left:right].tobytes().decode()
    return found


def _check_assembly(reference: Reference, sites: Sites, site: Array, bases: Array, stated: Array) -> None:
    """Refuse a FASTA that differs from many bases of REF. At an SNV, REF and ALT may have been exchanged."""
    differs = np.flatnonzero(np.isin(bases, list(b"ACGT")) & np.isin(stated, list(b"ACGT")) & (bases != stated))
    unlike = [site[base] for base in differs.tolist() if chr(bases[base]) not in sites.alleles(site[base])]
    if len(unlike) > max(0.1 * len(bases), 2) or sites.end[-1] > reference.lengths[sites.contig]:
        raise PolyphaseError(
            f"{reference.path} differs from the VCF's REF at {sites.contig}:"
            f"{sites.position[unlike[0] if unlike else -1] + 1} and elsewhere; "
            "give the assembly that the variants were called on"
        )


def fasta_files(catalogue: Catalogue) -> Iterator[TextFile]:
    """Records are headed `>sample|locus|slot code`. Millions of them are joined from pieces that are made once."""
    loci = [locus for locus in entries(catalogue) if locus.edits]
    calls, first = np.stack([locus.calls for locus in loci], axis=1), offsets_of([len(locus.edits) for locus in loci])
    slots = np.array([[f"|{as_word(one.region.name)}|{i + 1}" for i in range(calls.shape[2])] for one in loci], object)
    texts = [f" {code}\n{text}\n" for locus in loci for code, text in zip(locus.codes, locus.sequences, strict=True)]
    bodies = np.array(texts, object)
    for name, file, carried in zip(catalogue.samples, file_names(catalogue.samples), calls, strict=True):
        pieces = np.full((np.count_nonzero(carried >= 0), 3), f">{as_word(name)}", object)
        pieces[:, 1], pieces[:, 2] = slots[carried >= 0], bodies[(carried + first[:-1, None])[carried >= 0]]
        yield f"sequences/{file}.fasta", pieces.ravel().tolist()


def as_word(name: str) -> str:
    """Percent-encode only what would end a FASTA or VCF identifier, or be mistaken for our separator."""
    return re.sub(r"[\s%;|>]", lambda found: quote(found[0]), name)


def vcf_lines(catalogue: Catalogue, reference: Reference) -> Iterator[bytes]:
    loci = [locus for locus in entries(catalogue) if locus.edits]
    lengths: Mapping[str, int] = {locus.region.contig: reference.lengths[locus.region.contig] for locus in loci}
    yield new_header("4.3", lengths, _FIELDS, catalogue.samples, above=[f"##source=polyphase {__version__} haplotypes"])
    records = [(locus.region.contig, *_record(locus, catalogue.ploidy, reference)) for locus in loci]
    order = {contig: rank for rank, contig in enumerate(lengths)}
    for contig, position, rest in sorted(records, key=lambda record: (order[record[0]], record[1])):
        yield encode(f"{contig}\t{position}\t{rest}\n")


def _record(locus: Locus, ploidy: Array, reference: Reference) -> tuple[int, str]:
    """POS, and the columns after it."""
    alts = [haplotype for haplotype, edits in enumerate(locus.edits) if edits]
    allele = np.zeros(len(locus.edits) + 1, np.int64)
    allele[alts], allele[-1] = np.arange(1, len(alts) + 1), len(alts) + 1  # the last stands for a missing call
    word = [*map(str, range(len(alts) + 1)), "."].__getitem__
    calls = zip(np.sort(allele[locus.calls], axis=1).tolist(), ploidy.tolist(), strict=True)
    genotypes = ["/".join(map(word, call[:k])) for call, k in calls]
    sequences, copies = locus.sequences, locus.copies
    position, alleles = _anchored(locus, [locus.reference or "", *(sequences[alt] for alt in alts)], reference)
    info = {
        "HAP": ["ref", *(locus.codes[alt] for alt in alts)],
        "AC": copies[alts].tolist(),
        "AN": [copies.sum()],
        "PARALOG": locus.flags,
    }
    fields = ";".join(f"{key}={','.join(map(str, values))}" for key, values in info.items() if values)
    ref, alt = alleles[0], ",".join(alleles[1:]) or "."
    return position, "\t".join([as_word(locus.region.name), ref, alt, ".", ".", fields, "GT", *genotypes])


def _anchored(locus: Locus, alleles: list[str], reference: Reference) -> tuple[int, list[str]]:
    """VCF has no empty allele and no IUPAC code, so a locus that is deleted whole takes a neighbouring base along."""
    region, before, after = locus.region, "", ""
    if not all(alleles):
        anchor = region.start - 1 if region.start else region.end
        base = reference.fetch(region.contig, anchor, anchor + 1).tobytes().decode() or "N"
        before, after = (base, "") if region.start else ("", base)
    return region.start + 1 - len(before), [re.sub("[^ACGT]", "N", before + allele + after) for allele in alleles]
