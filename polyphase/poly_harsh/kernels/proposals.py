"""The columns that could extend a particle, found by best-first search: their number never grows as 2^ploidy."""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.jit import inline, int64, step
from polyphase.compiled.lanes import LANES, load, splat, total, where_equal
from polyphase.limits import MAX_ALLELES, MAX_PLOIDY
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels import tuning
from polyphase.poly_harsh.kernels.columns import Model, allele_of, flipped, site_prior, with_allele
from polyphase.poly_harsh.kernels.copying import column_prior
from polyphase.poly_harsh.kernels.layout import Layout
from polyphase.poly_harsh.kernels.origins import column_likelihood, move_gain, width_at

_CAPACITY = 256


class Search(NamedTuple):
    """Working memory for one particle at one site."""

    column: Array  # int64
    score: Array  # float64: log likelihood and prior
    expanded: Array  # bool
    same_as: Array  # int64 (ploidy): the nearest earlier haplotype that is identical to this one, or -1
    priors: Array  # float64 (ploidy, alleles): the cohort's log prior
    chances: Array  # float32 (slots): each read's likelihood, given the column that is being expanded


@step
def new_search(layout: Layout) -> Search:
    column, score, expanded = np.empty(_CAPACITY, np.int64), np.empty(_CAPACITY), np.empty(_CAPACITY, np.bool_)
    same_as, priors = np.empty(MAX_PLOIDY, np.int64), np.zeros((MAX_PLOIDY, MAX_ALLELES))
    return Search(column, score, expanded, same_as, priors, np.empty(layout.width, np.float32))


@inline
def search_columns(
    layout: Layout, model: Model, site: int, origins: Array, at: int, search: Search, floor: float
) -> int:
    """Score the likely columns, and return their number. Orders of identical haplotypes count as one column.

    The neighbours of a column are tried only if it is the best so far, or near it and above `floor`.
    """
    ploidy, any_same = model.ploidy, False
    for hap in range(ploidy):
        any_same |= search.same_as[hap] >= 0
    majority = _majority_column(layout, model, site, origins, at, search.priors)
    search.column[0] = _canonical(majority, search.same_as, ploidy)
    count, chosen = int64(1), 0
    for _ in range(ploidy + 2):
        column = search.column[chosen]
        reads = column_likelihood(layout, model, site, origins, at, column, search.chances)
        search.score[chosen], search.expanded[chosen] = reads + _prior(layout, model, site, search, column), True
        count = _add_neighbours(layout, model, site, origins, at, search, count, column, reads, any_same)
        best, chosen = -math.inf, -1
        for i in range(count):
            best = max(best, search.score[i])
            if not search.expanded[i] and (chosen < 0 or search.score[i] > search.score[chosen]):
                chosen = i
        if chosen < 0 or search.score[chosen] < min(best, max(best - tuning.NEAR, floor)):
            break
    for i in range(count if any_same else 0):
        search.score[i] += math.log(_orders(search.column[i], search.same_as, ploidy))
    return count


@inline
def _prior(layout: Layout, model: Model, site: int, search: Search, column: int) -> float:
    return site_prior(layout, model, site, column) + column_prior(search.priors, model.ploidy, column)


@inline
def _majority_column(layout: Layout, model: Model, site: int, origins: Array, at: int, priors: Array) -> int:
    """Each haplotype's likeliest allele by its own reads: where the search starts."""
    column = int64(0)
    for hap in range(model.ploidy):
        best = -math.inf
        for allele in range(layout.allele_counts[site]):
            votes = splat(0)
            for slot in range(0, width_at(layout, site), LANES):
                cell = layout.start[site] + slot
                vote = load(origins, (at, hap, slot)) * load(layout.weight, cell)
                votes += where_equal(load(layout.allele, cell), allele, vote, 0)
            score = 3 * total(votes) + priors[hap, allele]  # about 3 nats a read
            if score > best:
                best, column = score, with_allele(column, hap, allele)
    return column


@inline
def _add_neighbours(
    layout: Layout,
    model: Model,
    site: int,
    origins: Array,
    at: int,
    search: Search,
    count: int,
    column: int,
    reads: float,
    any_same: bool,
) -> int:
    """Append the new columns that one changed allele or one flip makes. `reads` is this one's log likelihood."""
    alleles = int64(layout.allele_counts[site])
    known = count if count > 1 else 0  # the first column's neighbours are all new, unless haplotypes are identical
    for hap in range(model.ploidy):
        for move in range(alleles + hap):
            partner = hap if move < alleles else move - alleles
            other = moved = with_allele(column, hap, move) if move < alleles else flipped(column, hap, partner)
            if other == column or count == len(search.column):
                continue
            if any_same:
                other, known = _canonical(moved, search.same_as, model.ploidy), count
            fresh = True
            for i in range(known):
                fresh &= search.column[i] != other
            if fresh:
                gain = move_gain(layout, site, origins, at, search.chances, column, moved, hap, partner)
                search.column[count], search.expanded[count] = other, False
                search.score[count] = reads + gain + _prior(layout, model, site, search, other)
                count += 1
    return count


@inline
def _canonical(column: int, same_as: Array, ploidy: int) -> int:
    """The column with the alleles of each group of identical haplotypes in rising order."""
    for last in range(ploidy):
        hap = last
        while same_as[hap] >= 0 and allele_of(column, same_as[hap]) > allele_of(column, hap):
            column = flipped(column, hap, same_as[hap])
            hap = same_as[hap]
    return column


@inline
def _orders(column: int, same_as: Array, ploidy: int) -> float:
    """How many columns a canonical one stands for: a multinomial coefficient for each group."""
    orders = 1.0
    for hap in range(ploidy):
        members, alike, other = 1, 1, same_as[hap]
        while other >= 0:
            members += 1
            alike += allele_of(column, other) == allele_of(column, hap)
            other = same_as[other]
        orders *= members / alike
    return orders
