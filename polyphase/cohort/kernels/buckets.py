"""Hash tables of haplotype prefixes (their alleles so far). A bucket is one shared haplotype, with allele counts.

Each table is keyed on its own subset of the last 128 sites, so similar haplotypes collide in many tables: the hash is
locality-sensitive. Tables come in levels from coarse to fine. If an error or a crossover leaves a haplotype alone in
the fine tables, the coarse ones still predict it.
"""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.bits import scramble
from polyphase.compiled.jit import inline, step
from polyphase.model.ragged import Array

_SHRINKAGE = 1.0  # the weight, in haplotypes, of the coarser level's prediction within each level
_NEGLIGIBLE = 0.005  # of a haplotype. Most expected counts are smaller, and are left out
_SURPRISE = 0.002  # added to every predicted chance, so that a sample's own reads can always overrule the cohort
# What a place holds: a key, the site at which it was filled, an offset into the counts, and the prefix that filled it.
_KEY, _STAMP, _BUCKET, _OPENER = range(4)


class Buckets(NamedTuple):
    masks: Array  # int64 (tables, 2): the sites that each table is keyed on. The last is keyed on them all
    ends_level: Array  # bool (tables)
    places: Array  # int64 (places, 4): open addressing, for all tables at once
    counts: Array  # float64
    used: Array  # int64 (1): how much of `counts` is taken


@step
def new_buckets(masks: Array, ends_level: Array, prefixes: int, alleles: int) -> Buckets:
    places = 16
    while places < 2 * prefixes * len(masks):
        places *= 2
    counts = np.empty(prefixes * len(masks) * alleles)
    return Buckets(masks, ends_level, np.zeros((places, 4), np.int64), counts, np.zeros(1, np.int64))


@inline
def file_prefix(
    buckets: Buckets, site: int, alleles: int, recent: int, earlier: int, homes: Array, prefix: int
) -> None:
    """Find or open the bucket of a prefix in each table, and note them in `homes[prefix]`.

    Most prefixes were filed before by another sample. If the finest table shows that, no other is searched.
    """
    places, finest = buckets.places, len(buckets.masks) - 1
    for table in range(finest, -1, -1):
        salt = scramble(scramble(table) ^ (earlier & buckets.masks[table, 1]))
        key = scramble(salt ^ (recent & buckets.masks[table, 0]))
        place = key & (len(places) - 1)
        while places[place, _STAMP] == site + 1 and places[place, _KEY] != key:
            place = (place + 1) & (len(places) - 1)
        if places[place, _STAMP] != site + 1:
            places[place, _STAMP], places[place, _KEY] = site + 1, key
            places[place, _BUCKET], places[place, _OPENER] = buckets.used[0], prefix
            for allele in range(alleles):
                buckets.counts[buckets.used[0] + allele] = 0
            buckets.used[0] += alleles
        elif table == finest:
            for each in range(finest + 1):
                homes[prefix, each] = homes[places[place, _OPENER], each]
            return
        homes[prefix, table] = places[place, _BUCKET]


@inline
def count(buckets: Buckets, homes: Array, prefix: int, allele: int, amount: float) -> None:
    for table in range(homes.shape[1] if abs(amount) > _NEGLIGIBLE else 0):
        buckets.counts[np.uint64(homes[prefix, table] + allele)] += amount


@inline
def predict(buckets: Buckets, homes: Array, prefix: int, alleles: int, chances: Array) -> None:
    """Fill `chances[prefix]` with the allele frequencies in its buckets, each level shrunk toward the one before."""
    remaining = 1.0
    for allele in range(alleles):
        chance, seen, members, tables = 1 / alleles, 0.0, 0.0, 0
        for table in range(homes.shape[1] if allele < alleles - 1 else 0):
            home = homes[prefix, table]
            seen += buckets.counts[np.uint64(home + allele)]
            members += buckets.counts[np.uint64(home)] + buckets.counts[np.uint64(home + 1)]
            for other in range(2, alleles):
                members += buckets.counts[np.uint64(home + other)]
            tables += 1
            if buckets.ends_level[table]:
                scale = 1 / (members + tables * _SHRINKAGE)  # apart, so that no division waits for another
                chance = seen * scale + tables * _SHRINKAGE * scale * chance
                seen, members, tables = 0.0, 0.0, 0
        chance = chance if allele < alleles - 1 else remaining
        remaining -= chance
        chances[prefix, allele] = max(chance, 0.0) + _SURPRISE
