"""A sample's reads as sorted BAM records. Each is aligned as it was made, so no aligner is needed."""

from collections.abc import Iterator

import numpy as np

from polyphase.model import Array, random_stream
from polyphase.simulator.design import Design, Platform
from polyphase.simulator.genome import BASES, LONGEST_INDEL, Contig
from polyphase.simulator.kernels.sequencer import Molecules, Scratch, sequence_reads
from polyphase.simulator.library import FRAGMENT, fragment_batches, origins, read_spans
from polyphase.simulator.qualities import GRADES, error_thresholds, quality_table

NAME_DIGITS = 12
_HEAD = np.dtype(
    [
        *(("size", "<i4"), ("contig", "<i4"), ("start", "<i4"), ("name_size", "u1"), ("mapq", "u1"), ("bin", "<u2")),
        *(("operations", "<u2"), ("flag", "<u2"), ("length", "<i4"), ("mate_contig", "<i4"), ("mate_start", "<i4")),
        *(("insert", "<i4"), ("name", "u1", NAME_DIGITS + 1)),
    ]
)
_READ = np.dtype([*FRAGMENT.descr, ("origin", "i1"), ("head", _HEAD)])
_PAIR_FLAGS = np.array([[99, 147], [163, 83]])  # of the left and right mate, by the fragment's strand
_CODES = np.zeros(256, np.uint8)
_CODES[BASES] = 1, 2, 4, 8


def bam_records(design: Design, contigs: list[Contig], sample: int, name: str, depths: list[Array]) -> Iterator[bytes]:
    """Batches of one sample's records. Each contig's `depths` (sites, alleles) gains the alleles that they show."""
    named = 0
    for number, contig in enumerate(contigs):
        rng = random_stream(design.seed, ["reads", name, number])
        haplotypes = contig.haplotypes[sample]
        templates = _templates(contig, haplotypes)
        waiting = np.empty(0, _READ)
        for fragments, settled in fragment_batches(contig, haplotypes, design, rng):
            reads = _reads(fragments, read_spans(fragments, contig.sites, design.platform), number, named, rng)
            reads["origin"] = origins(reads, haplotypes.shape[1])
            named += len(fragments)
            reads = np.concatenate([waiting, reads])
            reads = reads[np.argsort(reads["start"], kind="stable")]
            ready = int(np.searchsorted(reads["start"], settled - LONGEST_INDEL - 1))  # later reads may widen
            ready = len(reads) if settled == contig.loci[-1, 1] else ready
            waiting = reads[ready:]
            yield _sequence(reads[:ready], templates, name, design.platform, depths[number], rng)


def _templates(contig: Contig, haplotypes: Array) -> Molecules:
    sites, alleles = contig.sites, np.column_stack([haplotypes, contig.paralogue])
    layout = sites.position, sites.first_allele, sites.first_base
    return Molecules(_CODES[contig.reference], *layout, _CODES[sites.bases], np.ascontiguousarray(alleles))


def _reads(fragments: Array, edges: Array, contig: int, named: int, rng: np.random.Generator) -> Array:
    """One row for each read, from its fragment and its `read_spans`."""
    reads = np.zeros(edges.shape[:2], _READ)
    for field in "template", "junction", "second_template":
        reads[field] = fragments[field][:, None]
    reads["start"], reads["end"] = start, end = edges[..., 0], edges[..., 1]
    head, strand = reads["head"], rng.integers(0, 2, len(fragments))
    head["contig"], head["start"], head["bin"], head["mapq"] = contig, start, _bin(start, end), 60
    head["name_size"] = NAME_DIGITS + 1
    numbers = np.arange(named, named + len(fragments))[:, None, None]
    head["name"][..., :-1] = ord("0") + numbers // 10 ** np.arange(NAME_DIGITS)[::-1] % 10
    if edges.shape[1] == 2:
        head["flag"], head["mate_contig"], head["mate_start"] = _PAIR_FLAGS[strand], contig, start[:, ::-1]
        head["insert"] = np.outer(end[:, 1] - start[:, 0], [1, -1])
    else:
        head["flag"], head["mate_contig"], head["mate_start"] = 16 * strand[:, None], -1, -1
    return reads.ravel()


def _bin(start: Array, end: Array) -> Array:
    """The smallest bin of the BAI scheme that holds each span."""
    bins = np.zeros_like(start)
    for level in range(1, 6):
        shift = 29 - 3 * level
        bins = np.where(start >> shift == (end - 1) >> shift, (8**level - 1) // 7 + (start >> shift), bins)
    return bins


def _tags(origin: Array, group: str) -> Array:
    """uint8 (reads, bytes): RG, the true origin, and room for NM. In `ht`, haplotypes count from 1 as in HP."""
    tags = np.tile(np.frombuffer(b"RGZ" + group.encode() + b"\0htc\0NMi\0\0\0\0", np.uint8), (len(origin), 1))
    tags[:, -8] = (origin + (origin >= 0)).view(np.uint8)
    return tags


def _sequence(
    reads: Array, templates: Molecules, group: str, platform: Platform, depths: Array, rng: np.random.Generator
) -> bytes:
    if not len(reads):
        return b""
    first_site, last_site = (np.searchsorted(templates.position, reads[edge]) for edge in ("start", "end"))
    luck = rng.integers(0, GRADES, len(reads)), rng.integers(0, 2**63, len(reads))
    plans = np.column_stack([*(reads[field] for field in FRAGMENT.names or ()), first_site, *luck])
    heads = np.ascontiguousarray(reads["head"]).view(np.uint8).reshape(len(reads), -1)
    tags = _tags(reads["origin"], group)
    # Insertion errors at most double a read, and a base costs at most 1.5 bytes and a CIGAR operation.
    room = 2 * (reads["end"] - reads["start"] + LONGEST_INDEL * (last_site - first_site)) + 2
    out = np.empty(int(8 * room.sum()) + heads.size + tags.size, np.uint8)
    model = quality_table(platform), error_thresholds(platform)
    size = sequence_reads(templates, plans, heads, tags, *model, _scratch(int(room.max())), depths, out)
    return out[:size].tobytes()


def _scratch(size: int) -> Scratch:
    operation, base, expected, seen, sequence, quality = np.empty((6, size), np.uint8)
    cigar, shown = np.empty(2 * size, np.int64), np.empty((size, 3), np.int64)
    return Scratch(operation, base, expected, seen, cigar, sequence, quality, shown)
