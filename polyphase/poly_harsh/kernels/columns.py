"""A column, the alleles of one site's haplotypes, packed into one word; and its prior."""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.jit import inline, int64
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.absence import absence_score, absent_allele
from polyphase.poly_harsh.kernels.layout import Layout

_BITS = 5
_MASK = (1 << _BITS) - 1
_SHIFTS = np.arange(0, 64, _BITS)[:, None]


class Model(NamedTuple):
    """What is assumed of one sample."""

    ploidy: int
    stray: float  # share of reads that come from no haplotype
    chimera: float  # chance per site that a read changes its origin
    call_cost: float  # nats for a column whose dosage differs from the call; half as much for each further allele
    overfit: float = 0.0  # nats per site that a haplotype pays for having only one read


def pack(alleles: Array) -> Array:
    """int64 (sites) from int8 (sites, ploidy); -1 where an allele is missing."""
    columns = np.zeros(len(alleles), np.int64)
    for hap in range(alleles.shape[1]):
        columns |= alleles[:, hap].astype(np.int64) << (_BITS * hap)
    return np.maximum(columns, -1)


def unpack(columns: Array, ploidy: int) -> Array:
    """The inverse of `pack`, for columns with no missing allele."""
    return ((columns >> _SHIFTS[:ploidy]).astype(np.int8) & _MASK).T.copy()


@inline
def allele_of(column: int, hap: int) -> int:
    return (column >> (_BITS * hap)) & _MASK


@inline
def with_allele(column: int, hap: int, allele: int) -> int:
    return column ^ ((allele_of(column, hap) ^ allele) << (_BITS * hap))


@inline
def flipped(column: int, a: int, b: int) -> int:
    difference = allele_of(column, a) ^ allele_of(column, b)
    return column ^ (difference << (_BITS * a)) ^ (difference << (_BITS * b))


@inline
def dosage_distance(column: int, called: int, ploidy: int, alleles: int) -> int:
    """How many alleles must change to turn one dosage into the other."""
    distance = 0
    for allele in range(1, alleles):
        surplus = 0
        for hap in range(ploidy):
            surplus += (allele_of(column, hap) == allele) - (allele_of(called, hap) == allele)
        if alleles == 2:
            return abs(surplus)
        distance += abs(surplus)
    surplus = 0
    for hap in range(ploidy):
        surplus += (allele_of(column, hap) == 0) - (allele_of(called, hap) == 0)
    return (distance + abs(surplus)) // 2


@inline
def _call_prior(layout: Layout, model: Model, site: int, column: int, lost: int) -> float:
    """The log prior of a column, given the call.

    It is otherwise flat over columns. A prior that favours some dosages adds up over the sites of a stretch in which
    two haplotypes are identical, and outvotes the read counts that say which two they are. A caller gives every
    haplotype an allele, so its call says nothing against `lost` ones.
    """
    called = layout.called[site]
    if called < 0 or model.call_cost == 0:
        return 0.0
    distance = dosage_distance(column, called, model.ploidy, int64(layout.allele_counts[site]))
    distance -= max(lost - lost_in(layout, model, site, called), 0) if lost else 0
    return -model.call_cost * layout.call_weight[site] * (distance + 1) / 2 if distance else 0.0


@inline
def lost_in(layout: Layout, model: Model, site: int, column: int) -> int:
    """How many of a column's haplotypes are absent."""
    absent, lost = absent_allele(layout, site), int64(0)
    for hap in range(model.ploidy if absent >= 0 else 0):
        lost += allele_of(column, hap) == absent
    return lost


@inline
def site_prior(layout: Layout, model: Model, site: int, column: int) -> float:
    """The log prior of a column by what is known of its own site: the call, doubtful alleles and the depth."""
    lost = lost_in(layout, model, site, column)
    prior, seen = _call_prior(layout, model, site, column, lost), 0
    for hap in range(model.ploidy if layout.cost.shape[1] else 0):
        allele = allele_of(column, hap)
        prior -= layout.cost[site, allele] * (~seen >> allele & 1)
        seen |= 1 << allele
    if lost:
        prior += absence_score(layout, model.stray, model.ploidy, site, lost)
    return prior
