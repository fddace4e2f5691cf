"""A sequencing library: where each read lies and which template it copies, before any base is read."""

from collections.abc import Iterator

import numpy as np

from polyphase.model import Array, Sites
from polyphase.simulator.design import MAX_READ_LENGTH, MIN_READ_LENGTH, Design, Platform
from polyphase.simulator.genome import Contig
from polyphase.simulator.structure import Arrangement, whole_sites

PARALOGUE, CHIMERA = -1, -2  # origins that are not a haplotype
BATCH_BASES = 8_000_000
INSERT_SIZE, INSERT_SPREAD = 3.0, 0.15  # of pairs: the mean in read lengths, and the coefficient of variation
AMPLICON_SPREAD = 0.25  # of the logarithm of an amplicon's depth
PARALOGUE_YIELD = 0.5  # its reads for each read of the locus itself

# A fragment copies `template` up to `junction` and `second_template` from there. The paralogue is the last template.
FRAGMENT = np.dtype([(name, np.int64) for name in ("start", "end", "template", "junction", "second_template")])


def fragment_batches(
    contig: Contig, haplotypes: Array, design: Design, rng: np.random.Generator
) -> Iterator[tuple[Array, int]]:
    """One sample's fragments, in batches of bounded size, each with the position before which no later one starts."""
    locus_bases = (contig.loci[0, 1] - contig.loci[0, 0]) * max(design.depth, 1)
    step = max(1, int(BATCH_BASES / locus_bases))
    shares = _cumulative_shares(contig, haplotypes)
    for first in range(0, len(contig.loci), step):
        loci = contig.loci[first : first + step]
        copied = loci[contig.has_paralogue[first : first + step]]
        if design.reads == "amplicon":
            own, foreign = _amplify(loci, design.depth, rng), _amplify(copied, design.depth * PARALOGUE_YIELD, rng)
        else:
            own = _shear(
                np.array([[0, len(contig.reference)]]), loci[:1, 0], loci[-1:, 1], design.depth, design.platform, rng
            )
            foreign = _shear(copied, copied[:, 0], copied[:, 1], design.depth * PARALOGUE_YIELD, design.platform, rng)
        _choose_templates(own, contig.loci, shares, design.chimeras, rng)
        foreign["template"] = foreign["second_template"] = haplotypes.shape[1]
        yield np.concatenate([own, foreign]), int(loci[-1, 1])


def origins(fragments: Array, ploidy: int) -> Array:
    """int8 (fragments): the haplotype from 0, `PARALOGUE` or `CHIMERA`."""
    origin = np.where(fragments["template"] == ploidy, PARALOGUE, fragments["template"])
    return np.where(fragments["template"] == fragments["second_template"], origin, CHIMERA).astype(np.int8)


def rearranged_batches(
    contig: Contig, sample: int, design: Design, rng: np.random.Generator
) -> Iterator[tuple[Arrangement, Array]]:
    """The fragments of a sample with structural variants, one template at a time and in that template's coordinates.

    They are drawn as if it had none, and then follow their haplotype from where they start. Those that start in a
    deletion are lost, and those that start in an inserted copy are added.
    """
    haplotypes, structure, length = contig.haplotypes[sample], contig.structures[sample], len(contig.reference)
    arrangements = [Arrangement.of(structure.variants[carried], length) for carried in structure.carried.T]
    arrangements.append(Arrangement.of(structure.variants[:0], length))  # the paralogue's
    copies, depth = np.append(structure.copies, 1), design.depth / haplotypes.shape[1]
    for copy in range(copies.max()):
        present = np.flatnonzero(copies > copy).tolist()
        for fragments, _ in fragment_batches(contig, haplotypes, design, rng):
            for template in present:
                yield (
                    arrangements[template],
                    _follow(fragments[fragments["template"] == template], arrangements[template], design),
                )
        for template in present:
            inserted = _from_copies(arrangements[template], contig.loci, depth, design, rng)
            inserted["template"] = inserted["second_template"] = template
            yield arrangements[template], inserted


def _follow(fragments: Array, arrangement: Arrangement, design: Design) -> Array:
    start, size = arrangement.from_reference(fragments["start"]), fragments["end"] - fragments["start"]
    kept = (start >= 0) & (start + MIN_READ_LENGTH <= arrangement.offsets[-1])
    if design.reads == "amplicon":  # a breakpoint between its primers leaves no product of the right size
        kept &= arrangement.from_reference(fragments["end"] - 1) == start + size - 1
    fragments["start"], fragments["end"] = start, np.minimum(start + size, arrangement.offsets[-1])
    return fragments[kept]


def _from_copies(
    arrangement: Arrangement, loci: Array, depth: float, design: Design, rng: np.random.Generator
) -> Array:
    """The fragments that start within a haplotype's inserted copies."""
    copies, offsets = np.flatnonzero(arrangement.foreign), arrangement.offsets
    if design.reads == "amplicon":
        copy, locus = np.nonzero(
            (arrangement.start[copies, None] <= loci[:, 0]) & (loci[:, 1] <= arrangement.end[copies, None])
        )
        return _amplify(loci[locus] + (offsets[:-1] - arrangement.start)[copies[copy], None], depth, rng)
    whole = np.tile(offsets[[0, -1]], (len(copies), 1))
    return _shear(whole, offsets[copies], offsets[copies + 1], depth, design.platform, rng)


def read_edges(fragments: Array, platform: Platform) -> Array:
    """int64 (fragments, mates, 2): the start and end of each read."""
    start, end = fragments["start"], fragments["end"]
    bounds = [start, end]
    if platform.paired:
        bounds = [start, np.minimum(start + platform.length, end), np.maximum(end - platform.length, start), end]
    return np.column_stack(bounds).reshape(len(fragments), len(bounds) // 2, 2)


def widened(edges: Array, sites: Sites) -> Array:
    """Starts and ends (..., 2), moved outwards so that none cuts through an indel."""
    return np.stack([whole_sites(edges[..., side], sites, outwards=bool(side)) for side in (0, 1)], axis=-1)


def read_bounds(fragments: Array, sites: Sites, platform: Platform) -> Array:
    return widened(read_edges(fragments, platform), sites)


def _amplify(loci: Array, depth: float, rng: np.random.Generator) -> Array:
    counts = rng.poisson(depth * rng.lognormal(-(AMPLICON_SPREAD**2) / 2, AMPLICON_SPREAD, len(loci)))
    return _fragments(*np.repeat(loci, counts, axis=0).T)


def _shear(
    sources: Array, low: Array, high: Array, depth: float, platform: Platform, rng: np.random.Generator
) -> Array:
    """Fragments of each (start, end) source that begin from `low` to `high`.

    Those that overhang a source are clipped to it, as an aligner would, so the depth is level up to its ends.
    """
    mean, spread = platform.length, max(platform.spread, 1e-6)
    if platform.paired:
        mean, spread = int(INSERT_SIZE * mean), INSERT_SPREAD
    longest = min(int(mean * (1 + 6 * spread)), 3 * MAX_READ_LENGTH // 2)
    low = np.where(low == sources[:, 0], low - longest, low)
    counts = rng.poisson((high - low) * depth / (platform.length * (1 + platform.paired)))
    source = np.repeat(np.arange(len(sources)), counts)
    start = rng.integers(low[source], high[source])
    end = start + np.minimum(rng.gamma(spread**-2, mean * spread**2, len(start)), longest).astype(np.int64)
    fragments = _fragments(np.maximum(start, sources[source, 0]), np.minimum(end, sources[source, 1]))
    size = fragments["end"] - fragments["start"]
    kept = size >= MIN_READ_LENGTH
    if platform.paired:  # a clipped pair still has two reads, so fewer are needed
        kept &= rng.random(len(size)) * (end - start) < np.maximum(size, platform.length)
    return fragments[kept]


def _fragments(start: Array, end: Array) -> Array:
    fragments = np.zeros(len(start), FRAGMENT)
    fragments["start"], fragments["end"] = start, end
    return fragments


def _cumulative_shares(contig: Contig, haplotypes: Array) -> Array:
    """float64 (loci, ploidy). A haplotype's yield follows from its sequence, so it is the same in every sample."""
    log_yield = np.zeros((len(contig.loci), haplotypes.shape[1]))
    if contig.yield_effect.any():
        locus = np.searchsorted(contig.loci[:, 0], contig.sites.position, "right") - 1
        np.add.at(log_yield, locus, (haplotypes > 0) * contig.yield_effect[:, None])
    totals = np.cumsum(np.exp(log_yield), axis=1)
    return totals / totals[:, -1:]


def _choose_templates(fragments: Array, loci: Array, shares: Array, chimeras: float, rng: np.random.Generator) -> None:
    locus = np.searchsorted(loci[:, 0], (fragments["start"] + fragments["end"]) // 2, "right") - 1
    first, second = (rng.random((2, len(fragments), 1)) > shares[locus]).sum(axis=2)
    fragments["template"] = first
    fragments["second_template"] = np.where(rng.random(len(fragments)) < chimeras, second, first)
    fragments["junction"] = rng.integers(fragments["start"] + 1, fragments["end"])
