"""What each sample adds to the buckets at one site, and what the other samples predict for it."""

from typing import NamedTuple

import numpy as np

from polyphase.cohort.kernels.buckets import Buckets, count, file_prefix, predict
from polyphase.compiled.jit import inline, int64, step
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.columns import allele_of
from polyphase.poly_harsh.kernels.particles import OFFSPRING, Beam, Offspring


class Prefixes(NamedTuple):
    """The distinct prefixes among each sample's particles: a haplotype's alleles at the last 128 sites."""

    first: Array  # int64 (samples + 1): offsets into the prefixes
    of: Array  # int64 (particles, ploidy): each haplotype's prefix
    history: Array  # int64 (prefixes, 2)
    homes: Array  # int64 (prefixes, tables): its buckets
    counts: Array  # float64 (prefixes, alleles): what it has added to them
    chances: Array  # float64 (prefixes, alleles): what the other samples predict for it
    posterior: Array  # float64 (offspring of one sample)


@step
def new_prefixes(beam: Beam, samples: int, panel: int, tables: int, alleles: int) -> Prefixes:
    """The panel's haplotypes are the first prefixes."""
    particles, ploidy, _ = beam.history.shape
    prefixes, first = panel + samples * beam.size * ploidy, np.empty(samples + 1, np.int64)
    first[0] = panel
    return Prefixes(
        first,
        np.empty((particles, ploidy), np.int64),
        np.zeros((prefixes, 2), np.int64),
        np.empty((prefixes, tables), np.int64),
        np.empty((prefixes, alleles)),
        np.empty((prefixes, alleles)),
        np.empty(OFFSPRING * beam.size),
    )


@inline
def count_panel(panel: Array, site: int, alleles: int, prefixes: Prefixes, buckets: Buckets) -> None:
    for prefix in range(len(panel)):
        recent, earlier, allele = prefixes.history[prefix, 0], prefixes.history[prefix, 1], int64(panel[prefix, site])
        if allele >= 0:
            file_prefix(buckets, site, alleles, recent, earlier, prefixes.homes, prefix)
            count(buckets, prefixes.homes, prefix, allele, 1.0)
        prefixes.history[prefix, 0] = (recent << 1) ^ max(allele, 0)
        prefixes.history[prefix, 1] = (earlier << 1) | (recent < 0)


@inline
def file_sample(
    beam: Beam,
    bank: int,
    alive: int,
    ploidy: int,
    sample: int,
    site: int,
    alleles: int,
    prefixes: Prefixes,
    buckets: Buckets,
) -> None:
    first = last = prefixes.first[sample]
    for particle in range(bank, bank + alive):
        for hap in range(ploidy):
            recent, earlier, prefix = beam.history[particle, hap, 0], beam.history[particle, hap, 1], first
            while prefix < last and (prefixes.history[prefix, 0] != recent or prefixes.history[prefix, 1] != earlier):
                prefix += 1
            if prefix == last:
                last += 1
                prefixes.history[prefix, 0], prefixes.history[prefix, 1] = recent, earlier
                file_prefix(buckets, site, alleles, recent, earlier, prefixes.homes, prefix)
                for allele in range(alleles):
                    prefixes.counts[prefix, allele], prefixes.chances[prefix, allele] = 0.0, 1.0
            prefixes.of[particle, hap] = prefix
    prefixes.first[sample + 1] = last


@inline
def cohort_prior(offspring: Offspring, i: int, ploidy: int, prefixes: Prefixes) -> float:
    prior = 1.0
    for hap in range(ploidy):
        prior *= prefixes.chances[prefixes.of[offspring.parent[i], hap], allele_of(offspring.column[i], hap)]
    return prior


@inline
def vote(
    offspring: Offspring,
    weights: Array,
    first: int,
    last: int,
    ploidy: int,
    sample: int,
    alleles: int,
    informed: bool,
    prefixes: Prefixes,
    buckets: Buckets,
) -> float:
    """One sample's EM step: replace its counts, using the others' prediction if `informed`. Returns the change."""
    mine = range(prefixes.first[sample], prefixes.first[sample + 1])
    for prefix in mine:
        for allele in range(alleles):
            count(buckets, prefixes.homes, prefix, allele, -prefixes.counts[prefix, allele])
            prefixes.counts[prefix, allele] = 0.0
    if informed:
        for prefix in mine:
            predict(buckets, prefixes.homes, prefix, alleles, prefixes.chances)
    evidence, change = 0.0, 0.0
    for i in range(first, last):
        prefixes.posterior[i - first] = weights[i] * cohort_prior(offspring, i, ploidy, prefixes)
        evidence += prefixes.posterior[i - first]
    for i in range(first, last):
        share = prefixes.posterior[i - first] / evidence
        change += abs(share - offspring.share[i]) if informed else 1.0
        offspring.share[i] = share
        for hap in range(ploidy):
            prefixes.counts[prefixes.of[offspring.parent[i], hap], allele_of(offspring.column[i], hap)] += share
    for prefix in mine:
        for allele in range(alleles):
            count(buckets, prefixes.homes, prefix, allele, prefixes.counts[prefix, allele])
    return change
