"""Spell the long insertions that few reads show exactly alike, as is usual with noisy reads."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polyphase.discovery import tuning
from polyphase.discovery.kernels import pileup as layout
from polyphase.discovery.kernels.gaps import PACKED_BASES
from polyphase.discovery.kernels.median import distances_after_edits
from polyphase.discovery.pileup import PileUp, base_of, kind_of, length_of, position_of
from polyphase.io.reads.kernels.allele_patterns import UNKNOWN
from polyphase.model import Array, offsets_of

_LEAST_READS, _MOST_READS = 3, 16


class Consensus(NamedTuple):
    key: int
    reads: int
    replaced: Array  # int64: the keys of the forms that the reads show


def noisy_insertions(pile: PileUp, proposed: Array, codes: Array, insertions: dict[int, bytes]) -> Iterator[Consensus]:
    """One for each cluster of long insertions in which the `proposed` keys explain under half of the reads.

    Its codes are added to `insertions`.
    """
    long = (kind_of(pile.keys) == layout.INSERTION) & (length_of(pile.keys) > PACKED_BASES)
    keys, counts = pile.keys[long], pile.counts[long]
    cluster = np.cumsum(np.diff(position_of(keys), prepend=0) > tuning.GAP_REACH)
    reads, explained = np.bincount(cluster, counts), np.bincount(cluster, counts * np.isin(keys, proposed))
    for number in np.flatnonzero((reads >= _LEAST_READS) & (2 * explained < reads)):
        members = slice(*np.searchsorted(cluster, [number, number + 1]))
        anchor, base, inserted = _agree(np.repeat(keys[members], counts[members]), codes, insertions)
        if 0 < len(inserted) <= layout.MAX_GAP and max(base, *inserted) < UNKNOWN:
            key = anchor << layout.POSITION_SHIFT | layout.INSERTION << layout.KIND_SHIFT | base << layout.BASE_SHIFT
            key |= len(inserted) << layout.LENGTH_SHIFT | zlib.crc32(inserted)
            insertions[key] = inserted
            yield Consensus(key, int(reads[number]), keys[members])


def _agree(keys: Array, codes: Array, insertions: dict[int, bytes]) -> tuple[int, int, bytes]:
    """The left-aligned insertion that reads agree on, from a key for each: its anchor, that base, and its codes."""
    keys = keys[np.argsort(abs(length_of(keys) - np.median(length_of(keys))), kind="stable")[:_MOST_READS]]
    keys = keys[abs(position_of(keys) - position_of(keys[0])) <= 2 * tuning.GAP_REACH]
    places = position_of(keys)
    start = max(int(places.min()) - tuning.GAP_REACH, 0)
    flanks = codes[start : places.max() + tuning.GAP_REACH].tobytes()
    reads = zip(keys.tolist(), (places - start).tolist(), base_of(keys).tolist(), strict=True)
    agreed = median([flanks[:at] + bytes([base]) + insertions[key] + flanks[at + 1 :] for key, at, base in reads])
    anchor, size = len(flanks) - 1, len(agreed) - len(flanks)
    while anchor and size > 0 and agreed[anchor + size] == flanks[anchor]:
        anchor -= 1
    return start + anchor, agreed[min(anchor, len(agreed) - 1)], agreed[anchor + 1 : anchor + 1 + size]


def median(texts: list[bytes]) -> bytes:
    """Edit the first text, a code at a time, for as long as that brings it closer to them all."""
    draft, joined = texts[0], (np.frombuffer(b"".join(texts), np.uint8), offsets_of([len(text) for text in texts]))
    while True:
        totals = distances_after_edits(np.frombuffer(draft, np.uint8), *joined)
        if totals.min() == totals[0, 0, UNKNOWN]:
            return draft
        place, removed, code = map(int, np.unravel_index(totals.argmin(), totals.shape))
        draft = draft[:place] + bytes([code] * (code < UNKNOWN)) + draft[place + removed :]
