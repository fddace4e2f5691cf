"""What lies around a variant and could spoil its assay: other variants, paralogues and deletions."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import takewhile
from pathlib import Path

import numpy as np

from polyphase.io.reference import Reference
from polyphase.io.text.copy_number import aneuploidies, read_copy_records
from polyphase.io.text.regions import Region, region_edges
from polyphase.io.vcf.phased import PhasedVcf
from polyphase.model import Array, Sites
from polyphase.tables.edits import differences

PRIMER_BASES = 25  # an allele-specific primer ends on the variant, and needs about this many bases on one side
_IUPAC = "NACMGRSVTWYHKDBN"  # by a bit for each of A, C, G and T
_BITS = {letter: bits for bits, letter in enumerate(_IUPAC)}


class Hazards:
    """The stretches in which some sample has reads of a paralogue, or has lost a copy."""

    def __init__(self, vcf: PhasedVcf, path: Path) -> None:
        stretches = read_copy_records(path)
        # One plant that has lost or gained a whole chromosome says nothing against a marker.
        lengths = {contig: length or 0 for contig, length in vcf.contigs.items()}
        aneuploid = {(sample, contig) for sample, _, contig in aneuploidies(stretches, lengths)}
        found = defaultdict(list, paralogue=[Region(*locus[:3], "") for locus in vcf.flagged_loci()])
        for one in stretches:
            if (one.sample, one.contig) not in aneuploid:
                found["deletion" if one.kind == "deletion" else "paralogue"].append(Region(*one[:3], ""))
        self._edges = {flag: region_edges(regions) for flag, regions in found.items()}
        self.aneuploid = aneuploid

    def covers(self, flag: str, contig: str, position: Array) -> Array:
        return np.searchsorted(self._edges.get(flag, {}).get(contig, ()), position, "right") % 2 == 1


class ContigVariants:
    """A contig's records, and how many copies of each allele the cohort has."""

    def __init__(self, sites: Sites, copies: Array) -> None:
        self.sites, self._copies = sites, copies
        first, lengths = sites.first_allele[:-1], np.diff(sites.first_base)
        self._end, site = sites.end, np.repeat(np.arange(len(sites)), np.diff(sites.first_allele))
        is_alt = np.arange(len(site)) != first[site]
        self.alleles_seen = np.bincount(site, copies > 0, len(sites))
        self._varies = np.bincount(site, is_alt & (copies > 0), len(sites)) > 0
        self._deletes = np.bincount(site, (copies > 0) & (lengths < lengths[first][site]), len(sites)) > 0
        self.is_snv = np.bincount(site, (copies > 0) & (lengths > 1) | ~is_alt & (lengths > 1), len(sites)) == 0
        self._reach = np.maximum.accumulate(self._end * self._varies)

    def other_allele(self, record: int, allele: int) -> int:
        """The commonest allele but this one."""
        copies = self._copies[self.sites.first_allele[record] : self.sites.first_allele[record + 1]].copy()
        copies[allele] = -1
        return int(copies.argmax())

    def clear_bases(self, records: Array, most: int) -> Array:
        """The bases without another variant on the better side of each record, up to `most`."""
        starts = np.where(self._varies, self.sites.position, np.iinfo(np.int64).max // 2)
        after = np.minimum.accumulate(np.append(starts, self._end.max() + most)[::-1])[::-1][records + 1]
        before = np.append(-most, np.where(self._reach, self._reach, -most))[records]
        return np.clip(np.maximum(self.sites.position[records] - before, after - self._end[records]), 0, most)

    def under_deletion(self, records: Array) -> Array:
        """Whether another record's deletion takes in each."""
        reach = np.append(0, np.maximum.accumulate(self._end * self._deletes))[records]
        return reach > self.sites.position[records] + ~self.is_snv[records]

    def assay_sequence(self, record: int, pair: Sequence[int], reference: Reference, flank: int) -> str:
        """The two alleles in brackets, between flanks in which other variants are IUPAC codes, and other indels N."""
        contig, spelled = self.sites.contig, self.sites.alleles(record)
        start, end = int(self.sites.position[record]), int(self._end[record])
        before, *alleles, after = _split_shared(*(spelled[number] for number in sorted(pair)))
        low, high = max(start - flank, 0), max(min(end + flank, reference.lengths[contig]), end)
        letters = reference.fetch(contig, low, high).tobytes().decode("ascii", "replace")
        # What the two alleles share, such as an indel's padding, belongs to the flanks.
        left, right = letters[: start - low] + before, after + letters[end - low :]
        bits = [[_BITS.get(letter, 15) for letter in side] for side in (left, right)]
        for position, accepted in self._variation(low, high, record, pair):
            for side, at in zip(bits, (position - low, position - high + len(right)), strict=True):
                if 0 <= at < len(side):
                    side[at] |= accepted
        left, right = ("".join(_IUPAC[accepted] for accepted in side) for side in bits)
        return f"{left[-flank:]}[{'/'.join(allele or '-' for allele in alleles)}]{right[:flank]}"

    def _variation(self, low: int, high: int, own: int, pair: Sequence[int]) -> Iterable[tuple[int, int]]:
        """Positions, and the bases that the cohort has there, from every allele near low..high but the assayed ones."""
        sites = self.sites
        for record in range(np.searchsorted(self._reach, low), np.searchsorted(sites.position, high, "right")):
            ref, *alts = sites.alleles(record)
            for number, alt in enumerate(alts, 1):
                assayed = record == own and number in pair
                if self._copies[sites.first_allele[record] + number] and alt.isalpha() and not assayed:
                    for edit in differences(int(sites.position[record]), ref, alt):
                        if not edit.is_gap:
                            yield edit.position, _BITS.get(edit.added, 15) | _BITS.get(edit.removed, 15)
                        else:  # an insertion is shown on the base before it
                            first = edit.position - (not edit.removed)
                            yield from ((at, 15) for at in range(max(first, low), min(edit.end, high)))


def _shared(one: str, two: str) -> int:
    return sum(takewhile(bool, map(str.__eq__, one, two)))


def _split_shared(one: str, two: str) -> tuple[str, str, str, str]:
    """What two alleles start with, what is left of each, and what they end with."""
    start = _shared(one, two)
    end = _shared(one[start:][::-1], two[start:][::-1])
    return one[:start], one[start : len(one) - end], two[start : len(two) - end], one[len(one) - end :]
