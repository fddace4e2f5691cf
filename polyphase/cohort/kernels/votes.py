"""What each sample adds to the buckets at one site, and what the other samples predict for it."""

from typing import NamedTuple

import numpy as np

from polyphase.cohort.kernels.buckets import Buckets, count, file_strand, predict
from polyphase.compiled.jit import inline, int64, leaf, step
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.columns import allele_of
from polyphase.poly_harsh.kernels.particles import OFFSPRING, Beam, Offspring


class Strands(NamedTuple):
    """The distinct histories among each sample's particles."""

    first: Array  # int64 (samples + 1): offsets into the strands
    of: Array  # int64 (particles, rows): each row's strand
    history: Array  # int64 (strands, 2)
    homes: Array  # int64 (strands, tables): its buckets
    counts: Array  # float64 (strands, alleles): what it has added to them
    chances: Array  # float64 (strands, alleles): what the other samples predict for it
    posterior: Array  # float64 (offspring of one sample)


@step
def new_strands(beam: Beam, samples: int, panel: int, tables: int, alleles: int) -> Strands:
    """The panel's haplotypes are the first strands."""
    particles, rows, _ = beam.history.shape
    strands, first = panel + samples * beam.size * rows, np.empty(samples + 1, np.int64)
    first[0] = panel
    return Strands(
        first,
        np.empty((particles, rows), np.int64),
        np.zeros((strands, 2), np.int64),
        np.empty((strands, tables), np.int64),
        np.empty((strands, alleles)),
        np.empty((strands, alleles)),
        np.empty(OFFSPRING * beam.size),
    )


@inline
def count_panel(panel: Array, site: int, alleles: int, strands: Strands, buckets: Buckets) -> None:
    for strand in range(len(panel)):
        recent, earlier, allele = strands.history[strand, 0], strands.history[strand, 1], int64(panel[strand, site])
        if allele >= 0:
            file_strand(buckets, site, alleles, recent, earlier, strands.homes, strand)
            count(buckets, strands.homes, strand, allele, 1.0)
        strands.history[strand, 0] = (recent << 1) ^ max(allele, 0)
        strands.history[strand, 1] = (earlier << 1) | (recent < 0)


@leaf
def file_sample(
    beam: Beam,
    bank: int,
    alive: int,
    ploidy: int,
    sample: int,
    site: int,
    alleles: int,
    strands: Strands,
    buckets: Buckets,
) -> None:
    first = last = strands.first[sample]
    for particle in range(bank, bank + alive):
        for row in range(ploidy):
            recent, earlier, strand = beam.history[particle, row, 0], beam.history[particle, row, 1], first
            while strand < last and (strands.history[strand, 0] != recent or strands.history[strand, 1] != earlier):
                strand += 1
            if strand == last:
                last += 1
                strands.history[strand, 0], strands.history[strand, 1] = recent, earlier
                file_strand(buckets, site, alleles, recent, earlier, strands.homes, strand)
                for allele in range(alleles):
                    strands.counts[strand, allele], strands.chances[strand, allele] = 0.0, 1.0
            strands.of[particle, row] = strand
    strands.first[sample + 1] = last


@inline
def cohort_prior(offspring: Offspring, i: int, ploidy: int, strands: Strands) -> float:
    prior = 1.0
    for row in range(ploidy):
        prior *= strands.chances[strands.of[offspring.parent[i], row], allele_of(offspring.column[i], row)]
    return prior


@leaf
def vote(
    offspring: Offspring,
    weights: Array,
    first: int,
    last: int,
    ploidy: int,
    sample: int,
    alleles: int,
    informed: bool,
    strands: Strands,
    buckets: Buckets,
) -> float:
    """Take a sample's counts out, hear the others if `informed`, and put its new ones in. Returns the change."""
    mine = range(strands.first[sample], strands.first[sample + 1])
    for strand in mine:
        for allele in range(alleles):
            count(buckets, strands.homes, strand, allele, -strands.counts[strand, allele])
            strands.counts[strand, allele] = 0.0
    if informed:
        for strand in mine:
            predict(buckets, strands.homes, strand, alleles, strands.chances)
    evidence, change = 0.0, 0.0
    for i in range(first, last):
        strands.posterior[i - first] = weights[i] * cohort_prior(offspring, i, ploidy, strands)
        evidence += strands.posterior[i - first]
    for i in range(first, last):
        share = strands.posterior[i - first] / evidence
        change += abs(share - offspring.share[i]) if informed else 1.0
        offspring.share[i] = share
        for row in range(ploidy):
            strands.counts[strands.of[offspring.parent[i], row], allele_of(offspring.column[i], row)] += share
    for strand in mine:
        for allele in range(alleles):
            count(buckets, strands.homes, strand, allele, strands.counts[strand, allele])
    return change
