"""Align the reads of tangles again, to the reference with all its candidates.

A candidate is the cheaper the more reads take it, so after a few rounds one spelling has them all, and what the clipped
reads agree on has become a candidate too.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyphase.discovery import tuning
from polyphase.discovery.candidates import Proposal
from polyphase.discovery.consensus import with_consensus
from polyphase.discovery.error_rates import ErrorClasses, ErrorRates, count_score
from polyphase.discovery.kernels import graph
from polyphase.discovery.kernels.gaps import CONTEXTS, PACKED_BASES, Tracts, list_gaps
from polyphase.discovery.kernels.pieces import cut_pieces
from polyphase.discovery.kernels.pileup import INSERTION, POSITION_SHIFT, SNV, list_mismatches
from polyphase.discovery.pileup import (
    PileUp,
    PileUpBuilder,
    base_of,
    counts_of,
    kind_of,
    length_of,
    position_of,
)
from polyphase.discovery.spelling import inserted_codes
from polyphase.io.reads.kernels.bam_records import GROUP, LENGTH, NAME, SEQUENCE
from polyphase.model import Array, offsets_of

_LONGEST_WAY = 300  # bases; the work grows with its square
# The costs of differences between haplotypes, in place of those of errors: a gap is some fifty times the rarer.
_AS_VARIANTS = np.where(np.arange(3)[:, None] == SNV, 5.5, np.full(CONTEXTS, 10)).astype(np.float32)
_ROUNDS, _SOME_READS = 4, 6


class Pieces(NamedTuple):
    """Some reads over the regions."""

    table: Array
    data: Array
    pile: PileUp  # of those reads, as the aligner gave them


def gather_pieces(
    batches: Iterable[tuple[Array, Array]], tracts: Tracts, origin: int, regions: Array, proposal: Proposal
) -> Pieces:
    """From batches of data and records. Deep reads are thinned by name, but for some that show each candidate."""
    tables, packed, pile = [np.empty((0, graph.COLUMNS), np.int64)], [np.empty(0, np.uint8)], PileUpBuilder()
    pooled, depths = proposal.pooled, proposal.pooled.depth_at(regions.sum(axis=1) // 2 << POSITION_SHIFT)
    share, wanted = (
        tuning.COUNTED_DEPTH / max(np.median(depths), 1),
        _SOME_READS / counts_of(proposal.keys, pooled.keys, pooled.counts),
    )
    for data, records in batches:
        records[:, GROUP], shares = np.arange(len(records)), np.full(len(records), share)
        found, covered = list_mismatches(data, records, tracts.codes, origin)
        found = np.concatenate([found, list_gaps(data, records, tracts, origin)[0]])
        found = found[_region_of(found[:, 1], regions) >= 0]
        np.maximum.at(shares, found[:, 0] >> 1, counts_of(found[:, 1], proposal.keys, wanted))
        chosen = records[:, NAME] % 1024 < 1024 * shares
        chosen &= data.take(records[:, SEQUENCE] + records[:, LENGTH] // 4, mode="clip") > 0  # = cannot be aligned anew
        found, covered = (rows[chosen[rows[:, 0] >> 1]] for rows in (found, covered))
        pile.show(found[:, 1], found[:, 0] & 1)
        starts, ends = np.clip(covered[:, 1:], 0, len(tracts.codes)).T
        pile.cover(starts, ends, covered[:, 0] & 1)
        table, bases = cut_pieces(data, records[chosen], regions, origin, len(tracts.codes))
        tables.append(table)
        packed.append(bases)
    for table, offset in zip(tables, offsets_of([len(bases) for bases in packed]), strict=False):
        table[:, graph.BYTE] += offset
    return Pieces(np.concatenate(tables), np.concatenate(packed), pile.build())


def _region_of(keys: Array, regions: Array) -> Array:
    edge = np.searchsorted(regions.ravel(), position_of(keys), "right")
    return np.where(edge & 1, edge >> 1, -1)


@dataclass
class Untangler:
    pieces: Pieces
    regions: Array
    tracts: Tracts
    rates: ErrorRates
    insertions: dict[int, bytes]
    copies: int

    def untangled(self, keys: Array) -> tuple[Array, Array]:
        """The candidates after realignment; and the share of the reads that take each, or NaN outside the regions."""
        active = self._affordable()
        pile, inside = self.pieces.pile, np.isin(_region_of(keys, self.regions), active)
        given, ways = counts_of(keys, pile.keys, pile.counts), keys[inside]
        ways, counts = self._with_plain_spellings(ways, given[inside])
        for _ in range(_ROUNDS):
            shown, reads = self._shown(ways, counts, active, self._errors)
            lost = keys[inside & (3 * counts_of(keys, shown, reads) < given)]
            kept = np.union1d(np.setdiff1d(keys[inside], lost), shown[self._significant(shown, reads)])
            settled = ~np.isin(_region_of(ways, self.regions), active)
            kept = np.union1d(ways[settled], kept[np.isin(_region_of(kept, self.regions), active)])
            before = counts_of(kept, ways, counts)
            counts = counts_of(kept, ways[settled], counts[settled]) + counts_of(kept, shown, reads)
            moving = (abs(counts - before) > np.maximum(before / 4, 2)) | (before == 0) & (counts > 0)
            active, ways = np.unique(_region_of(kept[moving], self.regions)), kept
            if not len(active):
                break
        keys = np.union1d(keys[~inside], ways)
        shares = counts_of(keys, ways, counts) / np.maximum(pile.depth_at(keys), 1)
        return keys, np.where(np.isin(keys, ways), shares, np.nan)

    def with_long_insertions(self, keys: Array) -> tuple[Array, Array]:
        """As `untangled`, where all else can stay as the aligner spelled it. Only reads that have one are needed."""
        pile, table = self.pieces.pile, self.pieces.table
        self.pieces = self.pieces._replace(table=table[_surplus(table) > PACKED_BASES])
        ways = keys[_region_of(keys, self.regions) >= 0]
        shown, reads = self._shown(
            ways, counts_of(ways, pile.keys, pile.counts), np.arange(len(self.regions)), self._errors
        )
        new = (kind_of(shown) == INSERTION) & (length_of(shown) > PACKED_BASES) & self._significant(shown, reads)
        keys, shares = np.union1d(keys, shown[new]), reads / np.maximum(pile.depth_at(shown), 1)
        return keys, np.where(np.isin(keys, shown[new]), counts_of(keys, shown, shares), np.nan)

    @property
    def _errors(self) -> Array:
        """Their costs. However rare errors are, a difference may be a variant that is no candidate yet."""
        return -np.log(np.maximum(self.rates.table, tuning.START_RATE), dtype=np.float32)

    def _affordable(self) -> Array:
        """The regions in which reads are not of a wholly other length, as they are in a long minisatellite."""
        table = self.pieces.table
        return np.flatnonzero(np.bincount(table[:, graph.REGION], abs(_surplus(table)) - _LONGEST_WAY) < 0)

    def _with_plain_spellings(self, keys: Array, counts: Array) -> tuple[Array, Array]:
        """An aligner of noisy reads opens gaps readily. Where two lie close, offer a spelling with fewer."""
        gaps = keys[(kind_of(keys) != SNV) & (counts > tuning.COMMON_SHARE * self.pieces.pile.depth_at(keys))]
        apart = position_of(gaps[1:]) - position_of(gaps[:-1])
        close = (apart > 0) & (apart <= tuning.GAP_REACH + length_of(gaps[:-1]))
        shown, reads = self._shown(keys[:0], counts[:0], _region_of(gaps[1:][close], self.regions), _AS_VARIANTS)
        both = np.union1d(keys, shown[self._significant(shown, reads)])
        return both, np.maximum(counts_of(both, keys, counts), counts_of(both, shown, reads))

    def _shown(self, keys: Array, counts: Array, regions: Array, errors: Array) -> tuple[Array, Array]:
        """The differences that the pieces of these regions show, with these candidates to take, and how often."""
        pieces = self.pieces.table[np.isin(self.pieces.table[:, graph.REGION], regions)]
        rows, inserted = graph.realign(self.pieces.data, pieces, self.tracts, self._ways(keys, counts), errors)
        new = rows[rows[:, 0] < 0, 1]
        spelled = np.split(inserted, length_of(new).cumsum())
        self.insertions.update((key, codes.tobytes()) for key, codes in zip(new.tolist(), spelled, strict=False))
        return np.unique(with_consensus(rows[:, 1], self.tracts.codes, self.insertions, errors), return_counts=True)

    def _ways(self, keys: Array, counts: Array) -> graph.Ways:
        keys, counts = (own[length_of(keys) <= _LONGEST_WAY] for own in (keys, counts))
        share = np.clip((counts + 0.5) / (self.pieces.pile.depth_at(keys) + 1), 0, 1)
        spelled = [inserted_codes(key, self.insertions) or bytes([base_of(key)]) for key in keys.tolist()]
        rarity = _AS_VARIANTS[kind_of(keys), 0] + np.log(4) * length_of(keys) * (kind_of(keys) == INSERTION)
        cost = (tuning.WAY_COST * rarity - np.log(share)).astype(np.float32)
        codes = np.frombuffer(bytearray().join(spelled), np.uint8)
        return graph.Ways(
            keys, position_of(keys), kind_of(keys), length_of(keys), cost, offsets_of(list(map(len, spelled))), codes
        )

    def _significant(self, keys: Array, counts: Array) -> Array:
        errors = self.rates.false_when_realigned(ErrorClasses.of(keys, self.tracts)).mean(axis=1)
        scores = count_score(counts, self.pieces.pile.depth_at(keys), errors, self.copies)
        return (counts > 2) & (scores > tuning.CANDIDATE_SCORE)


def _surplus(table: Array) -> Array:
    return table[:, graph.LAST] - table[:, graph.FIRST] - table[:, graph.HIGH] + table[:, graph.LOW]
