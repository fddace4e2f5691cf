"""What clipped alignments say: which reads skip a stretch of the reference, and which belong somewhere else.

A haplotype may carry a copy of another place. A long read through that copy is clipped where the copy ends, and the
copied part is aligned to the original. A read of the place itself is clipped too, where its haplotype has a deletion
or an insertion. The two differ in how far they reach: alignments that end at a true breakpoint run on for a whole
read's length, while those of a copy are all confined to it.
"""

import numpy as np

from polyphase.io.reads.kernels.footprints import (
    LEFT_CLIP,
    LONG_CLIP,
    PIECE_BASES,
    PIECE_END,
    PIECE_FLAG,
    PIECE_GROUP,
    PIECE_NAME,
    PIECE_START,
    RIGHT_CLIP,
    SHORTEST_CLIP,
    SHORTEST_GAP,
)
from polyphase.io.reads.kernels.mates import MAX_APART
from polyphase.model import Array
from polyphase.model.footprints import GapKind

_STRAND_AND_MATE = 0x10 | 0x80
_SAME_PLACE = 30  # bases by which aligners disagree about one breakpoint
# Log odds of a foreign origin are the first less the second times the square of the reach, in read lengths. They are
# even at two thirds of a read: inserted copies of over 10 kb are rare, and a true breakpoint has many longer reads.
_ODDS_IF_CONFINED, _ODDS_PER_REACH = 3.0, 7.0
_SHORTEST_JUMP = 3000  # in real assemblies, shorter gaps with clips at their edges are nearly all true deletions
_IF_BOUNDED = 0.6  # the part of its reach that counts


class Splits:
    """One sample's clipped alignments and long gaps in one file, from the table of `trace_records`."""

    def __init__(self, pieces: Array, read_length: float, contig_length: int) -> None:
        clipped = pieces[:, LEFT_CLIP] + pieces[:, RIGHT_CLIP] > 0
        self._within, parts = pieces[~clipped], pieces[clipped]
        self.parts = parts[np.lexsort((parts[:, PIECE_START], parts[:, PIECE_FLAG] & 0x80, _fragments(parts)))]
        ends = self.parts[:, [PIECE_START, PIECE_END]]
        inner = (ends > _SAME_PLACE) & (ends < contig_length - _SAME_PLACE)  # any read is clipped where a contig ends
        self._clips = self.parts[:, [LEFT_CLIP, RIGHT_CLIP]] * inner
        self.foreign = self._foreign_chances(read_length)

    def gaps(self) -> tuple[Array, Array]:
        """Pieces for the stretches that reads skip, in an alignment or between two; and the kind of each."""
        if not len(self._within) and (len(self.parts) < 2 or not _follows(self.parts, MAX_APART).any()):
            return self._within, np.empty(0, np.int64)
        gaps = self._within[self._within[:, PIECE_END] > self._within[:, PIECE_START]]
        copies, own = self.parts[self.foreign >= 0.5, None], self.parts[self.foreign < 0.5]
        in_copy = (copies[..., PIECE_NAME] == gaps[:, PIECE_NAME]) & (copies[..., PIECE_START] < gaps[:, PIECE_START])
        in_copy &= gaps[:, PIECE_END] < copies[..., PIECE_END]
        gaps = np.concatenate([gaps[~in_copy.any(axis=0)], _between(own)[_follows(own, MAX_APART)]])
        gaps = gaps[_sizes(gaps) >= SHORTEST_GAP]
        kinds = np.where(2 * gaps[:, PIECE_BASES] < _sizes(gaps), GapKind.CLEAN, GapKind.FILLED)
        return gaps, np.where(self._into_copy(gaps), GapKind.JUMP, kinds)

    def _into_copy(self, gaps: Array) -> Array:
        """Whether each gap may be a read's jump into or out of an inserted copy of a place nearby.

        The haplotype then goes on from where the copy was inserted, so other reads are clipped there the other way
        round, or have an insertion. At the edges of a true deletion none are.
        """
        # An insertion right beside a deletion of the same read is a stretch of other sequence, and no such sign.
        within, long = self._within, _sizes(gaps) >= _SHORTEST_JUMP
        if not long.any():
            return long
        beside = (np.diff(within[:, PIECE_NAME]) == 0) & (
            within[1:, PIECE_START] - within[:-1, PIECE_END] < _SAME_PLACE
        )
        alone = ~(np.append(beside, False) | np.append(False, beside))[: len(within)]
        inserted = within[(_sizes(within) == 0) & alone, PIECE_START]
        found = np.zeros(len(gaps), bool)
        for side in 0, 1:
            places = np.sort(np.append(inserted, self.parts[self._clips[:, side] >= SHORTEST_CLIP, PIECE_START + side]))
            low, high = (
                np.searchsorted(places, gaps[:, PIECE_START + side] + by) for by in (-_SAME_PLACE, _SAME_PLACE)
            )
            found |= high - low > 1
        return found & long

    def breakpoints(self) -> Array:
        """The positions at which two or more alignments are clipped, or open or close a gap."""
        ends = self.parts[:, [PIECE_START, PIECE_END]][self._clips >= SHORTEST_CLIP]
        places = np.sort(np.concatenate([ends, self._within[:, PIECE_START], self._within[:, PIECE_END]]))
        repeated = places[1:][places[1:] == places[:-1]]
        return np.unique(repeated) if len(repeated) > 1 else repeated

    def _foreign_chances(self, read_length: float) -> Array:
        """For each part, from the reach of the alignments that are clipped where it is."""
        part, side = np.nonzero(self._clips >= LONG_CLIP)
        if not len(part):
            return np.zeros(len(self.parts), np.float32)
        place, lengths = self.parts[part, PIECE_START + side], self._chain_lengths(read_length)[part]
        jumps = self._into_copy(self._within)  # a read whose jump to a copy is written as a deletion has no true length
        lengths[np.isin(self.parts[part, PIECE_NAME], self._within[jumps, PIECE_NAME])] = 0
        # Any other read that is aligned right across a long deletion or insertion shows that the breakpoint is true.
        crossed = self._within[~jumps][:, [PIECE_START, PIECE_END]].ravel()
        place, lengths = np.append(place, crossed), np.append(lengths, np.full(len(crossed), read_length))
        order, pile = np.argsort(place, kind="stable"), np.empty(len(place), np.int64)
        pile[order] = np.cumsum(np.diff(place[order], prepend=0) > _SAME_PLACE)
        longest = np.zeros(pile.max(initial=0) + 1)
        np.maximum.at(longest, pile, lengths)
        # If the longest of them are clipped at their other end too, that is where the copy ends, whatever its length.
        bounded = (self._clips[part] >= LONG_CLIP).all(axis=1) & (lengths[: len(part)] <= self.parts[part, PIECE_BASES])
        bounded &= lengths[: len(part)] > 0.97 * longest[pile[: len(part)]]
        longest[np.bincount(pile[: len(part)], bounded, len(longest)) > 1] *= _IF_BOUNDED
        reach = np.full(len(self.parts), -1.0)
        np.maximum.at(reach, part, longest[pile[: len(part)]] / read_length)
        odds = np.exp(_ODDS_IF_CONFINED - _ODDS_PER_REACH * reach**2)
        return np.where(reach < 0, 0, odds / (1 + odds)).astype(np.float32)

    def _chain_lengths(self, read_length: float) -> Array:
        """For each part, the aligned length of its read on this stretch: parts that follow closely count as one."""
        joined = _follows(self.parts, 2 * read_length) & ~self._into_copy(_between(self.parts))
        chain = np.cumsum(np.append(False, ~joined))[: len(self.parts)]
        return np.bincount(chain, self.parts[:, PIECE_BASES])[chain]


def _fragments(pieces: Array) -> Array:
    return pieces[:, PIECE_NAME] ^ pieces[:, PIECE_GROUP]


def _sizes(pieces: Array) -> Array:
    return pieces[:, PIECE_END] - pieces[:, PIECE_START]


def _between(parts: Array) -> Array:
    """A piece for what lies between each part and the next."""
    before, after, between = parts[:-1], parts[1:], parts[:-1].copy()
    between[:, PIECE_START], between[:, PIECE_END] = before[:, PIECE_END], after[:, PIECE_START]
    between[:, PIECE_BASES] = after[:, LEFT_CLIP] - before[:, LEFT_CLIP] - before[:, PIECE_BASES]
    return between


def _follows(parts: Array, within: float) -> Array:
    """bool (parts - 1): whether the next part carries the same read on, in the same direction, not far away."""
    before, after = parts[:-1], parts[1:]
    same = (_fragments(before) == _fragments(after)) & ((before ^ after)[:, PIECE_FLAG] & _STRAND_AND_MATE == 0)
    later = (after[:, LEFT_CLIP] > before[:, LEFT_CLIP]) & (after[:, RIGHT_CLIP] < before[:, RIGHT_CLIP])
    return same & later & (after[:, PIECE_START] - before[:, PIECE_END] <= within)
