"""The whole cohort's beams, advanced site by site in step.

Where all samples break at the same gap, no one spans it, and the only evidence is which haplotypes occur together.
At each site EM alternates between each sample's column and the allele counts of the haplotypes that samples share.
Counts are looked up, not searched for, so the work grows linearly with the cohort.
"""

import math
from typing import NamedTuple

import numpy as np

from polyphase.cohort.kernels.buckets import Buckets, new_buckets
from polyphase.cohort.kernels.votes import Prefixes, cohort_prior, count_panel, file_sample, new_prefixes, vote
from polyphase.compiled.borrowing import borrow, release
from polyphase.compiled.jit import inline, int64, kernel
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels import particles
from polyphase.poly_harsh.kernels.columns import Model
from polyphase.poly_harsh.kernels.copying import Templates
from polyphase.poly_harsh.kernels.layout import Layout
from polyphase.poly_harsh.kernels.origins import reset_origins
from polyphase.poly_harsh.kernels.proposals import new_search

_ROUNDS, _SETTLED = 12, 0.05  # the most rounds of EM at a site, and the change in a posterior at which they end
_RESTLESS = 0.01  # the share of samples that may still be changing then, since among thousands some always are
_SURE = 0.99  # the posterior from which a sample that has heard the others once keeps its vote
_ALL_HISTORY, _RECENT_HISTORY = int64(-1), int64(2**32 - 1)


class Pruning(NamedTuple):
    size: int  # particles for each sample
    margin: float  # nats by the reads within which offspring are proposed
    kept_margin: float  # and within which they are kept, once the cohort has voted


class _Ballot(NamedTuple):
    """Every sample's offspring at the present site."""

    offspring: particles.Offspring
    room: int  # a sample's offspring start at its number times this
    ends: Array  # int64 (samples)
    weights: Array  # float64 (offspring): by the sample's own reads


@kernel
def lockstep(
    layout: Layout,
    ploidy: Array,
    rates: Array,
    panel: Array,
    tables: tuple[Array, Array],
    pruning: Pruning,
    flat: Templates,
) -> Array:
    """Every sample's columns, end to end as their sites are in `layout`.

    `rates` holds the rest of each sample's `Model`; `panel` (haplotypes, sites) votes without being changed.
    `tables` are the masks and the ends of levels that `new_buckets` takes.
    """
    (masks, ends_level), (size, margin, kept_margin) = tables, pruning
    samples, sites, room = len(ploidy), panel.shape[1], particles.OFFSPRING * size
    beam, search = particles.new_beam(layout, samples, _largest(ploidy), int64(0), size), new_search(layout)
    offspring = particles.new_offspring(samples * room)
    ballot = _Ballot(offspring, room, np.empty(samples, np.int64), np.empty(samples * room))
    prefixes = new_prefixes(beam, samples, len(panel), len(masks), _largest(layout.allele_counts))
    buckets = new_buckets(masks, ends_level, len(prefixes.homes), prefixes.counts.shape[1])
    owner = layout, flat, beam, search, offspring, ballot, prefixes, buckets, np.empty(samples, np.int64)
    layout, flat, beam, search, offspring, ballot, prefixes, buckets, alive = borrow(owner)
    for sample in range(samples):
        alive[sample] = 1
        reset_origins(layout, _model(ploidy, rates, sample), sample * sites, int64(0), beam.origins, 2 * sample * size)
    for site in range(sites):
        alleles, buckets.used[0] = int64(layout.allele_counts[site]), 0
        count_panel(panel, site, alleles, prefixes, buckets)
        for sample in range(samples):
            model, at, bank = _model(ploidy, rates, sample), sample * sites + site, (2 * sample + site % 2) * size
            count, first = alive[sample], sample * room
            ballot.ends[sample] = particles.propose(
                layout, model, flat, at, beam, bank, count, _ALL_HISTORY, margin, search, offspring, first, room
            )
            file_sample(beam, bank, count, model.ploidy, sample, site, alleles, prefixes, buckets)
        _hold_vote(ballot, ploidy, alleles, prefixes, buckets)
        for sample in range(samples):
            model, bank = _model(ploidy, rates, sample), (2 * sample + 1 - site % 2) * size
            first, last = sample * room, ballot.ends[sample]
            alive[sample] = particles.select(
                beam, offspring, first, last, model.ploidy, _RECENT_HISTORY, kept_margin, samples > 0
            )
            particles.adopt(layout, model, sample * sites + site, beam, offspring, first, alive[sample], bank)
    columns = np.empty(samples * sites, np.int64)
    for sample in range(samples):
        bank = (2 * sample + sites % 2) * size
        particles.trace(beam, bank, alive[sample], sample * sites, (sample + 1) * sites, columns)
    release(owner)
    return columns


@inline
def _hold_vote(ballot: _Ballot, ploidy: Array, alleles: int, prefixes: Prefixes, buckets: Buckets) -> None:
    """Run EM until it settles, and add the cohort's prior to the offspring's scores."""
    offspring, room, ends, weights = ballot
    for sample in range(len(ploidy)):
        for i in range(sample * room, ends[sample]):
            weights[i] = math.exp(offspring.score[i] - offspring.score[sample * room])
    for round_ in range(_ROUNDS):
        restless = 0
        for sample in range(len(ploidy)):
            first, last, haps = sample * room, ends[sample], ploidy[sample]
            if round_ and (last - first == 1 or (round_ > 1 and _is_sure(offspring, first, last))):
                continue
            moved = vote(offspring, weights, first, last, haps, sample, alleles, round_ > 0, prefixes, buckets)
            restless += moved > _SETTLED
        if restless <= _RESTLESS * len(ploidy):
            break
    for sample in range(len(ploidy)):
        for i in range(sample * room, ends[sample]):
            offspring.score[i] += math.log(cohort_prior(offspring, i, ploidy[sample], prefixes))


@inline
def _is_sure(offspring: particles.Offspring, first: int, last: int) -> bool:
    sure = False
    for i in range(first, last):
        sure |= offspring.share[i] > _SURE
    return sure


@inline
def _largest(values: Array) -> int:
    """`values.max()` takes a second to compile."""
    largest = int64(0)
    for i in range(len(values)):
        largest = max(largest, values[i])
    return largest


@inline
def _model(ploidy: Array, rates: Array, i: int) -> Model:
    return Model(ploidy[i], rates[i, 0], rates[i, 1], rates[i, 2], rates[i, 3])
