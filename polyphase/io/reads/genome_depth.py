"""Each sample's usual depth, from probes spread over the genome. Against it a whole window can lack a copy."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from polyphase.io.reads.alignment_files import ReadFilter, ReadSource, open_alignments
from polyphase.io.reads.tracing import Tracer
from polyphase.model import Array

_PROBES = 16  # of four, two could lie in deletions, and the rest of the genome would pass for a gain
_FEWEST_PROBES = 4  # that share few reads
_BASES_PER_PROBE = 20_000
_PROBE = np.arange(-1000, 1001, 100)  # the places at which one probe measures
_INDEX_STEP = 16_384
_EVEN = 0.2  # the most that the typical probe may differ from the median, as a share of it

Probe = tuple[str, int]


def plan_probes(contigs: Mapping[str, int]) -> list[Probe]:
    """Places at equal steps along the contigs, laid end to end; none if the genome is too small to say more."""
    names, lengths = list(contigs), np.array(list(contigs.values()))
    if np.maximum(lengths // _BASES_PER_PROBE, lengths > 2 * _PROBE[-1]).sum() < _FEWEST_PROBES:
        return []
    ends = lengths.cumsum()
    places = ((np.arange(_PROBES) + 0.5) * ends[-1] / _PROBES).astype(np.int64)
    owners = np.searchsorted(ends, places, "right")
    places -= (ends - lengths)[owners]
    if ends[-1] >= _PROBES * _INDEX_STEP:  # reading starts at a step of the index, so a probe there wastes nothing
        places = np.where(places > _INDEX_STEP, places - places % _INDEX_STEP + _PROBE[-1], places)
    return [(names[owner], int(place)) for owner, place in zip(owners, places, strict=True)]


def genome_depths(sources: Sequence[ReadSource], probes: Sequence[Probe], reference: Path | None) -> dict[str, float]:
    """For the samples whose depth is even. Amplicons and captured targets have no usual depth, and get none."""
    depths: dict[str, Array] = defaultdict(lambda: np.zeros(len(probes)))
    for source in sources:
        with open_alignments(Path(source.path), reference) as file:
            reads = ReadFilter(file, source.samples, 0, source.duplicates)
            for number, (contig, place) in enumerate(probes):
                for sample, depth in zip(reads.samples, _probe(reads, contig, place + _PROBE), strict=True):
                    depths[sample][number] += depth
    usual = {sample: _usual(depth[~np.isnan(depth)]) for sample, depth in depths.items()}
    return {sample: depth for sample, depth in usual.items() if depth}


def _probe(reads: ReadFilter, contig: str, position: Array) -> list[float]:
    tracer = Tracer(reads, contig, position)
    for _ in tracer.passing(reads.batches(contig, np.maximum(position[:1], 0), position[-1:] + 1)):
        pass
    depths = (tracer.depth(sample)[1] for sample in range(len(reads.samples)))
    return [float(np.nanmean(depth)) if np.isfinite(depth).any() else np.nan for depth in depths]


def _usual(depths: Array) -> float:
    if len(depths) < _FEWEST_PROBES:
        return 0.0
    median = float(np.median(depths))
    return median if np.median(np.abs(depths - median)) <= _EVEN * median else 0.0
