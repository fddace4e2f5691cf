"""Propose the differences that a pile-up shows more often than errors would."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from polyphase.counts.places import Tests, pull_odds, state_likelihoods, state_priors
from polyphase.discovery import tuning
from polyphase.discovery.error_rates import ErrorClasses, ErrorRates, count_score, estimate_rates
from polyphase.discovery.kernels.gaps import CONTEXTS, FIRST_MICROSATELLITE, Tracts, depth_by_context
from polyphase.discovery.kernels.pileup import DELETION, SNV
from polyphase.discovery.pileup import PileUp, PileUpBuilder, base_of, is_slip, kind_of, length_of, position_of
from polyphase.model import Array

_NEARBY_GAPS = 8  # the candidates on each side among which a commoner gap is looked for


class Proposal(NamedTuple):
    """What a tile's pile-ups say."""

    keys: Array  # int64 (candidates): sorted
    scores: Array  # float64 (candidates): the best in any sample or pool
    plain: Array  # bool (candidates): so clear in some sample or pool that realignment has nothing to add
    classes: ErrorClasses
    rates: dict[str, ErrorRates]  # by sample
    pooled_rates: ErrorRates
    places: Array  # int64 (contexts): the covered positions
    pooled: PileUp


def propose(piles: Iterable[tuple[str, PileUp]], tracts: Tracts, ploidies: Mapping[str, int]) -> Proposal:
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
    pooled_rates = next(iter(rates.values()))
    if len(ploidies) > max(len(skimmed), 1):
        pooled_rates = estimate_rates(pooled, tracts)
        found.append(_significant(pooled, pooled_rates, tracts, sum(ploidies.values())))
    every_key, every_score, is_plain = map(np.concatenate, zip(*found, strict=True))
    keys, each = np.unique(every_key, return_inverse=True)
    scores = np.zeros(len(keys))
    np.maximum.at(scores, each, every_score)
    places, _ = depth_by_context(pooled.edges, pooled.depths, tracts.context, CONTEXTS)
    counts, plain = pooled.counts[np.searchsorted(pooled.keys, keys)], np.isin(keys, every_key[is_plain])
    classes = _classes(keys, counts, pooled.depth_at(keys), tracts)
    return Proposal(keys, scores, plain, classes, rates, pooled_rates, places, pooled)


def respelled(proposal: Proposal, keys: Array, shares: Array, tracts: Tracts) -> Proposal:
    """The proposal with other candidates. `shares` has those of the reads that show each, where that has changed."""
    pooled, old, depths = proposal.pooled, np.isin(keys, proposal.keys), proposal.pooled.depth_at(keys)
    kept, scores, plain = np.isin(proposal.keys, keys), np.full(len(keys), np.inf), np.zeros(len(keys), bool)
    scores[old], plain[old] = proposal.scores[kept], proposal.plain[kept]
    counts = np.where(
        np.isnan(shares), np.append(pooled.counts, 0)[np.searchsorted(pooled.keys, keys)], shares * depths
    )
    return proposal._replace(keys=keys, scores=scores, plain=plain, classes=_classes(keys, counts, depths, tracts))


def _significant(
    pile: PileUp, rates: ErrorRates, tracts: Tracts, copies: int, least: float = tuning.CANDIDATE_SCORE
) -> tuple[Array, Array, Array]:
    """The keys that score at least `least`, their scores, and whether each is plain. One read is never enough."""
    keys, counts = pile.keys[pile.counts > 1], pile.counts[pile.counts > 1]
    depths = pile.depth_at(keys)
    classes = ErrorClasses.of(keys, tracts)
    needed = least - tuning.REPEAT_ALLOWANCE * (classes.context >= tuning.LONG_REPEAT)
    alone = count_score(counts, depths, rates.false(classes).mean(axis=1), copies) > needed
    keys, counts, depths, needed = keys[alone], counts[alone], depths[alone], needed[alone]
    classes = _classes(keys, counts, depths, tracts)
    false = rates.false(classes)
    errors = false.mean(axis=1)
    scores = count_score(counts, depths, errors, copies)
    chosen = (scores > needed) & (errors < tuning.MOST_RATE)
    # Aligners misplace gaps mostly near the ends of reads, so what many ends could explain is never plain.
    plain = chosen & (counts > tuning.READS_PER_END * pile.read_ends_near(keys, tuning.REALIGNED_REACH))
    plain[plain] = _is_sure(*pile.by_strand(keys[plain]), false[plain], rates.missed(classes.take(plain)), copies)
    return keys[chosen], scores[chosen], plain[chosen]


def _is_sure(shown: Array, depths: Array, false: Array, missed: Array, copies: int) -> Array:
    """Whether the counts alone rule out errors that belong to the place, however common those prove to be."""
    scale = np.minimum(tuning.COUNTED_DEPTH / depths.sum(axis=1, keepdims=True), 1)
    tests, share = Tests.of(scale * shown, scale * depths, false, missed), shown.sum(axis=1) / depths.sum(axis=1)
    likelihood = state_likelihoods(tests, np.stack([0 * share, np.maximum(share, 1 / copies)]))
    priors = state_priors(pull_odds(false, missed), np.full((2, 1), tuning.MOST_PULL_WEIGHT, np.float32))
    return likelihood[0, 1] > np.exp(tuning.CLEAR_SCORE) * (priors * likelihood[:, 0]).sum(axis=0)


def _runs_with_snvs(gaps: Array, snvs: Array, tracts: Tracts) -> Array:
    """The homopolymer of which each gap of one base is a slip, on a haplotype with these SNVs; or 0.

    In GGAGG, reads of the haplotype GGGGG often lose a G, and are then aligned as if they had lost the A.
    """
    first = np.minimum(position_of(gaps) + 1, len(tracts.codes) - 1)
    is_loss = kind_of(gaps) == DELETION
    last = first + tracts.run[first] * (is_loss | is_slip(gaps)) - is_loss
    places = np.stack([first - 1 + is_loss, last])[:, :, None] + np.arange(
        -FIRST_MICROSATELLITE // 2, FIRST_MICROSATELLITE // 2 + 1
    )
    codes = tracts.codes.copy()
    codes[position_of(snvs)] = base_of(snvs)
    around, middle = codes[np.clip(places, 0, len(codes) - 1)], -(-FIRST_MICROSATELLITE // 2)
    same = around == around[:, :, middle, None]
    runs = same[:, :, middle::-1].cumprod(axis=2).sum(axis=2) + same[:, :, middle + 1 :].cumprod(axis=2).sum(axis=2)
    runs *= is_loss | (around[:, :, middle] == gaps & 3)
    return np.minimum(runs.max(axis=0), FIRST_MICROSATELLITE - 1)


def _classes(keys: Array, counts: Array, depths: Array, tracts: Tracts) -> ErrorClasses:
    """The error classes, allowing for gaps that are misread forms of a commoner one."""
    classes = ErrorClasses.of(keys, tracts)
    gaps, common = np.flatnonzero(kind_of(keys) != SNV), counts > tuning.COMMON_SHARE * depths
    single = gaps[(length_of(keys[gaps]) == 1) & (classes.context[gaps] < FIRST_MICROSATELLITE)]
    made = _runs_with_snvs(keys[single], keys[common & (classes.kind == SNV)], tracts)
    classes.context[single] = np.maximum(classes.context[single], made)
    kind, position, length, count = kind_of(keys[gaps]), position_of(keys[gaps]), length_of(keys[gaps]), counts[gaps]
    share, unit = count / np.maximum(depths[gaps], count), np.where(is_slip(keys[gaps]), tracts.unit[position], 1)
    other = np.clip(np.arange(len(gaps)) + np.arange(-_NEARBY_GAPS, _NEARBY_GAPS + 1)[:, None], 0, len(gaps) - 1)
    beside = (kind[other] == kind) & (count[other] > count) & (abs(position[other] - position) <= tuning.GAP_REACH)
    steps = np.maximum(abs(length[other] - length) // unit, 1)
    classes.shadow[gaps] = (beside * share[other] * tuning.SLIP_DECAY ** (steps - 1)).max(axis=0)
    return classes
