"""Count bases and gaps at each position, and score where a cohort may vary."""

import numpy as np

from polyphase.compiled.jit import int64, kernel, leaf
from polyphase.io.reads.kernels.allele_patterns import UNKNOWN
from polyphase.io.reads.kernels.bam_records import GROUP, OPERATIONS, SEQUENCE, START
from polyphase.io.reads.kernels.cigar import EQUALS, base_code, next_exon, room_for_runs
from polyphase.model.ragged import Array

# A pile-up has a column for each code, then these: the gaps that open after the position, and the commonest one's lead.
GAPS, GAP_LEAD = EQUALS + 1, EQUALS + 2
PILE_COLUMNS = 8
GAP = 4  # the gaps' place among the scores, after the four bases

MAX_GAP = 30  # longer insertions do not fit in a key
COUNTED_DEPTH = 200  # deeper counts are scaled down: depth does not buy unlimited confidence


@leaf
def _gap_key(data: Array, sequence: int, index: int, deleted: int, inserted: int) -> int:
    """Minus a deletion's length, or a 1 and then an insertion's bases at two bits each; 0 for any other gap."""
    if (deleted and inserted) or deleted + inserted > MAX_GAP:
        return 0
    key = 1
    for place in range(index, index + inserted):
        key = key << 2 | base_code(data, sequence, place) & 3
    return -deleted if deleted else key


@kernel
def pile_up(data: Array, records: Array, sample_of: Array, origin: int, piles: Array, keys: Array) -> None:
    """Add records to `piles` (samples, positions, PILE_COLUMNS). `keys` holds each position's commonest gap."""
    runs = room_for_runs(records)
    for record in records:
        pile, gaps, sequence = piles[sample_of[record[GROUP]]], keys[sample_of[record[GROUP]]], record[SEQUENCE]
        operation, position, index = int64(0), record[START], int64(0)
        while operation < record[OPERATIONS]:
            count, operation, position, index = next_exon(data, record, operation, position, index, runs)
            for run in range(count):
                start, end = runs[run, 0] - origin, runs[run, 1] - origin
                shift = runs[run, 2] - start
                for at in range(max(start, 0), min(end, len(pile))):
                    pile[np.uint64(at), np.uint64(base_code(data, sequence, at + shift))] += 1
                if run + 1 < count and 0 < end <= len(pile):
                    deleted, inserted = runs[run + 1, 0] - runs[run, 1], runs[run + 1, 2] - end - shift
                    key = _gap_key(data, sequence, end + shift, deleted, inserted)
                    if key:  # Boyer and Moore's majority vote
                        gaps[end - 1] = gaps[end - 1] if pile[end - 1, GAP_LEAD] else key
                        pile[end - 1, GAP_LEAD] += 1 if gaps[end - 1] == key else -1
                        pile[end - 1, GAPS] += 1


@leaf
def _depth(pile: Array, at: int) -> int:
    return pile[at, 0] + pile[at, 1] + pile[at, 2] + pile[at, 3] + pile[at, EQUALS]


@kernel
def error_rates(pile: Array, reference: Array, ploidy: int) -> tuple[float, float]:
    """How often a read shows one given wrong base, and a gap, leaving out counts that look like variants."""
    wrong, bases, gaps, places = 1.0, 1000.0, 1.0, 1000.0
    for at in range(len(pile)):
        depth = _depth(pile, at)
        if depth and reference[at] != UNKNOWN:
            variant = max(3, depth // (2 * ploidy))
            for code in range(4):
                if code != reference[at] and pile[at, code] < variant:
                    wrong, bases = wrong + pile[at, code], bases + depth
            if pile[at, GAPS] < max(3, depth // 4):
                gaps, places = gaps + pile[at, GAPS], places + depth
    return wrong / bases, gaps / places


@leaf
def _carrier_odds(count: int, depth: int, ploidy: int, error: float) -> float:
    """The likelihood of the best dosage above zero, over that of zero."""
    share = max(round(ploidy * min(count, depth) / depth), 1) / ploidy * (1 - 2 * error) + error
    ratio = count * np.log(share / error) + max(depth - count, 0) * np.log((1 - share) / (1 - error))
    return np.exp(min(ratio * min(COUNTED_DEPTH / depth, 1.0), 50.0))


@kernel
def add_scores(
    pile: Array, reference: Array, ploidy: int, base_error: float, gap_error: float, carriers: Array, scores: Array
) -> None:
    """Add one sample's log Bayes factors to `scores` (positions, 5, hypotheses): each is a share of `carriers`."""
    absent = np.zeros((COUNTED_DEPTH + 1, len(carriers)))  # most counts are zero
    for depth in range(1, len(absent)):
        for kind in range(len(carriers)):
            absent[depth, kind] = np.log1p(carriers[kind] * (_carrier_odds(int64(0), depth, ploidy, base_error) - 1))
    for at in range(len(pile)):
        depth = _depth(pile, at)
        for code in range(GAP + 1 if depth and reference[at] != UNKNOWN else 0):
            count = int64(pile[at, GAPS if code == GAP else code]) if code != reference[at] else 0
            odds = _carrier_odds(count, depth, ploidy, gap_error if code == GAP else base_error) if count else 0.0
            for kind in range(len(carriers)):
                gain = np.log1p(carriers[kind] * (odds - 1)) if count else absent[min(depth, COUNTED_DEPTH), kind]
                scores[at, code, kind] += gain
