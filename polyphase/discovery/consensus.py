"""Spell the long insertions that few reads show exactly alike, as is usual with noisy reads."""

import zlib
from collections.abc import Sequence

import numpy as np

from polyphase.discovery import tuning
from polyphase.discovery.kernels import pileup as layout
from polyphase.discovery.kernels.gaps import PACKED_BASES, Tracts, find_repeats
from polyphase.discovery.kernels.graph import AHEAD, BEHIND, COLUMNS, END, FIRST, HIGH, LAST, Ways, realign
from polyphase.discovery.pileup import base_of, kind_of, length_of, position_of
from polyphase.discovery.spelling import inserted_codes
from polyphase.io.reads.kernels.allele_patterns import UNKNOWN
from polyphase.model import Array, offsets_of

_LEAST_READS, _MOST_READS, _ROUNDS = 3, 12, 3
_ALIKE = 0.2  # forms of one insertion differ in length, and in place, by no more than this share of it
_NO_WAYS = Ways._make(np.empty(0, kind) for kind in (*[np.int64] * 4, np.float32, np.int64, np.uint8))


def with_consensus(shown: Array, codes: Array, insertions: dict[int, bytes], errors: Array) -> Array:
    """The reads' keys, with a consensus for each cluster of long insertions in which no one form has half the reads.

    Its codes are added to `insertions`. `errors` is as `realign` takes it.
    """
    shown, left = shown.copy(), np.flatnonzero((kind_of(shown) == layout.INSERTION) & (length_of(shown) > PACKED_BASES))
    left = left[np.argsort(shown[left], kind="stable")]
    reach = tuning.GAP_REACH + _ALIKE * length_of(shown[left])
    for near in np.split(left, np.flatnonzero(np.diff(position_of(shown[left])) > reach[1:]) + 1):
        near = near[np.argsort(length_of(shown[near]), kind="stable")]
        for members in np.split(near, np.flatnonzero(np.diff(np.log(length_of(shown[near]))) > _ALIKE / 2) + 1):
            if len(members) >= _LEAST_READS and 2 * np.unique(shown[members], return_counts=True)[1].max() < len(
                members
            ):
                shown[members] = _agree(shown[members], codes, insertions, errors)
    return shown[shown >= 0]


def _agree(keys: Array, codes: Array, insertions: dict[int, bytes], errors: Array) -> int:
    """The key of the left-aligned insertion that reads agree on, from a key for each; or -1."""
    keys = keys[np.argsort(abs(length_of(keys) - np.median(length_of(keys))), kind="stable")[:_MOST_READS]]
    places = position_of(keys)
    start = max(int(places.min()) - tuning.GAP_REACH, 0)
    flanks = codes[start : places.max() + tuning.GAP_REACH].tobytes()
    reads = zip(keys.tolist(), (places - start).tolist(), base_of(keys).tolist(), strict=True)
    agreed = polished(
        [flanks[:at] + bytes([base]) + insertions[key] + flanks[at + 1 :] for key, at, base in reads], errors
    )
    size = len(agreed) - len(flanks)
    if not PACKED_BASES < size <= layout.MAX_INSERTION:
        return -1
    # Where it leaves the fewest bases of the flanks unmatched, and of those places the first.
    ends = np.frombuffer(agreed, np.uint8)
    unlike = (np.frombuffer(flanks, np.uint8) != part for part in (ends[: len(flanks)], ends[size:]))
    before, after = (own.cumsum() for own in unlike)
    anchor = int(np.argmin(before - after))
    base, inserted = agreed[anchor], agreed[anchor + 1 : anchor + 1 + size]
    key = start + anchor << layout.POSITION_SHIFT | layout.INSERTION << layout.KIND_SHIFT | base << layout.BASE_SHIFT
    key |= size << layout.LENGTH_SHIFT | zlib.crc32(inserted) % (1 << layout.LENGTH_SHIFT)
    insertions[key] = inserted
    return key if max(base, *inserted) < UNKNOWN else -1


def polished(texts: Sequence[bytes], errors: Array) -> bytes:
    """The first text, with each change made that most of them show when they are aligned to it."""
    draft, sizes = texts[0], np.array([len(text) for text in texts])
    nibbles = np.array([1, 2, 4, 8, 15], np.uint8)[np.frombuffer(b"".join(texts) + bytes(sizes.sum() % 2), np.uint8)]
    data, edges = nibbles[::2] << 4 | nibbles[1::2], offsets_of(sizes)
    for _ in range(_ROUNDS):
        codes, pieces = np.frombuffer(bytearray(draft), np.uint8), np.zeros((len(texts), COLUMNS), np.int64)
        pieces[:, FIRST], pieces[:, LAST], pieces[:, [HIGH, END]] = edges[:-1], edges[1:], len(draft)
        pieces[:, BEHIND], pieces[:, AHEAD] = -(slack := np.ptp(sizes) + tuning.GAP_REACH), slack
        rows, _ = realign(data, pieces, Tracts(codes, *find_repeats(codes)), _NO_WAYS, errors)
        keys, counts = np.unique(rows[rows[:, 0] >= 0, 1], return_counts=True)
        if not len(keys := keys[2 * counts > len(texts)][::-1]):
            break
        for key, at, kind, length in zip(
            *(own.tolist() for own in (keys, position_of(keys), kind_of(keys), length_of(keys))), strict=True
        ):
            spelled = bytes([base_of(key)]) + inserted_codes(key, {})
            draft = draft[:at] + spelled + draft[at + 1 + length * (kind == layout.DELETION) :]
    return draft
