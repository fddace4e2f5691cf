"""The cohort's prior: a hidden Markov model in which a haplotype copies others' in turn (Li and Stephens 2003).

The hidden state is the template being copied. Messages are float32 (any, ploidy + 1, lanes), with a last row to work
in, and `at` indexes the first axis. With no templates the prior is flat and these functions do nothing, which is how
one sample is phased.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from polyphase.compiled.borrowing import borrow, release
from polyphase.compiled.jit import inline, int64, kernel
from polyphase.compiled.lanes import LANES, load, splat, store, total, where_equal
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.columns import allele_of

WIDTH, FIRST_STEP = range(2)  # the columns of `Templates.segments`
SOURCE, TARGET, CHANCE = range(3)  # and of `Templates.steps`


class Templates(NamedTuple):
    """The distinct haplotypes that one sample may copy, segment by segment. Each has a lane (a column here).

    Within a segment a lane keeps its haplotype. At its end, steps lead to the lanes of the next. What the steps from a
    lane leave over is the chance that a new template must be drawn.
    """

    allele: Array  # int8 (sites, lanes): -1 where unknown
    segment: Array  # int64 (sites)
    segments: Array  # int64 (segments + 1, 2): the lanes in use, a multiple of LANES; and offsets into the steps
    share: Array  # float32 (segments, lanes): chance of being drawn; sums to 1
    steps: Array  # float32 (steps, 3): a lane, a lane of the next segment, and the chance of that step
    recombination: Array  # float64 (sites): chance that a new template is drawn after this site
    mutation: Array  # float64 (sites): chance that the allele is drawn at random instead of copied


def no_templates() -> Templates:
    floats, segments = np.empty((0, 0), np.float32), np.empty((0, 0), np.int64)
    return Templates(np.empty((0, 0), np.int8), np.empty(0, np.int64), segments, floats, floats, *np.empty((2, 0)))


@inline
def most_lanes(templates: Templates) -> int:
    lanes: int = templates.allele.shape[1]
    return lanes


@inline
def lanes_at(templates: Templates, site: int) -> int:
    return templates.segments[templates.segment[site], WIDTH] if most_lanes(templates) else 0


@inline
def copy_chance(templates: Templates, site: int, lane: int, allele: int, alleles: int) -> Any:
    """The chance of an allele, given each template from `lane` on."""
    held, novel = load(templates.allele, (site, lane)), templates.mutation[site] / alleles
    return where_equal(held, allele, 1 - templates.mutation[site] + novel, where_equal(held, -1, 1 / alleles, novel))


@inline
def reset_copying(templates: Templates, forward: Array, at: int) -> None:
    for hap in range(forward.shape[1]):
        for lane in range(0, lanes_at(templates, int64(0)), LANES):
            store(forward, (at, hap, lane), load(templates.share, (0, lane)))


@inline
def allele_priors(templates: Templates, site: int, alleles: int, forward: Array, at: int, priors: Array) -> None:
    """Fill (ploidy, alleles) with the log chance of each allele on each haplotype."""
    lanes = lanes_at(templates, site)
    for allele in range(alleles if lanes else 0):
        for hap in range(forward.shape[1] - 1):
            chance = splat(0)
            for lane in range(0, lanes, LANES):
                chance += load(forward, (at, hap, lane)) * copy_chance(templates, site, lane, allele, alleles)
            priors[hap, allele] = math.log(np.float32(total(chance)))


@inline
def column_prior(priors: Array, ploidy: int, column: int) -> float:
    result = 0.0
    for hap in range(ploidy):
        result += priors[hap, allele_of(column, hap)]
    return result


@inline
def advance_copying(
    templates: Templates, site: int, alleles: int, column: int, forward: Array, at: int, to: int
) -> float:
    """Carry the forward message at a site, through its column, to the next site. Returns the column's chance."""
    lanes, spare, whole = lanes_at(templates, site), forward.shape[1] - 1, 1.0
    if lanes == 0:
        return whole
    segment, following = templates.segment[site], templates.segment[min(site + 1, len(templates.segment) - 1)]
    for hap in range(spare):
        chance = splat(0)
        for lane in range(0, lanes, LANES):
            joint = load(forward, (at, hap, lane)) * copy_chance(templates, site, lane, allele_of(column, hap), alleles)
            store(forward, (to, spare, lane), joint)
            chance += joint
        redrawn, row = templates.recombination[site], spare
        scale = (1 - redrawn) / total(chance)
        whole *= total(chance)
        if following != segment:
            redrawn, row = max(1 - scale * _step_forward(templates, segment, forward, to, hap), redrawn), hap
        for lane in range(0, templates.segments[following, WIDTH], LANES):
            drawn = load(templates.share, (following, lane)) * redrawn
            store(forward, (to, hap, lane), load(forward, (to, row, lane)) * scale + drawn)
    return whole


@inline
def _step_forward(templates: Templates, segment: int, forward: Array, at: int, hap: int) -> float:
    """Move the spare row into a haplotype's, along the steps at a segment's end. Returns how much arrives."""
    for lane in range(0, templates.segments[segment + 1, WIDTH], LANES):
        store(forward, (at, hap, lane), 0.0)
    arrived, steps = 0.0, templates.steps
    for step in range(templates.segments[segment, FIRST_STEP], templates.segments[segment + 1, FIRST_STEP]):
        moved = forward[at, forward.shape[1] - 1, int64(steps[step, SOURCE])] * steps[step, CHANCE]
        forward[at, hap, int64(steps[step, TARGET])] += moved
        arrived += moved
    return arrived


@inline
def backward_copying(templates: Templates, allele_counts: Array, columns: Array, backward: Array) -> None:
    """Fill the backward messages, one for each site: how well a haplotype's later sites fit each template."""
    spare, last, steps = backward.shape[1] - 1, len(columns) - 1, templates.steps
    for site in range(last if most_lanes(templates) else -1, -1, -1):
        later, stays = min(site + 1, last), 1 - templates.recombination[site]
        segment, following = templates.segment[site], templates.segment[later]
        for hap in range(spare):
            allele, alleles, chance = allele_of(columns[later], hap), int64(allele_counts[later]), splat(0)
            for lane in range(0, templates.segments[following, WIDTH] if site < last else 0, LANES):
                fit = load(backward, (later, hap, lane)) * copy_chance(templates, later, lane, allele, alleles)
                store(backward, (0, spare, lane), fit)
                chance += fit * load(templates.share, (following, lane))
            scale, plain = stays / total(chance), site < last and segment == following
            for lane in range(0, templates.segments[segment, WIDTH], LANES):
                fit = load(backward, (0, spare, lane)) * scale + (1 - stays) if plain else splat(1)
                store(backward, (site, hap, lane), fit)
            for step in range(templates.segments[segment, FIRST_STEP], templates.segments[following, FIRST_STEP]):
                gain = backward[0, spare, int64(steps[step, TARGET])] * scale - stays
                backward[site, hap, int64(steps[step, SOURCE])] += steps[step, CHANCE] * gain


@kernel
def count_events(
    templates: Templates, allele_counts: Array, columns: Array, ploidy: int, recombinations: Array, mutations: Array
) -> float:
    """Add each site's expected recombinations and mutations, for EM. Returns the haplotypes' log prior."""
    shape, here, score = (ploidy + 1, most_lanes(templates)), int64(0), 0.0
    owner = templates, np.empty((1, *shape), np.float32), np.empty((len(columns), *shape), np.float32)
    templates, forward, backward = borrow(owner)
    reset_copying(templates, forward, here)
    backward_copying(templates, allele_counts, columns, backward)
    for site in range(len(columns)):
        alleles = int64(allele_counts[site])
        for hap in range(ploidy):
            so_far = without = whole = splat(0)
            for lane in range(0, lanes_at(templates, site), LANES):
                before, after = load(forward, (here, hap, lane)), load(backward, (site, hap, lane))
                joint = before * copy_chance(templates, site, lane, allele_of(columns[site], hap), alleles)
                so_far, without, whole = so_far + joint, without + before * after, whole + joint * after
            recombinations[site] += templates.recombination[site] * total(so_far) / total(whole)
            mutations[site] += templates.mutation[site] / alleles * total(without) / total(whole)
        score += math.log(advance_copying(templates, site, alleles, columns[site], forward, here, here))
    release(owner)
    return score
