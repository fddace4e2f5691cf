"""A sample's reads as BAM records. Each is aligned as it was made, so no aligner is needed."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from polyphase.model import Array, random_stream
from polyphase.simulator import aligner, library
from polyphase.simulator.design import Design, Platform
from polyphase.simulator.genome import CODES, LONGEST_INDEL, Contig
from polyphase.simulator.kernels.sequencer import Molecules, Orders, Scratch, sequence_reads
from polyphase.simulator.library import FRAGMENT, fragment_batches, origins, read_bounds
from polyphase.simulator.qualities import GRADES, error_thresholds, quality_table
from polyphase.simulator.structure import Arrangement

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


def bam_records(design: Design, contigs: list[Contig], sample: int, name: str, depths: list[Array]) -> Iterator[bytes]:
    """One sample's records, sorted. Each contig's `depths` (sites, alleles) gains the alleles that they show."""
    named = 0
    for number, contig in enumerate(contigs):
        rng = random_stream(design.seed, ["reads", name, number])
        haplotypes = contig.haplotypes[sample]
        templates = _templates(contig, haplotypes)
        waiting = np.empty(0, _READ)
        for fragments, settled in fragment_batches(contig, haplotypes, design, rng):
            reads = _reads(fragments, read_bounds(fragments, contig.sites, design.platform), number, named, rng)
            reads["origin"] = origins(reads, haplotypes.shape[1])
            named += len(fragments)
            reads = np.concatenate([waiting, reads])
            reads = reads[np.argsort(reads["start"], kind="stable")]
            ready = int(np.searchsorted(reads["start"], settled - LONGEST_INDEL - 1))  # later reads may widen
            ready = len(reads) if settled == contig.loci[-1, 1] else ready
            waiting = reads[ready:]
            yield _sequence(reads[:ready], templates, name, design.platform, depths[number], rng)


def rearranged_records(
    design: Design, contigs: list[Contig], sample: int, name: str, depths: list[Array]
) -> Iterator[bytes]:
    """As `bam_records` but in no order, for a study with structural variants."""
    named = 0
    for number, contig in enumerate(contigs):
        rng = random_stream(design.seed, ["reads", name, number])
        templates = _templates(contig, contig.haplotypes[sample])
        run = _Run(contig, number, name, templates, design.platform, depths[number], rng)
        for arrangement, fragments in library.rearranged_batches(contig, sample, design, rng):
            offsets, segment, bounds = arrangement.pieces(fragments["start"], fragments["end"])
            intact = np.diff(offsets) == 1
            only = offsets[:-1][intact]
            yield run.intact(run.placed(fragments[intact], bounds[only], arrangement.foreign[segment[only]]), named)
            yield from run.broken(fragments[~intact], arrangement, named + int(intact.sum()))
            named += len(fragments)


@dataclass(frozen=True)
class _Run:
    """The sequencing of one sample's rearranged haplotypes on one contig."""

    contig: Contig
    number: int
    sample: str
    templates: Molecules
    platform: Platform
    depths: Array
    rng: np.random.Generator

    @property
    def ploidy(self) -> int:
        return int(self.templates.alleles.shape[1]) - 1

    def placed(self, fragments: Array, bounds: Array, foreign: Array) -> Array:
        """Fragments at these places of the reference. An inserted copy has the paralogue's alleles."""
        fragments["start"], fragments["end"] = bounds.T
        fragments["template"][foreign] = fragments["second_template"][foreign] = self.ploidy
        return fragments

    def intact(self, fragments: Array, named: int) -> bytes:
        """The records of fragments that cross no breakpoint."""
        return self._sequence(fragments, read_bounds(fragments, self.contig.sites, self.platform), named, self.depths)

    def broken(self, fragments: Array, arrangement: Arrangement, named: int) -> Iterator[bytes]:
        """The records of the others. Each piece of a read is sequenced by itself, and the pieces are then aligned."""
        edges = library.read_edges(fragments, self.platform)
        offsets, segment, bounds = arrangement.pieces(*edges.reshape(-1, 2).T)
        bounds = library.widened(bounds, self.contig.sites)
        foreign = arrangement.foreign[segment]
        mates = edges.shape[1]
        pieces = list(map(aligner.Piece, *bounds.T.tolist(), foreign.tolist()))
        by_read = [slice(*pair) for pair in pairwise(offsets.tolist())]
        plans = [aligner.plan_alignments(pieces[read]) for read in by_read]
        aligned = np.zeros(len(pieces), bool)
        for read, plan in zip(by_read, plans, strict=True):
            aligned[read][np.concatenate(plan)] = True
        bases = self._bases(self.placed(np.repeat(fragments, np.diff(offsets[::mates])), bounds, foreign), aligned)
        reads = [aligner.align(pieces[read], plan, bases[read]) for read, plan in zip(by_read, plans, strict=True)]
        longest = self.platform.length * library.INSERT_SIZE * (1 + 4 * library.INSERT_SPREAD)
        for index, origin in enumerate(origins(fragments, self.ploidy).tolist()):
            name, strand = b"%0*d" % (NAME_DIGITS, named + index), int(self.rng.integers(2))
            label = aligner.FragmentLabel(
                name, self.number, self.contig.sites.contig, self.sample, origin + (origin >= 0)
            )
            flags = _PAIR_FLAGS[strand].tolist() if mates == 2 else [16 * strand]
            yield aligner.fragment_records(label, reads[mates * index : mates * (index + 1)], flags, longest)

    def _bases(self, pieces: Array, aligned: Array) -> list[aligner.Bases]:
        """Each piece as it is read. A variant caller would count only those that are aligned."""
        edges, found = np.column_stack([pieces["start"], pieces["end"]])[:, None], dict[int, aligner.Bases]()
        for chosen, depths in (aligned, self.depths), (~aligned, np.zeros_like(self.depths)):
            records = aligner.split_records(self._sequence(pieces[chosen], edges[chosen], 0, depths))
            found.update(zip(np.flatnonzero(chosen).tolist(), records, strict=True))
        return [found[piece] for piece in range(len(pieces))]

    def _sequence(self, fragments: Array, edges: Array, named: int, depths: Array) -> bytes:
        reads = _reads(fragments, edges, self.number, named, self.rng)
        reads["origin"] = origins(reads, self.ploidy)
        return _sequence(reads, self.templates, self.sample, self.platform, depths, self.rng)


def _templates(contig: Contig, haplotypes: Array) -> Molecules:
    sites, alleles = contig.sites, np.column_stack([haplotypes, contig.paralogue])
    arrangement = sites.position, sites.first_allele, sites.first_base
    return Molecules(contig.codes, *arrangement, CODES[sites.bases], np.ascontiguousarray(alleles), contig.faults)


def _reads(fragments: Array, edges: Array, contig: int, named: int, rng: np.random.Generator) -> Array:
    """One row for each read, from its fragment and its `read_bounds`."""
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
    size = sequence_reads(templates, Orders(plans, heads, tags), *model, _scratch(int(room.max())), depths, out)
    return out[:size].tobytes()


def _scratch(size: int) -> Scratch:
    operation, base, expected, fault, seen, sequence, quality = np.empty((7, size), np.uint8)
    cigar, shown = np.empty(2 * size, np.int64), np.empty((size, 3), np.int64)
    return Scratch(operation, base, expected, fault, seen, cigar, sequence, quality, shown)
