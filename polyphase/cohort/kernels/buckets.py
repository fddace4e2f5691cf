"""Hash tables of haplotype prefixes (their alleles so far). A bucket is one shared haplotype, with allele counts.

Each table is keyed on its own subset of the last 128 sites, so similar haplotypes collide in many tables: the hash is
locality-sensitive. Tables come in levels from coarse to fine. If an error or a crossover leaves a haplotype alone in
the fine tables, the coarse ones still predict it.
"""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.bits import scramble
from polyphase.compiled.jit import inline, leaf, step
from polyphase.model.ragged import Array

_SHRINKAGE = 1.0  # the weight, in haplotypes, of the coarser level's prediction within each level
_SURPRISE = 0.002  # added to every predicted chance, so that a sample's own reads can always overrule the cohort


class Buckets(NamedTuple):
    masks: Array  # int64 (tables, 2): the sites that each table is keyed on
    ends_level: Array  # bool (tables)
    key: Array  # int64 (places): open addressing, for all tables at once
    stamp: Array  # int64 (places): the site at which the place was last filled
    bucket: Array  # int64 (places): its offset into `counts`
    counts: Array  # float64
    used: Array  # int64 (1): how much of `counts` is taken


@step
def new_buckets(masks: Array, ends_level: Array, prefixes: int, alleles: int) -> Buckets:
    places = 16
    while places < 2 * prefixes * len(masks):
        places *= 2
    key, stamp, bucket = np.empty(places, np.int64), np.zeros(places, np.int64), np.empty(places, np.int64)
    counts = np.empty(prefixes * len(masks) * alleles)
    return Buckets(masks, ends_level, key, stamp, bucket, counts, np.zeros(1, np.int64))


@leaf
def file_prefix(
    buckets: Buckets, site: int, alleles: int, recent: int, earlier: int, homes: Array, prefix: int
) -> None:
    """Find or open the bucket of a prefix in each table, and note them in `homes[prefix]`."""
    for table in range(len(buckets.masks)):
        key = scramble(
            scramble(scramble(table) ^ (recent & buckets.masks[table, 0])) ^ (earlier & buckets.masks[table, 1])
        )
        place = key & (len(buckets.key) - 1)
        while buckets.stamp[place] == site + 1 and buckets.key[place] != key:
            place = (place + 1) & (len(buckets.key) - 1)
        if buckets.stamp[place] != site + 1:
            buckets.stamp[place], buckets.key[place], buckets.bucket[place] = site + 1, key, buckets.used[0]
            for allele in range(alleles):
                buckets.counts[buckets.used[0] + allele] = 0
            buckets.used[0] += alleles
        homes[prefix, table] = buckets.bucket[place]


@inline
def count(buckets: Buckets, homes: Array, prefix: int, allele: int, amount: float) -> None:
    for table in range(homes.shape[1]):
        buckets.counts[homes[prefix, table] + allele] += amount


@inline
def predict(buckets: Buckets, homes: Array, prefix: int, alleles: int, chances: Array) -> None:
    """Fill `chances[prefix]` with the allele frequencies in its buckets, each level shrunk toward the one before."""
    remaining = 1.0
    for allele in range(alleles):
        chance, seen, members, tables = 1 / alleles, 0.0, 0.0, 0
        for table in range(homes.shape[1] if allele < alleles - 1 else 0):
            seen += buckets.counts[homes[prefix, table] + allele]
            for other in range(alleles):
                members += buckets.counts[homes[prefix, table] + other]
            tables += 1
            if buckets.ends_level[table]:
                chance = (seen + tables * _SHRINKAGE * chance) / (members + tables * _SHRINKAGE)
                seen, members, tables = 0.0, 0.0, 0
        chance = chance if allele < alleles - 1 else remaining
        remaining -= chance
        chances[prefix, allele] = max(chance, 0.0) + _SURPRISE
