"""Make sites of candidates that overlap, first to realign the reads and then to write the records.

Overlapping records form one site, whose alleles are all the ways to combine them. A deletion over many SNVs gives too
many ways. Such a *crowded* stretch is written as one record, whose alleles are the combinations that reads show.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from polyphase.discovery import tuning
from polyphase.io.vcf.overlaps import Variant, merge_overlaps
from polyphase.limits import MAX_ALLELES
from polyphase.model import Array, ReadMatrix, Sites

_NEVER_CROWDED = 4  # so few records of one ALT have at most 16 combinations


def chains(variants: Iterable[Variant]) -> Iterator[list[Variant]]:
    """Sorted variants, in groups that overlap."""
    chain, reach = list[Variant](), 0
    for variant in variants:
        if chain and variant.start >= reach:
            yield chain
            chain = []
        chain.append(variant)
        reach = max(reach, variant.start + len(variant.alleles[0]))
    if chain:
        yield chain


def can_merge(chain: list[Variant]) -> bool:
    """Whether a run would phase all of these overlapping records."""
    return len(chain) == 1 or sum(len(compound.members) for compound in merge_overlaps(chain)) == len(chain)


class CandidateSites:
    """The sites to realign to, for sorted candidates of one ALT each whose `record` is their number.

    Attributes:
        site: int64 (candidates): each one's site; -1 if it is not `wanted`, or is left out of a crowded stretch.
        carriers: int64 (candidates): a bit for each allele of that site that holds the candidate.
    """

    def __init__(self, contig: str, variants: Sequence[Variant], wanted: Sequence[bool]) -> None:
        self._variants = variants
        site, carriers, positions, alleles = [-1] * len(variants), [0b10] * len(variants), list[int](), []
        self._crowded: list[list[Variant]] = []
        for chain in chains(variants):
            if len(chain) <= _NEVER_CROWDED and not any(wanted[variant.record] for variant in chain):
                continue
            if len(chain) == 1:
                site[chain[0].record] = len(positions)
                positions.append(chain[0].start)
                alleles.append(chain[0].alleles)
                continue
            for compound in merge_overlaps(chain):
                for member, (_, bit) in zip(compound.members, compound.bits, strict=True):
                    site[member.record] = len(positions)
                    carriers[member.record] = sum(1 << n for n, edits in enumerate(compound.edits) if edits & bit)
                positions.append(compound.members[0].start)
                alleles.append(compound.alleles)
            if any(site[variant.record] < 0 for variant in chain):
                self._crowded.append(chain)
        self.sites = Sites.from_alleles(contig, positions, alleles)
        self.site, self.carriers = np.array(site, np.int64), np.array(carriers, np.int64)
        self._holder, self._held = np.nonzero(
            self.carriers[:, None] >> np.arange(MAX_ALLELES) & (self.site >= 0)[:, None]
        )
        self._held += self.sites.first_allele[self.site[self._holder]]
        self._stretch = np.full(len(positions), -1)  # the crowded stretch that each site lies in
        for number, chain in enumerate(self._crowded):
            self._stretch[[site[one.record] for one in chain if site[one.record] >= 0]] = number
        # For each crowded stretch and each row of alleles over its sites: the reads in samples where it is common.
        self._combinations: dict[int, Counter[tuple[int, ...]]] = defaultdict(Counter)

    def by_strand(self, matrix: ReadMatrix, weights: Array | None = None) -> tuple[Array, Array]:
        """(candidates, 2): the reads on each strand that show each, and all those at its site."""
        first = self.sites.first_allele
        cells = 2 * (first[matrix.site] + matrix.allele) + matrix.reverse
        by_allele = np.bincount(cells, weights, 2 * first[-1]).reshape(-1, 2)
        shown = [np.bincount(self._holder, own, len(self.site)) for own in by_allele[self._held].T]
        return np.column_stack(shown), np.add.reduceat(by_allele, first[:-1])[self.site]

    def note_combinations(self, matrix: ReadMatrix, ploidy: int) -> None:
        """Count one sample's reads across each crowded stretch."""
        if not self._crowded:
            return
        inside, sizes = self._stretch[matrix.site] >= 0, np.bincount(self._stretch + 1)[1:].tolist()
        columns = (column[inside].tolist() for column in (matrix.read, self._stretch[matrix.site], matrix.allele))
        seen: dict[int, Counter[tuple[int, ...]]] = defaultdict(Counter)
        for (_, stretch), observations in groupby(zip(*columns, strict=True), lambda observation: observation[:2]):
            row = tuple(allele for _, _, allele in observations)
            if len(row) == sizes[stretch]:
                seen[stretch][row] += 1
        for stretch, rows in seen.items():
            least = tuning.LEAST_SHARE / ploidy * rows.total()
            self._combinations[stretch].update({row: reads for row, reads in rows.items() if reads >= least})

    def records(self, real: Array) -> Iterator[Variant]:
        """The records of the real candidates. The SNVs of one position share a record, and each indel has its own."""
        stretch_of = {one.record: number for number, chain in enumerate(self._crowded) for one in chain}
        for chain in chains(self._variants[number] for number in np.flatnonzero(real).tolist()):
            records = _with_snvs_joined(chain) if len(chain) > 1 else chain
            if can_merge(records):
                yield from records
            else:
                yield _one_record(chain, self._common_combinations(stretch_of.get(chain[0].record, -1), chain))

    def _common_combinations(self, stretch: int, chain: list[Variant]) -> list[tuple[int, ...]]:
        """The sets of these candidates that reads show together, the commonest first."""
        first_site, found = int(np.argmax(self._stretch == stretch)), Counter[tuple[int, ...]]()
        aligned = [one.record for one in chain if self.site[one.record] >= 0]
        for row, reads in self._combinations[stretch].items():
            found[tuple(one for one in aligned if self.carriers[one] >> row[self.site[one] - first_site] & 1)] += reads
        return [numbers for numbers, reads in found.most_common() if numbers and reads > 1]


def is_snv(variant: Variant) -> bool:
    return all(len(allele) == 1 for allele in variant.alleles)


def _with_snvs_joined(chain: list[Variant]) -> list[Variant]:
    records: list[Variant] = []
    for variant in chain:
        if records and records[-1].start == variant.start and is_snv(records[-1]) and is_snv(variant):
            records[-1] = records[-1]._replace(alleles=[*records[-1].alleles, variant.alleles[1]])
        else:
            records.append(variant)
    return records


def _one_record(chain: list[Variant], combinations: list[tuple[int, ...]]) -> Variant:
    """A record with an ALT for each combination, and for each candidate that is in none."""
    start, reference, by_number = chain[0].start, "", {variant.record: variant for variant in chain}
    for variant in chain:
        reference += variant.alleles[0][start + len(reference) - variant.start :]
    combined = {number for numbers in combinations for number in numbers}
    alone = sorted((one for one in chain if one.record not in combined), key=is_snv)
    alleles = [reference]
    for members in [*([one] for one in alone), *([by_number[number] for number in row] for row in combinations)]:
        allele = reference
        for member in reversed(members):
            allele = allele[: member.start - start] + member.alleles[1] + allele[member.end - start :]
        alleles.append(allele)
    alleles = list(dict.fromkeys(alleles))[:MAX_ALLELES]
    for end, rest in (-1, slice(-1)), (0, slice(1, None)):  # trim the bases that all alleles share
        while min(map(len, alleles)) > 1 and len({allele[end] for allele in alleles}) == 1:
            start, alleles = start + (end == 0), [allele[rest] for allele in alleles]
    return Variant(chain[0].record, start, alleles)
