"""Records that overlap, or that split one multi-allelic site, as one compound site of the model.

Each ALT is an edit of the reference. The site's alleles are the ways to apply edits of records that do not overlap,
so no haplotype can get two alleles that exclude each other.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

from polyphase.limits import MAX_ALLELES

# Beyond these the longest record is left out, since a read must cover a whole site and tell all its alleles apart.
MAX_COMBINATIONS = 16
MAX_SPAN = 60
_MAX_MEMBERS, _MOST_REPEATS = 500, 8
UNUSABLE = 1 << 62  # the edit of an allele that is no sequence; no allele of a site has it


class Variant(NamedTuple):
    record: int
    start: int
    alleles: list[str]

    @property
    def end(self) -> int:
        return self.start + len(self.alleles[0])

    def overlaps(self, other: Variant) -> bool:
        return self.start < other.end and other.start < self.end


@dataclass(frozen=True)
class Compound:
    members: list[Variant]
    bits: list[list[int]]  # for each allele of each member, its edit; 0 for REF, and for a `*` that a deletion explains
    conflicts: list[int]  # for each member, the edits that overlap it, its own included
    deleted: list[int]  # for each member, the edits that its `*` stands for
    edits: list[int]  # for each allele of the site
    alleles: list[str]
    repeats: int = 0  # the last so many members only repeat earlier ones

    def with_repeat(self, variant: Variant) -> Compound:
        """The same site with one more record, which has the place and alleles of a member and is written like it."""
        original = [member[1:] for member in self.members].index(variant[1:])
        return replace(
            self,
            members=[*self.members, variant],
            bits=[*self.bits, self.bits[original]],
            conflicts=[*self.conflicts, self.conflicts[original]],
            deleted=[*self.deleted, self.deleted[original]],
            repeats=self.repeats + 1,
        )

    def record_alleles(self, member: int, with_star: bool) -> list[int]:
        """What each allele of the site is called in one member."""
        own = [(bit, allele) for allele, bit in enumerate(self.bits[member]) if bit]
        if with_star and self.deleted[member]:
            own.append((self.deleted[member], self.members[member].alleles.index("*")))
        return [next((allele for bit, allele in own if bit & mask), 0) for mask in self.edits]


def merge_overlaps(variants: list[Variant]) -> Iterator[Compound]:
    """The sites of some sorted records. A record that is in none of them could not be reconciled with the rest."""
    if len(variants) > _MAX_MEMBERS:
        variants = [variant for variant in variants if len(variant.alleles[0]) == 1]
    alike = defaultdict(list)
    for variant in variants:
        alike[variant.start, *variant.alleles].append(variant)
    waiting = list(_groups([same[0] for same in alike.values()]))[::-1]
    while waiting:
        group = waiting.pop()
        merged = _merge(group) if len(group) <= _MAX_MEMBERS else None
        if isinstance(merged, Compound):
            repeats = [one for member in group for one in alike[member.start, *member.alleles][1:_MOST_REPEATS]]
            yield reduce(Compound.with_repeat, repeats, merged)
        elif merged is not None:
            waiting += list(_groups([variant for variant in group if variant is not merged]))[::-1]


def _groups(variants: list[Variant]) -> Iterator[list[Variant]]:
    group, reach = list[Variant](), 0
    for variant in variants:
        if group and variant.start >= reach:
            yield group
            group = []
        group.append(variant)
        reach = max(reach, variant.end)
    if group:
        yield group


def _merge(group: list[Variant]) -> Compound | Variant:
    """The site of records that overlap in a chain, or the record that has to go first."""
    longest = max(reversed(group), key=lambda variant: len(variant.alleles[0]))
    start, span = group[0].start, max(variant.end for variant in group) - group[0].start
    if sum(len(variant.alleles) - 1 for variant in group) > 62 or (span > MAX_SPAN and len(group) > 1):
        return longest
    bits, deleted = _number_edits(group)
    own = [sum(bit for bit in row if bit != UNUSABLE) for row in bits]
    conflicts = [sum(mask for other, mask in zip(group, own, strict=True) if other.overlaps(one)) for one in group]
    reference = _reference(group)
    singles = {reference}
    # For each mask: the sequence up to the end of its last edit, and that end.
    partial = {0: ("", 0)}
    for variant, row, excluded in zip(group, bits, conflicts, strict=True):
        first, last = variant.start - start, variant.end - start
        for bit, allele in zip(row, variant.alleles, strict=True):
            if bit in (0, UNUSABLE):
                continue
            sequence = allele.replace("*", "")
            if (whole := reference[:first] + sequence + reference[last:]) in singles:
                return variant  # another spelling of an allele, which reads could not tell from the first
            singles.add(whole)
            for mask, (text, end) in list(partial.items()):
                if not mask & excluded:
                    partial[mask | bit] = text + reference[end:first] + sequence, last
        if len(partial) > min(MAX_ALLELES, max(MAX_COMBINATIONS, len(singles))):
            return longest
    alleles = [text + reference[end:] for text, end in partial.values()]
    return Compound(group, bits, conflicts, deleted, list(partial), alleles)


def _number_edits(group: list[Variant]) -> tuple[list[list[int]], list[int]]:
    """The `bits` and `deleted` of a compound. A `*` with no deletion in sight is an edit that removes its REF."""
    bits, count = [], 0
    for variant in group:
        alts = variant.alleles[1:]
        bits.append([0] + [1 << count + i if alt.isalpha() or alt == "*" else UNUSABLE for i, alt in enumerate(alts)])
        count += len(alts)
    deleted = [0] * len(group)
    for member, variant in enumerate(group):
        if "*" in variant.alleles:
            deleted[member] = sum(
                bit
                for other, row in zip(group, bits, strict=True)
                for bit, allele in zip(row, other.alleles, strict=True)
                if other is not variant and other.overlaps(variant) and allele.isalpha()
                if len(allele) < len(other.alleles[0])
            )
            if deleted[member]:
                bits[member][variant.alleles.index("*")] = 0
    return bits, deleted


def _reference(group: list[Variant]) -> str:
    text = ""
    for variant in group:
        text += variant.alleles[0][group[0].start + len(text) - variant.start :]
    return text
