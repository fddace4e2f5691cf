"""What the exports are made from: a cohort's dosages at markers, which are haplotypes or the VCF's own variants."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from polyphase.family.resolution import usable
from polyphase.io.text.regions import Region, region_edges
from polyphase.io.vcf.generate import name_in
from polyphase.io.vcf.header import decode
from polyphase.io.vcf.kernels import vcf_lines
from polyphase.io.vcf.phased import PhasedVcf
from polyphase.io.vcf.variants import RecordBatch, SiteFilter, batches
from polyphase.model import MISSING, Array, CohortCalls, Status
from polyphase.tables.frames import Catalogue, entries
from polyphase.tables.locus import Locus
from polyphase.tables.quality import above_quality

_PLACE = ["marker", "contig", "position", "ref", "alt"]


@dataclass(frozen=True)
class MarkerTable:
    samples: list[str]
    ploidy: Array  # int64 (samples)
    markers: pd.DataFrame  # by name: contig, 1-based position and, for variants, ref and alt
    dosages: Array  # int8 (markers, samples): MISSING where unknown
    loci: list[Locus] | None = None  # if the markers are haplotypes
    # For some samples, int8 (markers, ploidy): 1 on each homologue that has the ALT; MISSING where that is not known.
    homologues: dict[int, Array] = field(default_factory=dict)

    def names(self, samples: Sequence[int]) -> list[str]:
        return [self.samples[sample] for sample in samples]


def by_haplotype(catalogue: Catalogue) -> MarkerTable:
    loci = [locus for locus in entries(catalogue) if locus.edits]
    return MarkerTable(catalogue.samples, catalogue.ploidy, catalogue.markers, catalogue.dosage_array, loci)


def by_variant(
    vcf: PhasedVcf, parents: Sequence[int] = (), regions: Sequence[Region] | None = None, min_quality: int = 0
) -> MarkerTable:
    """A marker for each ALT of each record. The `parents` get their homologues too."""
    ploidy, places = vcf.columns.ploidy, []
    dosages, carried = [np.empty((0, len(ploidy)), np.int8)], [np.empty((0, len(parents), ploidy.max()), np.int8)]
    labels = [np.empty((0, len(parents)), np.int64)]
    for batch in batches(vcf.vcf, SiteFilter(region_edges(regions) if regions else None, by_record=True)):
        record, alt, found = _alts(batch)
        calls = above_quality(batch.record_calls(vcf.columns, with_phase=True), min_quality, links=False)[record]
        has_alt, known = calls.haplotypes == alt[:, None, None], usable(calls) & (calls.status <= max(Status))
        places += found
        dosages.append(np.where(known, has_alt.sum(axis=2), MISSING).astype(np.int8))
        carried.append(has_alt[:, list(parents)].astype(np.int8))
        labels.append(_phase_sets(calls)[:, list(parents)])
    markers = pd.DataFrame(places, columns=_PLACE)
    markers["marker"] = _distinct_names(places)
    dosage, alleles, sets = map(np.concatenate, (dosages, carried, labels))
    homologues = {
        parent: _homologues(alleles[:, i, : ploidy[parent]], sets[:, i], dosage[:, parent], markers.contig)
        for i, parent in enumerate(parents)
    }
    return MarkerTable(vcf.samples, ploidy, markers.set_index("marker"), dosage, homologues=homologues)


def _alts(batch: RecordBatch) -> tuple[Array, Array, list[tuple[str, str, int, str, str]]]:
    """Of each ALT that is a sequence: its record, its number there, and the `_PLACE` of its marker."""
    records, numbers, places = batch.records, [], []
    for record in batch.first_record.tolist():
        contig, name = (decode(records.column(record, column)) for column in (vcf_lines.CHROM, vcf_lines.ID))
        position, (ref, *alts) = int(records.position[record]) + 1, records.alleles(record)
        name = f"{contig}_{position}" if name in ("", ".") else name_in(name)
        for number, alt in enumerate(alts, 1):
            if alt.isalpha():
                numbers.append((record, number))
                places.append((name, contig, position, ref, alt))
    record_of, alt_of = np.array(numbers, np.int64).reshape(-1, 2).T
    return record_of, alt_of, places


def _distinct_names(places: list[tuple[str, str, int, str, str]]) -> list[str]:
    """Markers that share a name get their ALT added to it; if that does not tell them apart, a count as well."""
    uses, seen, names = Counter(name for name, *_ in places), Counter[str](), []
    for name, *_, alt in places:
        name = name if uses[name] == 1 else f"{name}_{alt}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
    return names


def _phase_sets(calls: CohortCalls) -> Array:
    return np.where(calls.status == Status.PHASED, calls.phase_set, MISSING)


def _homologues(alleles: Array, phase_set: Array, dosage: Array, contig: pd.Series) -> Array:
    """A parent's alleles where they need no phase, or lie in the largest phase set of their contig."""
    sets = pd.Series(phase_set, contig)[phase_set >= 0]
    largest = contig.map(sets.groupby(level=0).agg(lambda labels: labels.mode().iloc[0])).to_numpy()
    known = (dosage == 0) | (dosage == alleles.shape[1]) | ((dosage > 0) & (phase_set == largest))
    return np.where(known[:, None], alleles, np.int8(MISSING))
