"""The cohort's prior: a hidden Markov model in which a haplotype copies others' in turn (Li and Stephens 2003).

The hidden state is the template being copied. Messages are float32 (any, ploidy, templates), and `at` indexes the first
axis. With no templates the prior is flat and these functions do nothing, which is how one sample is phased.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from polyphase.compiled.jit import inline, int64, kernel, leaf
from polyphase.compiled.lanes import LANES, load, splat, store, total, where_equal
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.columns import allele_of


class Templates(NamedTuple):
    """The haplotypes that one sample may copy. Each has a lane (a column here), and can give it up to another."""

    allele: Array  # int8 (sites, lanes): -1 where unknown
    linked: Array  # int8 (sites, lanes): 1 if the lane holds the same haplotype at the next site
    share: Array  # float32 (lanes): chance of being drawn; sums to 1
    recombination: Array  # float64 (sites): chance that a new template is drawn after this site
    mutation: Array  # float64 (sites): chance that the allele is drawn at random instead of copied


def no_templates() -> Templates:
    empty = np.empty((0, 0), np.int8)
    return Templates(empty, empty, np.empty(0, np.float32), np.empty(0), np.empty(0))


@inline
def copy_chance(templates: Templates, site: int, lane: int, allele: int, alleles: int) -> Any:
    """The chance of an allele, given each template from `lane` on."""
    held, novel = load(templates.allele, (site, lane)), templates.mutation[site] / alleles
    return where_equal(held, allele, 1 - templates.mutation[site] + novel, where_equal(held, -1, 1 / alleles, novel))


@leaf
def reset_copying(templates: Templates, forward: Array, at: int) -> None:
    for hap in range(forward.shape[1]):
        for lane in range(0, len(templates.share), LANES):
            store(forward, (at, hap, lane), load(templates.share, lane))


@leaf
def allele_priors(templates: Templates, site: int, alleles: int, forward: Array, at: int, priors: Array) -> None:
    """Fill (ploidy, alleles) with the log chance of each allele on each haplotype."""
    if len(templates.share) == 0:
        return
    for hap in range(forward.shape[1]):
        for allele in range(alleles):
            chance = splat(0)
            for lane in range(0, len(templates.share), LANES):
                chance += load(forward, (at, hap, lane)) * copy_chance(templates, site, lane, allele, alleles)
            priors[hap, allele] = math.log(total(chance))


@inline
def column_prior(priors: Array, ploidy: int, column: int) -> float:
    result = 0.0
    for hap in range(ploidy):
        result += priors[hap, allele_of(column, hap)]
    return result


@leaf
def advance_copying(
    templates: Templates, site: int, alleles: int, column: int, forward: Array, at: int, to: int
) -> None:
    """Carry the forward message at a site, through its column, to the next site."""
    if len(templates.share) == 0:
        return
    for hap in range(forward.shape[1]):
        chance, kept = splat(0), splat(0)
        for lane in range(0, len(templates.share), LANES):
            joint = load(forward, (at, hap, lane)) * copy_chance(templates, site, lane, allele_of(column, hap), alleles)
            staying = joint * load(templates.linked, (site, lane))
            store(forward, (to, hap, lane), staying)
            chance += joint
            kept += staying
        scale = (1 - templates.recombination[site]) / total(chance)
        redrawn = max(1 - scale * total(kept), templates.recombination[site])
        for lane in range(0, len(templates.share), LANES):
            staying = load(forward, (to, hap, lane)) * scale
            store(forward, (to, hap, lane), staying + load(templates.share, lane) * redrawn)


@leaf
def backward_copying(templates: Templates, allele_counts: Array, columns: Array, backward: Array) -> None:
    """Fill the backward messages, (sites, ploidy, lanes): how well a haplotype's later sites fit each template."""
    if len(templates.share) == 0:
        return
    last = len(columns) - 1
    for hap in range(backward.shape[1]):
        for lane in range(0, len(templates.share), LANES):
            store(backward, (last, hap, lane), 1.0)
    for site in range(last, 0, -1):
        for hap in range(backward.shape[1]):
            allele, alleles, chance = allele_of(columns[site], hap), int64(allele_counts[site]), splat(0)
            for lane in range(0, len(templates.share), LANES):
                fit = load(backward, (site, hap, lane)) * copy_chance(templates, site, lane, allele, alleles)
                store(backward, (site - 1, hap, lane), fit)
                chance += fit * load(templates.share, lane)
            scale = 1 / total(chance)
            for lane in range(0, len(templates.share), LANES):
                stays = load(templates.linked, (site - 1, lane)) * (1 - templates.recombination[site - 1])
                fit = load(backward, (site - 1, hap, lane))
                store(backward, (site - 1, hap, lane), fit * stays * scale + (1 - stays))


@kernel
def count_events(
    templates: Templates, allele_counts: Array, columns: Array, ploidy: int, recombinations: Array, mutations: Array
) -> float:
    """Add each site's expected recombinations and mutations, for EM. Returns the haplotypes' log prior."""
    lanes, here, score = len(templates.share), int64(0), 0.0
    forward, backward = np.empty((1, ploidy, lanes), np.float32), np.empty((len(columns), ploidy, lanes), np.float32)
    reset_copying(templates, forward, here)
    backward_copying(templates, allele_counts, columns, backward)
    for site in range(len(columns)):
        alleles = int64(allele_counts[site])
        for hap in range(ploidy):
            so_far = without = whole = splat(0)
            for lane in range(0, lanes, LANES):
                before, after = load(forward, (here, hap, lane)), load(backward, (site, hap, lane))
                joint = before * copy_chance(templates, site, lane, allele_of(columns[site], hap), alleles)
                so_far, without, whole = so_far + joint, without + before * after, whole + joint * after
            score += math.log(total(so_far))
            recombinations[site] += templates.recombination[site] * total(so_far) / total(whole)
            mutations[site] += templates.mutation[site] / alleles * total(without) / total(whole)
        advance_copying(templates, site, alleles, columns[site], forward, here, here)
    return score
