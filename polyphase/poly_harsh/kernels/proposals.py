"""The columns that could extend a particle, found by best-first search: their number never grows as 2^ploidy."""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.jit import inline, int64, leaf, step
from polyphase.compiled.lanes import LANES, load, splat, total, where_equal
from polyphase.limits import MAX_ALLELES, MAX_PLOIDY
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels import tuning
from polyphase.poly_harsh.kernels.columns import Model, allele_of, call_prior, flipped, with_allele
from polyphase.poly_harsh.kernels.copying import column_prior
from polyphase.poly_harsh.kernels.layout import Layout
from polyphase.poly_harsh.kernels.origins import column_likelihood, width_at

_CAPACITY = 256


class Search(NamedTuple):
    """Working memory for one particle at one site."""

    column: Array  # int64
    score: Array  # float64: log likelihood and prior
    expanded: Array  # bool
    same_as: Array  # int64 (ploidy): the nearest earlier haplotype that is identical to this one, or -1
    priors: Array  # float64 (ploidy, alleles): the cohort's log prior


@step
def new_search() -> Search:
    column, score, expanded = np.empty(_CAPACITY, np.int64), np.empty(_CAPACITY), np.empty(_CAPACITY, np.bool_)
    return Search(column, score, expanded, np.empty(MAX_PLOIDY, np.int64), np.zeros((MAX_PLOIDY, MAX_ALLELES)))


@leaf
def search_columns(
    layout: Layout, model: Model, site: int, origins: Array, at: int, search: Search, floor: float
) -> int:
    """Score the likely columns, and return their number. Orders of identical haplotypes count as one column.

    The neighbours of a column are tried only if it is the best so far, or near it and above `floor`.
    """
    ploidy, alleles = model.ploidy, int64(layout.allele_counts[site])
    any_same = False
    for hap in range(ploidy):
        any_same |= search.same_as[hap] >= 0
    majority = _majority_column(layout, model, site, origins, at, search.priors)
    search.column[0] = _canonical(majority, search.same_as, ploidy)
    count, scored, best = 1, 0, -math.inf
    for _ in range(ploidy + 3):
        for i in range(scored, count):
            column = search.column[i]
            score = column_likelihood(layout, model, site, origins, at, column)
            score += call_prior(model, column, layout.called[site], alleles)
            score += column_prior(search.priors, ploidy, column)
            search.score[i], search.expanded[i] = score, False
            best = max(best, score)
        scored, chosen = count, -1
        for i in range(count):
            if not search.expanded[i] and (chosen < 0 or search.score[i] > search.score[chosen]):
                chosen = i
        if chosen < 0 or search.score[chosen] < min(best, max(best - tuning.NEAR, floor)):
            break
        search.expanded[chosen] = True
        count = _add_neighbours(search.column, count, search.column[chosen], ploidy, alleles, search.same_as, any_same)
    if any_same:
        for i in range(scored):
            search.score[i] += math.log(_orders(search.column[i], search.same_as, ploidy))
    return scored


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


@leaf
def _add_neighbours(
    found: Array, count: int, column: int, ploidy: int, alleles: int, same_as: Array, any_same: bool
) -> int:
    """Append the new columns that one changed allele or one flip makes."""
    known = count if count > 1 else 0  # the first column's neighbours are all new, unless haplotypes are identical
    for hap in range(ploidy):
        for move in range(alleles + hap):
            other = with_allele(column, hap, move) if move < alleles else flipped(column, hap, move - alleles)
            if any_same:
                other, known = _canonical(other, same_as, ploidy), count
            fresh = other != column and count < len(found)
            for i in range(known):
                fresh &= found[i] != other
            if fresh:
                found[count] = other
                count += 1
    return count


@leaf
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
