"""Propose the differences that a pile-up shows more often than errors would."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from polyphase.discovery import tuning
from polyphase.discovery.consensus import noisy_insertions
from polyphase.discovery.error_rates import ErrorClasses, ErrorRates, count_score, estimate_rates, is_sure
from polyphase.discovery.kernels.gaps import Tracts, depth_by_context
from polyphase.discovery.kernels.pileup import SNV
from polyphase.discovery.pileup import PileUp, PileUpBuilder, kind_of, length_of, position_of
from polyphase.model import Array

_NEARBY_GAPS = 8  # the candidates on each side among which a commoner gap is looked for


class Proposal(NamedTuple):
    """What a tile's pile-ups say."""

    keys: Array  # int64 (candidates): sorted
    scores: Array  # float64 (candidates): the best in any sample or pool
    plain: Array  # bool (candidates): so clear in some sample or pool that realignment has nothing to add
    classes: ErrorClasses
    rates: dict[str, ErrorRates]  # by sample
    places: Array  # int64 (contexts): the covered positions


def propose(
    piles: Iterable[tuple[str, PileUp]], tracts: Tracts, insertions: dict[int, bytes], ploidies: Mapping[str, int]
) -> Proposal:
    """Test each deep sample alone, for its private variants, and the shallow samples as one pool."""
    everyone, shallow, rates, found = PileUpBuilder(), PileUpBuilder(), dict[str, ErrorRates](), []
    least = tuning.CANDIDATE_SCORE + np.log(len(ploidies))  # each sample is one more chance for an error to pass
    for sample, pile in piles:
        if pile.mean_depth < tuning.SHALLOW_DEPTH * ploidies[sample]:
            shallow.pool(pile)
        else:
            everyone.pool(pile)
            rates[sample] = estimate_rates(pile, tracts)
            found.append(_significant(pile, rates[sample], tracts, ploidies[sample], least))
    if skimmed := [sample for sample in ploidies if sample not in rates]:
        everyone.pool(pile := shallow.build())
        rates |= dict.fromkeys(skimmed, shared := estimate_rates(pile, tracts))
        found.append(_significant(pile, shared, tracts, sum(map(ploidies.__getitem__, skimmed))))
    pooled = everyone.build()
    if len(ploidies) > max(len(skimmed), 1):
        found.append(_significant(pooled, estimate_rates(pooled, tracts), tracts, sum(ploidies.values())))
    every_key, every_score, is_plain = map(np.concatenate, zip(*found, strict=True))
    keys, each = np.unique(every_key, return_inverse=True)
    scores = np.zeros(len(keys))
    np.maximum.at(scores, each, every_score)
    keys, counts, scores = _with_consensus(keys, scores, pooled, tracts, insertions)
    places, _ = depth_by_context(pooled.edges, pooled.depths, tracts.context)
    plain = np.isin(keys, every_key[is_plain])
    return Proposal(keys, scores, plain, _classes(keys, counts, pooled.depth_at(keys), tracts), rates, places)


def _with_consensus(
    keys: Array, scores: Array, pooled: PileUp, tracts: Tracts, insertions: dict[int, bytes]
) -> tuple[Array, Array, Array]:
    """The keys, counts and scores, with a consensus in place of the scattered forms of each long insertion."""
    agreed = list(noisy_insertions(pooled, keys, tracts.codes, insertions))
    kept = ~np.isin(keys, np.concatenate([keys[:0], *(one.replaced for one in agreed)]))
    added, reads = np.array([(one.key, one.reads) for one in agreed], np.int64).reshape(-1, 2).T
    counts = np.append(pooled.counts[np.searchsorted(pooled.keys, keys[kept])], reads)
    keys, order = np.unique(np.append(keys[kept], added), return_index=True)
    return keys, counts[order], np.append(scores[kept], np.zeros(len(added)))[order]


def _significant(
    pile: PileUp, rates: ErrorRates, tracts: Tracts, copies: int, least: float = tuning.CANDIDATE_SCORE
) -> tuple[Array, Array, Array]:
    """The keys that score at least `least`, their scores, and whether each is plain. One read is never enough."""
    keys, counts = pile.keys[pile.counts > 1], pile.counts[pile.counts > 1]
    depths = pile.depth_at(keys)
    classes = ErrorClasses.of(keys, tracts)
    needed = least - tuning.REPEAT_ALLOWANCE * (classes.context >= tuning.LONG_REPEAT)
    alone = count_score(counts, depths, rates.false(classes), copies) > needed
    keys, counts, depths, needed = keys[alone], counts[alone], depths[alone], needed[alone]
    errors = rates.false(_classes(keys, counts, depths, tracts))
    scores = count_score(counts, depths, errors, copies)
    chosen = (scores > needed) & (errors < tuning.MOST_RATE)
    # Aligners misplace gaps mostly near the ends of reads, so what many ends could explain is never plain.
    plain = chosen & (counts > tuning.READS_PER_END * pile.read_ends_near(keys, tuning.REALIGNED_REACH))
    plain[plain] = is_sure(counts[plain], depths[plain], errors[plain], kind_of(keys[plain]) == SNV, copies)
    return keys[chosen], scores[chosen], plain[chosen]


def _classes(keys: Array, counts: Array, depths: Array, tracts: Tracts) -> ErrorClasses:
    """The error classes, allowing for gaps that are misread forms of a commoner one."""
    classes = ErrorClasses.of(keys, tracts)
    gaps = np.flatnonzero(kind_of(keys) != SNV)
    kind, position, length, count = kind_of(keys[gaps]), position_of(keys[gaps]), length_of(keys[gaps]), counts[gaps]
    share, unit = count / np.maximum(depths[gaps], count), np.where(classes.context[gaps], tracts.unit[position], 1)
    other = np.clip(np.arange(len(gaps)) + np.arange(-_NEARBY_GAPS, _NEARBY_GAPS + 1)[:, None], 0, len(gaps) - 1)
    beside = (kind[other] == kind) & (count[other] > count) & (abs(position[other] - position) <= tuning.GAP_REACH)
    steps = np.maximum(abs(length[other] - length) // unit, 1)
    classes.shadow[gaps] = (beside * share[other] * tuning.SLIP_DECAY ** (steps - 1)).max(axis=0)
    return classes
