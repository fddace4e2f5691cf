"""The columns that could extend a particle, found by best-first search: their number never grows as 2^ploidy."""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.jit import inline, int64, leaf, step
from polyphase.compiled.lanes import LANES, load, splat, total, where_equal
from polyphase.limits import MAX_ALLELES, MAX_PLOIDY
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.columns import Model, allele_of, call_prior, swapped, with_allele
from polyphase.poly_harsh.kernels.copying import column_prior
from polyphase.poly_harsh.kernels.layout import Layout
from polyphase.poly_harsh.kernels.origins import column_likelihood, width_at

_CAPACITY = 256
_NEAR = 4.0  # nats behind the best column within which a column's own neighbours are tried too


class Search(NamedTuple):
    """Working memory for one particle at one site."""

    column: Array  # int64
    score: Array  # float64: log likelihood and prior
    expanded: Array  # bool
    twin: Array  # int64 (rows): the nearest earlier row that no read or template tells from this one, or -1
    priors: Array  # float64 (rows, alleles): the cohort's log prior


@step
def new_search() -> Search:
    priors = np.zeros((MAX_PLOIDY, MAX_ALLELES))
    return Search(
        np.empty(_CAPACITY, np.int64),
        np.empty(_CAPACITY),
        np.empty(_CAPACITY, np.bool_),
        np.empty(MAX_PLOIDY, np.int64),
        priors,
    )


@leaf
def search_columns(
    layout: Layout, model: Model, site: int, origins: Array, at: int, search: Search, floor: float
) -> int:
    """Score the likely columns, one for each set of orders that twins make equivalent. Returns their number.

    Only columns that score above `floor` are worth their neighbours' swaps.
    """
    ploidy, alleles = model.ploidy, int64(layout.allele_counts[site])
    has_twins = False
    for row in range(ploidy):
        has_twins |= search.twin[row] >= 0
    majority = _majority_column(layout, model, site, origins, at, search.priors)
    search.column[0] = _canonical(majority, search.twin, ploidy)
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
        if chosen < 0 or search.score[chosen] < min(best, max(best - _NEAR, floor)):
            break
        search.expanded[chosen] = True
        count = _add_neighbours(search.column, count, search.column[chosen], ploidy, alleles, search.twin, has_twins)
    if has_twins:
        for i in range(scored):
            search.score[i] += math.log(_orders(search.column[i], search.twin, ploidy))
    return scored


@inline
def _majority_column(layout: Layout, model: Model, site: int, origins: Array, at: int, priors: Array) -> int:
    """Each row's likeliest allele by its own reads: where the search starts."""
    column = int64(0)
    for row in range(model.ploidy):
        best = -math.inf
        for allele in range(layout.allele_counts[site]):
            votes = splat(0)
            for slot in range(0, width_at(layout, site), LANES):
                cell = layout.start[site] + slot
                vote = load(origins, (at, row, slot)) * load(layout.weight, cell)
                votes += where_equal(load(layout.allele, cell), allele, vote, 0)
            score = 3 * total(votes) + priors[row, allele]  # about 3 nats a read
            if score > best:
                best, column = score, with_allele(column, row, allele)
    return column


@leaf
def _add_neighbours(
    found: Array, count: int, column: int, ploidy: int, alleles: int, twin: Array, has_twins: bool
) -> int:
    """Append the new columns that one changed allele or one swap makes."""
    known = count if count > 1 else 0  # the first column's neighbours are distinct, unless twins merge them
    for row in range(ploidy):
        for move in range(alleles + row):
            other = with_allele(column, row, move) if move < alleles else swapped(column, row, move - alleles)
            if has_twins:
                other, known = _canonical(other, twin, ploidy), count
            fresh = other != column and count < len(found)
            for i in range(known):
                fresh &= found[i] != other
            if fresh:
                found[count] = other
                count += 1
    return count


@leaf
def _canonical(column: int, twin: Array, ploidy: int) -> int:
    """The column with each set of twins' alleles in rising order."""
    for last in range(ploidy):
        row = last
        while twin[row] >= 0 and allele_of(column, twin[row]) > allele_of(column, row):
            column = swapped(column, row, twin[row])
            row = twin[row]
    return column


@inline
def _orders(column: int, twin: Array, ploidy: int) -> float:
    """How many columns a canonical one stands for: a multinomial coefficient for each set of twins."""
    orders = 1.0
    for row in range(ploidy):
        members, alike, other = 1, 1, twin[row]
        while other >= 0:
            members += 1
            alike += allele_of(column, other) == allele_of(column, row)
            other = twin[other]
        orders *= members / alike
    return orders
