"""The haplotypes of one contig as VCF records."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from polyphase.assemblies.alignment import Aligned, within
from polyphase.model import MISSING, Array

_STAR = -2  # the site lies under one of the haplotype's own deletions
_AT_ONCE = 2_000_000  # alleles that are held as text


def contig_lines(contig: str, samples: Sequence[Sequence[Aligned]]) -> Iterator[str]:
    """The changes of one stretch of the reference are one record, so a deletion's lies apart from the SNVs in it."""
    haplotypes = [own for sample in samples for own in sample]
    changes = pd.concat([pd.DataFrame(own.changes._asdict()) for own in haplotypes], ignore_index=True)
    if changes.empty:
        return
    distinct = changes.drop_duplicates().sort_values(["start", "end", "alt"])
    distinct["allele"] = (by_record := distinct.groupby(["start", "end"])).cumcount() + 1
    distinct["record"] = by_record.ngroup()
    records = distinct[distinct.allele == 1].assign(
        alts=np.diff(opens := np.flatnonzero(distinct.allele == 1), append=len(distinct)),
        alt=np.add.reduceat(("," + distinct.alt).to_numpy(object), opens),
    )
    carried = changes.merge(distinct, how="left")[["record", "allele"]].to_numpy()
    own = np.split(carried, np.cumsum([len(own.changes.start) for own in haplotypes])[:-1])
    start, end = records.start.to_numpy(np.int64), records.end.to_numpy(np.int64)
    alleles = np.column_stack([_alleles(start, end, *pair) for pair in zip(haplotypes, own, strict=True)])
    sets = np.column_stack([_phase_sets(start, sample) for sample in samples])
    step = _AT_ONCE // len(haplotypes) + 1
    for part in (slice(first, first + step) for first in range(0, len(records), step)):
        yield _text(contig, records.iloc[part], alleles[part], sets[part], list(map(len, samples)))


def _alleles(start: Array, end: Array, haplotype: Aligned, carried: Array) -> Array:
    """int16 (records). `carried` has the record and allele of each of the haplotype's changes."""
    changes = haplotype.changes
    alleles = np.where(within(start, end, haplotype.start, haplotype.end), np.int16(0), np.int16(MISSING))
    anchored = np.array([ref[0] == alt[0] for ref, alt in zip(changes.ref, changes.alt, strict=True)], bool)
    long = changes.end - changes.start > 1
    alleles[within(start, start + 1, (changes.start + anchored)[long], changes.end[long])] = _STAR
    alleles[carried[:, 0]] = carried[:, 1]
    return alleles


def _phase_sets(start: Array, sample: Sequence[Aligned]) -> Array:
    """int64 (records): a set ends wherever one of the sample's haplotypes passes to another of its sequences."""
    cuts = [own.start[1:][np.not_equal(own.sequence[1:], own.sequence[:-1])] for own in sample if len(own.start) > 1]
    stretch = np.searchsorted(np.sort(np.concatenate([np.empty(0, np.int64), *cuts])), start, "right")
    return np.asarray(start[np.searchsorted(stretch, stretch)] + 1)


def _text(contig: str, records: pd.DataFrame, alleles: Array, sets: Array, ploidies: list[int]) -> str:
    starred, alts = (alleles == _STAR).any(axis=1), records.alts.to_numpy()
    words = np.array([*map(str, range(alts.max() + 2)), "."], object)
    calls = np.split(words[np.where(alleles == _STAR, alts[:, None] + 1, alleles)], np.cumsum(ploidies)[:-1], axis=1)
    columns = [
        [f"{'|'.join(call)}:{label}" for call, label in zip(own.tolist(), labels.tolist(), strict=True)]
        for own, labels in zip(calls, sets.T, strict=True)
    ]
    fixed = records.start + 1, records.ref, records.alt, starred
    return "".join(
        "\t".join([contig, str(position), ".", ref, alt[1:] + ",*" * bool(star), ".", ".", ".", "GT:PS", *own]) + "\n"
        for position, ref, alt, star, *own in zip(*fixed, *columns, strict=True)
    )
