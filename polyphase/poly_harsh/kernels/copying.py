"""The cohort's prior: each haplotype is an imperfect mosaic of other samples' haplotypes (Li and Stephens 2003).

Messages are float32 arrays of (any, ploidy, templates), and `at` picks one along the first axis. With no templates
the prior is flat and every function here is free, which is how one sample is phased alone.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from polyphase.compiled.jit import inline, int64, kernel, leaf
from polyphase.compiled.lanes import LANES, load, splat, store, total, where_equal
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.columns import allele_of


class Templates(NamedTuple):
    """The haplotypes that one sample may copy. A lane can hold different haplotypes along the window."""

    allele: Array  # int8 (sites, lanes): -1 where unknown
    linked: Array  # int8 (sites, lanes): 1 if the lane holds the same haplotype at the next site
    share: Array  # float32 (lanes): chance of being drawn; sums to 1
    switch: Array  # float64 (sites): chance of a new draw after this site
    novelty: Array  # float64 (sites): chance that the allele is drawn at random instead of copied


def no_templates() -> Templates:
    empty = np.empty((0, 0), np.int8)
    return Templates(empty, empty, np.empty(0, np.float32), np.empty(0), np.empty(0))


@inline
def copy_chance(templates: Templates, site: int, lane: int, allele: int, alleles: int) -> Any:
    """The chance of an allele, given each template from `lane` on."""
    held, novel = load(templates.allele, (site, lane)), templates.novelty[site] / alleles
    return where_equal(held, allele, 1 - templates.novelty[site] + novel, where_equal(held, -1, 1 / alleles, novel))


@leaf
def reset_sources(templates: Templates, sources: Array, at: int) -> None:
    for row in range(sources.shape[1]):
        for lane in range(0, len(templates.share), LANES):
            store(sources, (at, row, lane), load(templates.share, lane))


@leaf
def allele_priors(templates: Templates, site: int, alleles: int, sources: Array, at: int, priors: Array) -> None:
    """Fill (ploidy, alleles) with the log chance of each allele on each row."""
    if len(templates.share) == 0:
        return
    for row in range(sources.shape[1]):
        for allele in range(alleles):
            chance = splat(0)
            for lane in range(0, len(templates.share), LANES):
                chance += load(sources, (at, row, lane)) * copy_chance(templates, site, lane, allele, alleles)
            priors[row, allele] = math.log(total(chance))


@inline
def column_prior(priors: Array, ploidy: int, column: int) -> float:
    result = 0.0
    for row in range(ploidy):
        result += priors[row, allele_of(column, row)]
    return result


@leaf
def advance_sources(
    templates: Templates, site: int, alleles: int, column: int, sources: Array, at: int, to: int
) -> None:
    """Carry the forward message at a site, through its column, to the next site."""
    if len(templates.share) == 0:
        return
    for row in range(sources.shape[1]):
        chance, kept = splat(0), splat(0)
        for lane in range(0, len(templates.share), LANES):
            joint = load(sources, (at, row, lane)) * copy_chance(templates, site, lane, allele_of(column, row), alleles)
            staying = joint * load(templates.linked, (site, lane))
            store(sources, (to, row, lane), staying)
            chance += joint
            kept += staying
        scale = (1 - templates.switch[site]) / total(chance)
        redrawn = max(1 - scale * total(kept), templates.switch[site])
        for lane in range(0, len(templates.share), LANES):
            staying = load(sources, (to, row, lane)) * scale
            store(sources, (to, row, lane), staying + load(templates.share, lane) * redrawn)


@leaf
def look_ahead_sources(templates: Templates, allele_counts: Array, columns: Array, ahead: Array) -> None:
    """Fill the backward messages, (sites, ploidy, lanes): how well a row's later sites fit each template."""
    if len(templates.share) == 0:
        return
    last = len(columns) - 1
    for row in range(ahead.shape[1]):
        for lane in range(0, len(templates.share), LANES):
            store(ahead, (last, row, lane), 1.0)
    for site in range(last, 0, -1):
        for row in range(ahead.shape[1]):
            allele, alleles, chance = allele_of(columns[site], row), int64(allele_counts[site]), splat(0)
            for lane in range(0, len(templates.share), LANES):
                fit = load(ahead, (site, row, lane)) * copy_chance(templates, site, lane, allele, alleles)
                store(ahead, (site - 1, row, lane), fit)
                chance += fit * load(templates.share, lane)
            scale = 1 / total(chance)
            for lane in range(0, len(templates.share), LANES):
                stays = load(templates.linked, (site - 1, lane)) * (1 - templates.switch[site - 1])
                store(ahead, (site - 1, row, lane), load(ahead, (site - 1, row, lane)) * stays * scale + (1 - stays))


@kernel
def count_events(
    templates: Templates, allele_counts: Array, columns: Array, ploidy: int, switches: Array, novelties: Array
) -> float:
    """Add the expected new draws and novel alleles at each site, for EM. Returns the haplotypes' log prior."""
    lanes, here, score = len(templates.share), int64(0), 0.0
    sources, ahead = np.empty((1, ploidy, lanes), np.float32), np.empty((len(columns), ploidy, lanes), np.float32)
    reset_sources(templates, sources, here)
    look_ahead_sources(templates, allele_counts, columns, ahead)
    for site in range(len(columns)):
        alleles = int64(allele_counts[site])
        for row in range(ploidy):
            so_far = without = whole = splat(0)
            for lane in range(0, lanes, LANES):
                before, after = load(sources, (here, row, lane)), load(ahead, (site, row, lane))
                joint = before * copy_chance(templates, site, lane, allele_of(columns[site], row), alleles)
                so_far, without, whole = so_far + joint, without + before * after, whole + joint * after
            score += math.log(total(so_far))
            switches[site] += templates.switch[site] * total(so_far) / total(whole)
            novelties[site] += templates.novelty[site] / alleles * total(without) / total(whole)
        advance_sources(templates, site, alleles, columns[site], sources, here, here)
    return score
